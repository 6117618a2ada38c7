"""The engine that allocates a default's loss under a rulebook. It imports no Django and does no I/O.

result = allocate(load_scenario(path.read_bytes()), explain=True)
"""

from funds.engine.allocation import UnbalancedError, allocate
from funds.engine.checkpoint import Checkpoint
from funds.engine.problems import Problem, ScenarioError
from funds.engine.reading import load_scenario, parse_scenario, read_document
from funds.engine.result import Line, Movement, Result, Transfer, WaterfallStep, result_document
from funds.engine.rulebooks import RULEBOOKS, rulebook_version
from funds.engine.rulebooks.base import Layer, Rulebook, Stake, layer_key
from funds.engine.scenario import CLEARING_HOUSE, DEFAULTER, HOUSE, Event, Member, Scenario, is_defaulter
from funds.engine.schema import json_schema
from funds.engine.working import redo_working
from funds.engine.working_words import working_rows

__all__ = [
    "CLEARING_HOUSE",
    "DEFAULTER",
    "HOUSE",
    "RULEBOOKS",
    "Checkpoint",
    "Event",
    "Layer",
    "Line",
    "Member",
    "Movement",
    "Problem",
    "Result",
    "Rulebook",
    "Scenario",
    "ScenarioError",
    "Stake",
    "Transfer",
    "UnbalancedError",
    "WaterfallStep",
    "allocate",
    "is_defaulter",
    "json_schema",
    "layer_key",
    "load_scenario",
    "parse_scenario",
    "read_document",
    "redo_working",
    "result_document",
    "rulebook_version",
    "working_rows",
]
