"""A trade's main terms as columns, for a bidder who takes a table rather than FpML."""

from collections.abc import Collection
from typing import NamedTuple
from xml.etree.ElementTree import Element

from dmpsite.tables.fpml.pack import Party, known_as, parse, parties_of
from dmpsite.tables.fpml.products import product_of

_PATHS = {
    "start date": (".//effectiveDate/unadjustedDate", "adjustedEffectiveDate", "nearLeg/valueDate"),
    "fixed rate": (".//fixedRateSchedule/initialValue", "fixedRate"),
    "floating index": (".//floatingRateIndex",),
    "spread": (".//spreadSchedule/initialValue",),
    "exchange rate": (".//exchangeRate/rate",),
    "far rate": ("farLeg/exchangeRate/rate",),
    "strike": ("strike/rate",),
}


class Summary(NamedTuple):
    parties: list[Party]
    side: str | None  # the reference of the party known by one of the names
    terms: dict[str, str]


def summary(xml: str, names: Collection[str]) -> Summary:
    trade, firms = parse(xml)
    product, parties = product_of(trade), parties_of(trade, firms)
    side = known_as(parties, names)
    terms = {"trade date": trade.findtext("tradeHeader/tradeDate", "")}
    if product is not None:
        terms = {"direction": _direction(product, side) if side else ""} | terms
        for title, paths in _PATHS.items():
            terms[title] = next((text for path in paths if (text := product.findtext(path))), "")
    return Summary(parties, side, {title: text.strip() for title, text in terms.items() if text.strip()})


def _direction(product: Element, side: str) -> str:
    def word(element: Element, role: str, if_so: str, if_not: str) -> str:
        reference = element.find(f"{role}PartyReference")
        return "" if reference is None else if_so if reference.get("href") == side else if_not

    if legs := product.findall("swapStream"):
        fixed = [leg for leg in legs if leg.find(".//fixedRateSchedule") is not None]
        leg, name = (fixed[0], "fixed") if len(fixed) == 1 else (legs[0], "first leg")
        return word(leg, "payer", f"pay {name}", f"receive {name}")
    if (first := product.find(".//exchangedCurrency1")) is not None:
        return word(first, "receiver", "buy", "sell")
    return word(product, "buyer", "buy", "sell")
