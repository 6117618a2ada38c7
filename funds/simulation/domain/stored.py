"""A model and a report as the database keeps them, and a model in words."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from funds.engine import parse_scenario
from funds.engine.simulation import Auctions, Estimate, Figures, Model, Report, Stress
from funds.engine.simulation.losses import DISTRIBUTIONS, StressedDay
from funds.engine.versions import with_stored_version
from funds.simulation.models import Simulation

Stored = dict[str, Any]


def store_model(model: Model, scenario: Mapping[str, Any]) -> Stored:
    loss = model.loss
    return {
        "scenario": scenario,
        "kind": "stress" if isinstance(loss, Stress) else loss.name,
        "loss": vars(loss),
        "auctions": model.auctions and vars(model.auctions),
        "two_member_percent": model.two_member_percent,
    }


def load_model(stored: Stored) -> Model:
    terms = stored["loss"]
    if stored["kind"] == "stress":
        terms = terms | {"days": tuple(StressedDay(*day) for day in terms["days"])}
    loss = (Stress if stored["kind"] == "stress" else DISTRIBUTIONS[stored["kind"]])(**terms)
    auctions = stored["auctions"] and Auctions(**stored["auctions"])
    return Model(parse_scenario(with_stored_version(stored["scenario"])), loss, auctions, stored["two_member_percent"])


def store_report(report: Report, layers: Mapping[str, str]) -> Stored:
    """Return a report in its stored form. Lists keep the layers' order, which PostgreSQL's JSON does not for keys."""

    def row(figures: Figures) -> list[Any]:
        return [figures.runs, list(map(str, figures.chance)), *figures[2:]]

    return {
        "layers": [[key, row(report.layers[key])] for key in layers],
        "titles": dict(layers),
        "members": sorted([member, row(figures)] for member, figures in report.members.items()),
        "worst": list(report.worst.items()),
    }


def load_report(simulation: Simulation) -> Report:
    stored, rules = simulation.report or {}, simulation.rules

    def part(name: str) -> dict[str, Figures]:
        return {
            key: Figures(count, Estimate(*map(Decimal, chance)), Estimate(*mean), Estimate(*tail), largest)
            for key, (count, chance, mean, tail, largest) in stored[name]
        }

    figures = part("layers"), part("members"), dict(stored["worst"])
    return Report(
        simulation.currency,
        simulation.runs,
        simulation.seed,
        *figures,
        rules.name,
        rules.version,
    )


def in_words(model: Model) -> list[tuple[str, str]]:
    loss, terms, pairs = model.loss, model.auctions, model.two_member_percent or 0
    who = "Any member, each as likely"
    if isinstance(loss, Stress):
        who = "The day's largest member or Cover 2 pair" if loss.largest else f"{who}, in its own worst scenario"
    words = [
        ("Rulebook", model.rules.title),
        *([("Caveat", model.rules.caveat)] if model.rules.caveat else []),
        ("Loss over margin, for each defaulter", loss.describe(model.scenario.currency)),
        ("Who defaults", who),
        ("Two members default together", f"In {pairs}% of runs"),
    ]
    if terms is None:
        return [*words, ("Auctions", "None: the whole loss is shared outside any auction")]
    fields = model.rules.event_fields(model.rules.auction_event)
    words.append(("Auctions", f"{terms.count} in each default, which realise {terms.share_percent}% of its loss"))
    if "bids" in fields:
        words.append(("Chance that a member who may bid does", f"{terms.bid_percent}% at each auction"))
        words.append(("A losing bid is short by", f"Up to {terms.spread_percent}% of the auction's loss, uniformly"))
    if model.rules.threshold_field:
        words.append(("A bid is poor when short by", f"Over {terms.threshold_percent}% of the auction's loss"))
    return words
