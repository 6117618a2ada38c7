"""A trade's product, market, notional and maturity, from its FpML."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from functools import cache
from xml.etree.ElementTree import Element

from dmpsite import money
from dmpsite.tables.markup import local
from dmpsite.tables.problems import quoted

_SPOT_DAYS = 2


class TradeError(ValueError):
    def __init__(self, column: str, cause: str) -> None:
        super().__init__(cause)
        self.column = column


@dataclass(frozen=True)
class Terms:
    product: str
    market: str
    currency: str
    notional: int
    maturity: date | None


def looks_like_trade(element: Element) -> bool:
    return any(child.tag == "tradeHeader" or child.tag in _READERS for child in element)


def product_of(trade: Element) -> Element | None:
    """Return a product that can be read, even behind a firm's own element, or else whatever follows the header."""
    parts = [child for child in trade if child.tag != "tradeHeader"]
    return next((part for part in parts if part.tag in _READERS), parts[0] if parts else None)


def terms(trade: Element) -> Terms:
    product = product_of(trade)
    if product is None:
        raise TradeError("product", "it has no product")
    if product.tag not in _READERS:
        raise TradeError("product", f"the product {local(product.tag)} cannot be read; only {', '.join(_READERS)} can")
    return _READERS[product.tag](product, trade)


def _first(element: Element, *paths: str) -> str:
    return next((text for path in paths if (text := element.findtext(path, "").strip())), "")


def _child(element: Element, column: str, *paths: str) -> Element:
    for path in paths:
        if (found := element.find(path)) is not None:
            return found
    raise TradeError(column, f"its {element.tag} has no {paths[0].rpartition('/')[2]}")


def _currency(element: Element) -> str:
    code = _first(element, "currency", "varyingNotionalCurrency").upper()
    if code not in money.DECIMALS:
        raise TradeError("market", f"{quoted(code)} in its {element.tag} is not a current ISO 4217 currency code")
    return code


def _pair(first: str, second: Element) -> str:
    """Return the currency pair. No amount is read in the second currency, so it may be a metal or a withdrawn one."""
    code = _first(second, "currency").upper()
    return f"{first}/{code if re.fullmatch('[A-Z]{3}', code) else _currency(second)}"


def _amount(element: Element) -> tuple[str, int]:
    currency, text = _currency(element), _first(element, "initialValue", "amount")
    if not re.fullmatch(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)", text):
        raise TradeError("notional", f"{quoted(text)} in its {element.tag} is not a plain decimal number")
    try:
        return currency, money.to_minor(Decimal(text), currency)
    except money.MoneyError as error:
        raise TradeError("notional", str(error)) from None


def _date(element: Element, *paths: str) -> date | None:
    text = _first(element, *paths)
    try:
        return date.fromisoformat(re.sub(r"(?:Z|[+-]\d\d:\d\d)$", "", text)) if text else None
    except ValueError:
        raise TradeError("maturity", f"{quoted(text)} is not a date like 2027-03-31") from None


def _swap(swap: Element, trade: Element) -> Terms:
    leg = _child(swap, "notional", "swapStream")
    linked = leg.find(".//fxLinkedNotionalSchedule")
    if linked is not None:
        if not _first(linked, "initialValue"):
            raise TradeError("notional", "its first leg's notional follows an exchange rate and has no initialValue")
        schedule = linked
    elif leg.find(".//knownAmountSchedule") is not None:
        # A zero-coupon leg states its payment, not a notional, so the other leg's is the swap's.
        schedule = _child(swap, "notional", ".//notionalStepSchedule")
    else:
        schedule = _child(leg, "notional", ".//notionalStepSchedule", ".//notionalAmount")
    currency, notional = _amount(schedule)
    paths = (".//notionalStepSchedule/currency", ".//varyingNotionalCurrency", ".//knownAmountSchedule/currency")
    currencies = {_first(each, *paths).upper() or currency for each in swap.findall("swapStream")}
    inflation = swap.find(".//inflationRateCalculation") is not None
    product = "inflation" if inflation else "CCS" if len(currencies) > 1 else "IRS"
    end = _date(leg, ".//terminationDate/unadjustedDate", ".//terminationDate/adjustedDate")
    return Terms(product, currency, currency, notional, end)


def _fra(fra: Element, trade: Element) -> Terms:
    currency, notional = _amount(_child(fra, "notional", "notional"))
    return Terms("IRS", currency, currency, notional, _date(fra, "adjustedTerminationDate"))


def _exchange(leg: Element) -> tuple[str, str, int]:
    """Return the currency pair, and the first currency with its amount."""
    currency, notional = _amount(_child(leg, "notional", "exchangedCurrency1/paymentAmount"))
    return _pair(currency, _child(leg, "market", "exchangedCurrency2/paymentAmount")), currency, notional


def _value_date(leg: Element) -> date:
    if day := _date(leg, "valueDate", "currency1ValueDate"):
        return day
    raise TradeError("maturity", f"its {leg.tag} has no valueDate")


def _fx_single_leg(leg: Element, trade: Element) -> Terms:
    pair, currency, notional = _exchange(leg)
    settles = _value_date(leg)
    if any(child.tag in ("nonDeliverableSettlement", "nonDeliverableForward") for child in leg):
        product = "NDF"
    elif traded := _date(trade, "tradeHeader/tradeDate"):
        product = "spot" if _is_spot(traded, settles, pair) else "forward"
    else:
        raise TradeError("product", "it has no tradeDate, which tells spot from forward")
    return Terms(product, pair, currency, notional, settles)


def _is_spot(traded: date, settles: date, pair: str) -> bool:
    if (settles - traded).days > 14:
        return False
    between = [traded + timedelta(days) for days in range(1, (settles - traded).days + 1)]
    weekdays = [day for day in between if day.weekday() < 5]
    if len(weekdays) <= _SPOT_DAYS:
        return True
    # The value date itself was agreed as a business day, whatever a public calendar says of it.
    closed = [day for day in weekdays[:-1] if any(_is_holiday(code, day) for code in pair.split("/"))]
    return len(weekdays) - len(closed) <= _SPOT_DAYS


@cache
def _is_holiday(currency: str, day: date) -> bool:
    import holidays

    if currency == "EUR":
        return day in holidays.financial_holidays("ECB")
    try:  # a currency's code starts with its country's
        return day in holidays.country_holidays(currency[:2], subdiv={"GBP": "ENG", "CHF": "ZH"}.get(currency))
    except NotImplementedError:
        return False


def _fx_swap(swap: Element, trade: Element) -> Terms:
    pair, currency, notional = _exchange(_child(swap, "notional", "nearLeg"))
    return Terms("swap", pair, currency, notional, _value_date(_child(swap, "maturity", "farLeg")))


def _fx_option(option: Element, trade: Element) -> Terms:
    currency, notional = _amount(_child(option, "notional", "putCurrencyAmount"))
    pair = _pair(currency, _child(option, "market", "callCurrencyAmount"))
    product = "NDO" if option.find("cashSettlement") is not None else "option"
    expiry = _date(option, "europeanExercise/expiryDate", "americanExercise/expiryDate")
    return Terms(product, pair, currency, notional, expiry)


_READERS: dict[str, Callable[[Element, Element], Terms]] = {
    "swap": _swap,
    "fra": _fra,
    "fxSingleLeg": _fx_single_leg,
    "fxSwap": _fx_swap,
    "fxOption": _fx_option,
}
