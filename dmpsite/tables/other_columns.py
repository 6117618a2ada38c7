"""The unknown columns of a table of cash that cannot be left out, since they give a sign, a scale or a currency."""

import re

from dmpsite.tables.header import Header, is_scale, squashed
from dmpsite.tables.numbers import currencies_of
from dmpsite.tables.problems import Findings, quoted
from dmpsite.tables.results import Columns

DEBIT_MEANINGS = ("paid", "received")  # by the clearing house

_DEBITS = {"d", "dr", "db", "dbit", "debit", "debet", "s", "soll", "借", "借方"}
_CREDITS = {"c", "cr", "crdt", "credit", "k", "kredit", "h", "haben", "貸", "貸方"}
# A lone S or C may be a status, and a lone "paid" or "-" says nothing of the direction. These words do, even alone.
_PLAIN_DEBITS = {"d", "dr", "debit", "dbit"}
_PLAIN_DIRECTIONS = {"out", "outgoing", "outflow", "pay", "payable", "receivable", "loss"}
_DIRECTIONS = _PLAIN_DIRECTIONS | {"in", "incoming", "inflow", "paid", "receive", "received", "rec", "gain", "profit"}
_DIRECTIONS |= {"+", "-"}
_SIGN_HEADER = re.compile(
    r"(?:dc|cd|drcr|crdr|cdtdbt|debit(?:or)?credit|credit(?:or)?debit|sollhaben|sh|debetkredit|借貸)"
    r"(?:ind|indicator|flag|mark|code|kennzeichen)?|sign|side|direction|inout|pay(?:or)?rec(?:eive)?|pr"
)
_SCALE_HEADERS = ("unit", "units", "scale", "multiplier", "einheit", "enhet", "單位")
_CURRENCY_HEADER = re.compile(r"currency|ccy|währung|waehrung|valuta|devise|幣|币")


def apply(columns: Columns, header: Header, debit: str | None, findings: Findings) -> None:
    """Sign the amounts by a column of debits and credits, and report any other column that changes their meaning."""
    others = columns.extra
    signing = header.sign_titles = [title for title, cells in others.items() if _gives_signs(title, cells)]
    for title, cells in others.items():
        if title in signing:
            continue
        if _gives_scale(title, cells):
            findings.add(None, title, "it may scale the amounts; write them in full, and remove this column")
        else:
            _check_currencies(columns, title, cells, findings)
    for title in signing[1:]:
        findings.add(None, title, f"it gives signs, and so does {quoted(signing[0])}; keep one")
    if signing:
        _apply_signs(columns, signing[0], others[signing[0]], debit, findings)


def _word(cell: str) -> str:
    return cell.casefold().rstrip(".")


def _gives_signs(title: str, cells: list[str]) -> bool:
    """Return whether the column says which way the money went, by its header or, under any header, by its cells."""
    words = set(map(_word, cells)) - {""}
    if _SIGN_HEADER.fullmatch(squashed(title)):
        return bool(words)
    if words <= _DIRECTIONS:
        return len(words) > 1 or bool(words & _PLAIN_DIRECTIONS)
    return words <= _DEBITS | _CREDITS and (len(words) > 1 or bool(words & _PLAIN_DEBITS))


def _gives_scale(title: str, cells: list[str]) -> bool:
    words = set(cells) - {"", "1"}
    if squashed(title) in _SCALE_HEADERS:
        return bool(words)
    # A lone K or M may be a code of any sort.
    return any(len(word) > 1 for word in words) and all(map(is_scale, words))


def _check_currencies(columns: Columns, title: str, cells: list[str], findings: Findings) -> None:
    """Report a column that names another currency for a row whose own is only assumed."""
    if not _CURRENCY_HEADER.search(squashed(title)) and not all(map(currencies_of, set(cells) - {""})):
        return
    for row, cell, stated in zip(columns.row_numbers, cells, columns["currency"], strict=True):
        if cell and stated is None and columns.currency not in currencies_of(cell):
            cause = f"{quoted(cell)} may be the amount's currency; give each row's in a column headed currency"
            return findings.add(row, title, cause)


def _apply_signs(columns: Columns, title: str, cells: list[str], debit: str | None, findings: Findings) -> None:
    below_zero = columns.kind.below_zero
    if not set(map(_word, cells)) & (_DEBITS | _CREDITS):
        fix = f"write what the clearing house {below_zero} below zero, and remove this column"
        return findings.add(None, title, f"it says which way the money went, but not for whom; {fix}")
    if not debit:
        choices = "paid (--debit paid), as on its bank statement, or received (--debit received), as in its cash book"
        return findings.add(
            None, title, f"a debit could be money that the clearing house {choices}; choose one", "debit"
        )
    [above_zero] = set(DEBIT_MEANINGS) - {below_zero}
    signed = []
    for row, cell, amount in zip(columns.row_numbers, cells, columns["amount"], strict=True):
        negative = (_word(cell) in _DEBITS) == (debit == below_zero)
        if _word(cell) not in _DEBITS | _CREDITS:
            findings.add(row, title, f"{quoted(cell)} is neither debit nor credit; write D or C")
        elif isinstance(amount, int) and amount < 0 and not negative:
            cause = f"it is below zero, but {quoted(cell)} says that it was {above_zero}; correct one"
            findings.add(row, "amount", cause)
        findings.refuse_if_full()
        signed.append(-abs(amount) if negative and isinstance(amount, int) else amount)
    columns["amount"] = signed
