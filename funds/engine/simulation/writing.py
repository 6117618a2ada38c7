"""The writer of a run's scenario as a scenario file, from which the engine gives the same result."""

from collections.abc import Mapping
from typing import Any

from dmpsite.money import plain_writer
from funds.engine import fields as declared
from funds.engine.allocation import rules_of
from funds.engine.fields import Field, decimal_text
from funds.engine.scenario import DEFAULTER, Event, Record, Scenario, Weight

Document = dict[str, Any]


def run_document(scenario: Scenario, title: str) -> Document:
    rules, money = rules_of(scenario), plain_writer(scenario.currency)

    def written(record: Record, fields: Mapping[str, Field]) -> Document:
        values = {name: each.written(record.value(name), scenario.currency) for name, each in fields.items()}
        if "margin" in values:
            values["margin"] = {account: money(x) for account, x in values["margin"].items()}
        if "positions" in values:
            values["positions"] = [
                {"market": market, "product": product, "risk": decimal_text(risk)}
                for (market, product), risk in values["positions"].items()
            ]
        return values

    def event(drawn: Event) -> Document:
        common = {"id": drawn.id, "type": drawn.type, "title": drawn.id.replace("-", " ").capitalize()}
        if drawn.defaulter != DEFAULTER:
            common["defaulter"] = drawn.defaulter.partition(":")[2]
        if type(drawn) is Event:
            return common | {"result": money(drawn.result)}
        common |= declared.written(rules.event_fields(drawn.type), drawn.own, scenario.currency)
        return common | rules.inventor.written(drawn, scenario.currency)

    document = {
        "format": scenario.format,
        "title": title,
        "note": "Model output: one drawn run of a simulation.",
        "rulebook": scenario.rulebook,
        "rulebook_version": rules.version,
        "currency": scenario.currency,
        "defaulter": written(scenario.defaulter, rules.defaulter_fields),
        "clearing_house": written(scenario, rules.capital_fields),
        "members": [
            {"id": member.id} | written(member, rules.member_fields_for(member.kind)) for member in scenario.members
        ],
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
