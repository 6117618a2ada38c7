"""An event's figures in words."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from dmpsite.money import Money, to_minor
from dmpsite.tables.table import Cell
from funds.engine import HOUSE

_AMOUNTS = {
    "amount": "Amount",
    "margin": "Margin",
    "contribution": "Contribution",
    "first": "The clearing house's first capital",
    "second": "The clearing house's second capital",
    "margin_before": "Margin before",
    "margin_after": "Margin after",
    "npv_change": "Change in value",
    "costs": "Costs",
    "riskiness": "Threshold of the junior tranche",
}
_WORDS = {
    "market": "Market",
    "product": "Product",
    "rate": "Exchange rate",
    "rap": "Resource allocation percentage",
    "margin_share": "Share of margin",
}


def account_in_words(account: str | Mapping[str, Any]) -> str:
    if isinstance(account, str):
        return "House" if account == HOUSE else f"Client {account}"
    return "Clients " + ", ".join(f"{name} (weight {weight})" for name, weight in sorted(account.items()))


def as_money(written: Any, currency: str) -> Money:
    return Money(to_minor(Decimal(written), currency), currency)


def describe(body: Mapping[str, Any], currency: str, names: Mapping[str, str]) -> list[tuple[str, Cell]]:
    """Return a valid event's fields as labels and values, as far as they are in `body`."""
    own_currency = str(body.get("currency", currency)).strip().upper()
    rows: list[tuple[str, Cell]] = []
    if "account" in body:
        rows.append(("Account", account_in_words(body["account"])))
    if "result" in body:
        result = as_money(body["result"], currency)
        rows.append(("Loss" if result.minor < 0 else "Gain", abs(result)))
    rows += [(label, as_money(body[key], own_currency)) for key, label in _AMOUNTS.items() if key in body]
    rows += [(label, str(body[key])) for key, label in _WORDS.items() if key in body]
    if "member" in body:
        rows.append(("Member", names.get(body["member"])))
    rows += [
        (names.get(member, member), as_money(x, currency)) for member, x in sorted(body.get("amounts", {}).items())
    ]
    for hedge in body.get("hedges", ()):
        rows.append((f"Margin hedged with {names.get(hedge['member'])}", as_money(hedge["margin"], currency)))
    for lot in (body, *body.get("buckets", ())):
        where = "" if lot is body else f" for {lot['id']}"
        for bid in lot.get("bids", ()):
            verdict = (
                "winner" if bid["member"] == lot.get("winner") else "bid" if bid.get("accepted", True) else "rejected"
            )
            rows.append((f"{names.get(bid['member'])}, {verdict}{where}", as_money(bid["price"], own_currency)))
    return rows
