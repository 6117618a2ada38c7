"""An event's figures in words."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from dmpsite.money import Money, to_minor
from dmpsite.tables.table import Cell
from funds.engine import HOUSE, Rulebook
from funds.engine.fields import Field


def account_in_words(account: str | Mapping[str, Any]) -> str:
    if isinstance(account, str):
        return "House" if account == HOUSE else f"Client {account}"
    return "Clients " + ", ".join(f"{name} (weight {weight})" for name, weight in sorted(account.items()))


def as_money(written: Any, currency: str) -> Money:
    return Money(to_minor(Decimal(written), currency), currency)


def in_words(field: Field, value: Any, currency: str, names: Mapping[str, str]) -> list[tuple[str, Cell]]:
    """Return the labels and values for one field, as a scenario file has it. A table gives one for each cell."""
    if field.type == "rows":
        (key, *others), rows = field.columns, []
        for row in value:
            which = f"of {row[key.name]}" if key.type == "text" else f"with {names.get(row[key.name])}"
            cells = (pair for x in others if x.name in row for pair in in_words(x, row[x.name], currency, names))
            rows += [(f"{label} {which}", cell) for label, cell in cells]
        return rows
    if field.type == "amounts":
        return [(names.get(member, member), as_money(x, currency)) for member, x in sorted(value.items())]
    if field.type in ("member", "bidder"):
        return [(field.label, names.get(value))]
    if field.type == "flag":
        return [(field.label, "Yes" if value else "No")]
    return [(field.label, as_money(value, currency) if field.is_money else str(value))]


def describe(
    rules: Rulebook, body: Mapping[str, Any], currency: str, names: Mapping[str, str]
) -> list[tuple[str, Cell]]:
    """Return a valid event's fields as labels and values, as far as they are in `body`."""
    own_currency = str(body.get("currency", currency)).strip().upper()
    rows: list[tuple[str, Cell]] = []
    lots = [body]
    if "account" in body:
        rows.append(("Account", account_in_words(body["account"])))
    if "result" in body:
        result = as_money(body["result"], currency)
        rows.append(("Loss" if result.minor < 0 else "Gain", abs(result)))
    for field in sorted(rules.words_for(body["type"]).fields, key=lambda field: not field.is_money):
        if field.name not in body or field.name in ("account", "result", "currency", "bids", "winner"):
            continue
        if any(column.type == "bids" for column in field.columns):
            lots += body[field.name]
        else:
            rows += in_words(field, body[field.name], own_currency, names)
    for lot in lots:
        where = "" if lot is body else f" for {lot['id']}"
        for bid in lot.get("bids", ()):
            verdict = (
                "winner" if bid["member"] == lot.get("winner") else "bid" if bid.get("accepted", True) else "rejected"
            )
            rows.append((f"{names.get(bid['member'])}, {verdict}{where}", as_money(bid["price"], own_currency)))
    return rows
