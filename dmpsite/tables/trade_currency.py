"""Finding the currency that a row of a trades table is in."""

import re
from functools import lru_cache

from dmpsite import money
from dmpsite.tables.grid import Cell, Stored, text_of
from dmpsite.tables.header import Header
from dmpsite.tables.numbers import NumberError, currencies_of, take_apart

_PAIR = re.compile(r"([A-Za-z]{3})\W{0,3}([A-Za-z]{3})")
_LEADING_CODE = re.compile(r"([A-Z]{3})\b|([A-Za-z]{3})$")


def trade_currency(header: Header, cells: list[Cell], fallback: str) -> str | None:
    """Return the currency stated by the notional, else the market's, or the one of a pair that the notional names."""
    if "notional" not in header.places or "market" not in header.places:
        return None
    notional, beside = header.places["notional"], header.currency_places.get("notional")
    market = _market_currencies(cells[header.places["market"].index])
    stated = currencies_of((text_of(cells[beside]) if beside is not None else "") or notional.mark)
    if not stated and len(market) != 1:
        stated = [code for code in currencies_of(mark_of(cells[notional.index])) if code in market or not market]
    if not stated:
        return market[0] if market else None
    return next((code for code in (*market, fallback) if code in stated), stated[0])  # $ is several currencies


@lru_cache(maxsize=1024)
def _market_currencies(cell: Cell) -> tuple[str, ...]:
    """Return the currencies of `USD`, `USD SOFR`, `EUR/USD` or `EURUSD`. `Copper` only starts like one."""
    text = text_of(cell)
    if (pair := _PAIR.fullmatch(text.upper())) and all(code in money.DECIMALS for code in pair.groups()):
        return pair.groups()
    code = found[0].upper() if (found := _LEADING_CODE.match(text)) else ""
    return (code,) if code in money.DECIMALS else ()


def mark_of(cell: Cell) -> str:
    try:
        return cell.unit if isinstance(cell, Stored) else take_apart(cell).mark
    except NumberError:
        return ""
