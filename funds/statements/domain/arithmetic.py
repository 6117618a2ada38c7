"""Redoing a statement's sums from the statement alone."""

from collections import Counter
from collections.abc import Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from math import floor
from typing import Any

from dmpsite.money import plain, to_minor
from funds.engine.working import redo_working


def faults(body: Mapping[str, Any]) -> Iterator[str]:
    currency = body["currency"]

    def minor(text: str) -> int:
        return to_minor(Decimal(text), currency)

    by_resource: Counter[str] = Counter()
    for line in body["lines"]:
        amount, working, name = minor(line["amount"]), line["working"], f"Line {line['number']}"
        by_resource[line["resource"]] += amount
        if (redone := redo_working(working)) != abs(amount):
            yield f"{name} is {line['amount']}, but its working gives {plain(redone, currency)}."
        if working.get("cap") is not None and abs(amount) > int(working["cap"]):
            yield f"{name} is over its cap."
        if "ratio" in working and floor(int(working["balance"]) * Fraction(working["ratio"])) != int(working["cap"]):
            yield f"{name} has a stake that is not its balance times its share."
    stated = {row["resource"]: minor(row["borne"]) for row in body["resources"]}
    for resource in sorted(stated.keys() | by_resource.keys()):
        if stated.get(resource, 0) != by_resource[resource]:
            yield f"The lines on {resource} add up to {plain(by_resource[resource], currency)}, not to what is stated."
    if minor(body["total"]) != by_resource.total():
        yield f"The total is {body['total']}, but the lines add up to {plain(by_resource.total(), currency)}."
    if minor(body["total"]) - minor(body["previous_total"]) != minor(body["change"]):
        yield "The change is not the total less the previous total."
    if "cash" in body:  # release 0.1.0's statements have none
        cash = {name: minor(text) for name, text in body["cash"].items()}
        if cash["charged"] != minor(body["total"]):
            yield "What is charged is not the total."
        if cash["called"] - cash["set_off"] - cash["paid"] + cash["refunded"] != cash["outstanding"]:
            yield "What is outstanding is not what was called, less what was set off and paid, plus what was refunded."
