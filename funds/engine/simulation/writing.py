"""Writes a run's scenario as a scenario file, from which the engine gives the same result."""

from collections.abc import Mapping
from decimal import Decimal, localcontext
from typing import Any

from dmpsite.money import plain_writer
from funds.engine.rulebooks import RULEBOOKS
from funds.engine.scenario import DEFAULTER, Event, Scenario, Weight

Document = dict[str, Any]


def decimal_text(weight: Weight) -> str:
    """Weights come from decimals, so the division ends."""
    with localcontext(prec=100):
        return f"{Decimal(weight.numerator) / weight.denominator:f}"


def run_document(scenario: Scenario, title: str) -> Document:
    rules, money = RULEBOOKS[scenario.rulebook], plain_writer(scenario.currency)

    def written(record: object, fields: tuple[str, ...]) -> Document:
        values = {field: getattr(record, field) for field in fields}
        if "margin" in values:
            values["margin"] = {account: money(x) for account, x in values["margin"].items()}
        if "positions" in values:
            values["positions"] = [
                {"market": market, "product": product, "risk": decimal_text(risk)}
                for (market, product), risk in values["positions"].items()
            ]
        return {field: money(x) if type(x) is int else x for field, x in values.items()}

    def event(drawn: Event) -> Document:
        common = {"id": drawn.id, "type": drawn.type, "title": drawn.id.replace("-", " ").capitalize()}
        if drawn.defaulter != DEFAULTER:
            common["defaulter"] = drawn.defaulter.partition(":")[2]
        if type(drawn) is Event:
            return common | {"result": money(drawn.result)}
        return common | rules.inventor.written(drawn, scenario.currency)

    document = {
        "format": scenario.format,
        "title": title,
        "note": "Model output: one drawn run of a simulation.",
        "rulebook": scenario.rulebook,
        "currency": scenario.currency,
        "defaulter": written(scenario.defaulter, rules.defaulter_fields),
        "clearing_house": written(scenario, rules.capital_fields),
        "members": [written(member, ("id", *rules.member_fields_for(member.kind))) for member in scenario.members],
        "events": [event(drawn) for drawn in scenario.events],
    }
    if others := {party: held for party, held in scenario.defaulters.items() if party != DEFAULTER}:
        document["other_defaulters"] = [
            {"id": party.partition(":")[2], **written(held, rules.defaulter_fields)} for party, held in others.items()
        ]
    if tree := scenario.management_accounts:
        document["management_accounts"] = [{"id": id, "parts": _weights(parts)} for id, parts in tree.items()]
    return document


def _weights(parts: Mapping[str, Weight]) -> dict[str, str]:
    return {name: decimal_text(weight) for name, weight in parts.items()}
