"""The payments in one entry (`Ntry`) of a camt.053 or camt.054, in any version of the message."""

import re
from collections.abc import Callable, Sequence
from datetime import date
from decimal import Decimal
from xml.etree.ElementTree import Element

from dmpsite import money
from dmpsite.tables.payments.identity import Payment, entry_key, is_given
from dmpsite.tables.problems import quoted

Warn = Callable[[str], None]

_SIGNS = {"CRDT": 1, "DBIT": -1}
_DECIMAL = re.compile(r"\+?(?:[0-9]+\.?[0-9]*|\.[0-9]+)")
_DAY = re.compile(r"([0-9]{4}-[0-9]{2}-[0-9]{2})(?:[T Z+-].*)?")
_BOOKED_AMOUNTS = ("Amt", "AmtDtls/TxAmt/Amt", "AmtDtls/CntrValAmt/Amt")
_AMOUNTS = (*_BOOKED_AMOUNTS, "AmtDtls/InstdAmt/Amt")  # what the payer ordered need not be what arrived


class EntryError(ValueError):
    def __init__(self, column: str | None, cause: str) -> None:
        super().__init__(cause)
        self.column = column


def text(element: Element, path: str) -> str:
    return element.findtext(path, "").strip()


def is_booked(entry: Element) -> bool:
    status = text(entry, "Sts") or text(entry, "Sts/Cd") or text(entry, "Sts/Prtry")
    if not status:
        raise EntryError(None, "it has no status (Sts), so it may not be booked")
    return status.upper() == "BOOK"


def payments(entry: Element, warn: Warn) -> list[Payment]:
    """Return a booked entry's payments, which add up to it. `warn` takes the end of a sentence about the entry."""
    booked = entry.find("Amt")
    if booked is None:
        raise EntryError("amount", "it has no amount (Amt)")
    currency = _currency(booked)
    total, day = _sign(entry) * _minor_units(booked), _value_date(entry, warn)
    details = entry.findall("NtryDtls/TxDtls")
    counts = [text(batch, "NbOfTxs") for batch in entry.iterfind("NtryDtls/Btch")]
    batched = sum(int(count) for count in counts if re.fullmatch("[0-9]{1,15}", count))
    parts: Sequence[tuple[Element | None, int]]
    if len(details) > 1:
        parts = _batch(entry, details, total, currency, warn)
    elif batched > 1 and not (details and _is_part(details[0], total, currency)):
        warn(f"is a batch of {batched} payments that the file does not list, so it was read as one")
        parts = [(details[0] if details else None, total)]
    else:
        if details:
            _check_lone_detail(entry, details[0], total, currency, batched > 1, warn)
        parts = [(details[0] if details else None, total)]

    own = text(entry, "AcctSvcrRef")
    key = entry_key(own, day, total, currency)
    found = [
        Payment(day, amount, currency, _reference(detail), None, _bank_reference(detail, own), key)
        for detail, amount in parts
        if amount
    ]
    if not found:
        warn("moves no money and was left out")
    return found


def _stated(detail: Element, paths: Sequence[str], currency: str) -> list[int]:
    """Return the sizes of those of the detail's amounts that are in the currency."""
    amounts = (amount for path in paths for amount in detail.iterfind(path))
    return [_minor_units(amount) for amount in amounts if amount.get("Ccy", "").strip().upper() == currency]


def _is_part(detail: Element, total: int, currency: str) -> bool:
    stated = _stated(detail, _AMOUNTS, currency)
    return bool(stated) and abs(total) not in stated


def _check_lone_detail(entry: Element, detail: Element, total: int, currency: str, batched: bool, warn: Warn) -> None:
    """Check an entry's only detail. The payment is what was booked, after any exchange and charges."""
    if not _is_part(detail, total, currency):
        return
    stated = _stated(detail, _AMOUNTS, currency)[0]
    has_charges = entry.find(".//Chrgs") is not None or not _stated(detail, _BOOKED_AMOUNTS, currency)
    if batched or not has_charges:
        raise _mismatch(stated * _sign(entry), total, currency)
    sent, booked = _shown(stated, currency), _shown(abs(total), currency)
    warn(f"was sent as {sent}, and was read as the {booked} that was booked after charges")


def _batch(
    entry: Element, details: list[Element], total: int, currency: str, warn: Warn
) -> Sequence[tuple[Element | None, int]]:
    """Return each detail with its signed amount. Banks differ in which of a detail's amounts is the booked one."""
    signs = [_sign(detail, _sign(entry)) for detail in details]
    readings = []
    for preferred in _AMOUNTS:
        stated = [_stated(detail, (preferred, *_AMOUNTS), currency) for detail in details]
        if not all(stated):
            cause = f"detail {stated.index([]) + 1} of its {len(details)} has no amount in {currency}"
            raise EntryError("amount", f"{cause}; ask the bank for each payment's amount, or enter them in a table")
        amounts = [sign * sizes[0] for sign, sizes in zip(signs, stated, strict=True)]
        if sum(amounts) == total:
            return list(zip(details, amounts, strict=True))
        readings.append(amounts)
    for amounts in readings:
        net = [amount + _charges(detail, currency) for detail, amount in zip(details, amounts, strict=True)]
        if sum(net) == total:
            warn("has payments that bore charges, which were read as booked after them")
            return list(zip(details, net, strict=True))
        if sum(amounts) + (charges := _charges(entry, currency)) == total:
            warn(f"includes charges of {_shown(abs(charges), currency)}, which were read as a row of their own")
            return [*zip(details, amounts, strict=True), (None, charges)]
    raise _mismatch(sum(readings[0]), total, currency)


def _charges(holder: Element, currency: str) -> int:
    """Return the charges that were booked with an entry or a detail, below zero where they cost the account."""
    records = holder.findall("Chrgs/Rcrd") or holder.findall("Chrgs")  # version 2 has no records
    return sum(
        _sign(record, -1) * size
        for record in records
        if text(record, "ChrgInclInd") not in ("false", "0")
        for size in _stated(record, ("Amt", "TtlChrgsAndTaxAmt"), currency)[:1]
    )


def _mismatch(found: int, total: int, currency: str) -> EntryError:
    cause = f"its details add up to {_shown(found, currency)}, but the entry is {_shown(total, currency)}"
    return EntryError("amount", f"{cause}; ask the bank for the whole batch")


def _shown(amount: int, currency: str) -> str:
    return f"{money.plain(amount, currency)} {currency}"


def _currency(amount: Element) -> str:
    code = amount.get("Ccy", "").strip().upper()
    if code not in money.DECIMALS:
        raise EntryError("currency", f"its currency (Ccy), {quoted(code)}, is not an ISO 4217 code")
    return code


def _minor_units(amount: Element) -> int:
    written, currency = (amount.text or "").strip(), _currency(amount)
    if not _DECIMAL.fullmatch(written):
        raise EntryError("amount", f"{quoted(written)} is not an amount like 1234.50, with no sign or separator")
    try:
        return money.to_minor(Decimal(written), currency)
    except money.MoneyError as error:
        raise EntryError("amount", str(error)) from None


def _sign(holder: Element, otherwise: int | None = None) -> int:
    """Return the sign that the indicator gives. A reversal has its own indicator, so its flag turns nothing."""
    indicator = text(holder, "CdtDbtInd")
    sign = _SIGNS.get(indicator.upper()) if indicator else otherwise
    if sign is None:
        raise EntryError("amount", f"its indicator (CdtDbtInd) is {quoted(indicator)}, not CRDT or DBIT")
    return sign


def _value_date(entry: Element, warn: Warn) -> date:
    """Return the day as the bank wrote it, which no time zone moves."""
    written = text(entry, "ValDt/Dt") or text(entry, "ValDt/DtTm")
    if not written:
        if not (written := text(entry, "BookgDt/Dt") or text(entry, "BookgDt/DtTm")):
            raise EntryError("date", "it has neither a value date (ValDt) nor a booking date")
        warn("has no value date, so its booking date was taken")
    found = _DAY.fullmatch(written)
    try:
        return date.fromisoformat(found[1] if found else "")
    except ValueError:
        raise EntryError("date", f"{quoted(written)} is not a date like 2027-03-31") from None


def _reference(detail: Element | None) -> str | None:
    if detail is None:
        return None
    for path in ("RmtInf/Strd/CdtrRefInf/Ref", "RmtInf/Ustrd", "Refs/EndToEndId"):
        lines = [" ".join((line.text or "").split()) for line in detail.iterfind(path)]
        if joined := " ".join(filter(is_given, lines)):
            return joined
    return None


def _bank_reference(detail: Element | None, of_entry: str) -> str | None:
    own = "" if detail is None else text(detail, "Refs/AcctSvcrRef")
    return (own if is_given(own) else of_entry or own) or None
