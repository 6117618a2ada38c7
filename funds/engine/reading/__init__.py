"""The reader of scenario files, which reports all of a file's problems together."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

from funds.engine.problems import Problem, ScenarioError, quoted, refusal
from funds.engine.reading.document import read_document
from funds.engine.reading.events import EventReader
from funds.engine.reading.fields import Fields
from funds.engine.reading.parties import read_opening
from funds.engine.rulebooks import RULEBOOKS, rulebook_version
from funds.engine.scenario import Scenario

__all__ = ["FORMATS", "Reading", "load_scenario", "parse_scenario", "read_document"]

FORMATS = (1, 2)


def load_scenario(data: bytes) -> Scenario:
    return parse_scenario(read_document(data))


def parse_scenario(document: Mapping[str, Any]) -> Scenario:
    return Reading(document).scenario


class Reading:
    """A file that has been read, and whose events can be added to without reading it again."""

    def __init__(self, document: Mapping[str, Any]) -> None:
        if not isinstance(document, Mapping):
            raise refusal("", "a scenario must be a JSON object")
        problems: list[Problem] = []
        top = Fields(document, "", problems)
        format = top.number("format")
        if not problems and format not in FORMATS:
            known = " and ".join(map(str, FORMATS))
            raise refusal("format", f"this release reads format {known}, not {quoted(document['format'])}")
        name, currency = top.choice("rulebook", tuple(RULEBOOKS)), top.currency("currency")
        version = top.number("rulebook_version") if "rulebook_version" in top else None
        if isinstance(version, Fraction):
            top.refuse("rulebook_version", "must be a whole number")
        if problems:  # without these, every other field would be judged by the wrong rules
            raise ScenarioError(problems)
        self._document, rulebook = document, rulebook_version(name, None if version is None else int(version))
        self._reader = EventReader(rulebook, read_opening(top, rulebook, currency, int(format)))
        self.scenario = _with_events(self._reader, top)

    def followed_by(self, events: Sequence[Mapping[str, Any]]) -> Scenario:
        return _with_events(self._reader.fork(), Fields({"events": [*self._document["events"], *events]}, "", []))


def _with_events(reader: EventReader, top: Fields) -> Scenario:
    events = reader.read(top)
    if top.problems:
        raise ScenarioError(top.problems)
    return replace(reader.opening, events=events)
