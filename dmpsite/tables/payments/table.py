"""The checks that a table of payments needs once its cells are read: its signs, and rows that would pay twice."""

import re

from dmpsite.tables.header import Header, squashed
from dmpsite.tables.payments.identity import Payment, identities
from dmpsite.tables.problems import Findings, quoted
from dmpsite.tables.repeats import repeats
from dmpsite.tables.results import Columns

DEBIT_MEANINGS = ("paid", "received")  # by the clearing house

_DEBITS = {"d", "dr", "db", "dbit", "debit", "debet", "s", "soll", "借", "借方"}
_CREDITS = {"c", "cr", "crdt", "credit", "k", "kredit", "h", "haben", "貸", "貸方"}
_DIRECTIONS = {"in", "out", "incoming", "outgoing", "pay", "paid", "receive", "received", "+", "-"}
_SIGN_HEADER = re.compile(
    r"(?:dc|cd|drcr|crdr|cdtdbt|debit(?:or)?credit|credit(?:or)?debit|sollhaben|sh|debetkredit|借貸)"
    r"(?:ind|indicator|flag|mark|code|kennzeichen)?|sign|side|direction|inout|payreceive"
)
_SCALE_HEADERS = ("unit", "units", "scale", "multiplier", "einheit", "enhet", "單位")


def finish(columns: Columns, header: Header, debit: str | None, findings: Findings) -> None:
    """Sign the amounts and give each row its identity."""
    others, columns.extra = columns.extra, {}
    signing = header.sign_titles = [title for title, cells in others.items() if _gives_signs(title, cells)]
    for title, cells in others.items():
        if squashed(title) in _SCALE_HEADERS and any(cell not in ("", "1") for cell in cells):
            findings.add(None, title, "it may scale the amounts; write them in full, and remove this column")
    for title in signing[1:]:
        findings.add(None, title, f"it gives signs, and so does {quoted(signing[0])}; keep one")
    if signing:
        _apply_signs(columns, signing[0], others[signing[0]], debit, findings)
    if not findings.problems:
        _identify(columns, findings)


def _word(cell: str) -> str:
    return cell.casefold().rstrip(".")


def _gives_signs(title: str, cells: list[str]) -> bool:
    """Return whether the column says which way the money went, by its header or, under any header, by its cells."""
    words = set(map(_word, cells))
    if _SIGN_HEADER.fullmatch(squashed(title)):
        return words != {""}
    # A lone S or C may be a status, and a lone "paid" or "-" says nothing of the direction.
    if words - {""} <= _DIRECTIONS:
        return len(words - {""}) > 1
    return words - {""} <= _DEBITS | _CREDITS and (len(words - {""}) > 1 or bool(words & {"d", "dr", "debit", "dbit"}))


def _apply_signs(columns: Columns, title: str, cells: list[str], debit: str | None, findings: Findings) -> None:
    if not set(map(_word, cells)) & (_DEBITS | _CREDITS):
        fix = "write what the clearing house paid below zero, and remove this column"
        return findings.add(None, title, f"it says which way the money went, but not for whom; {fix}")
    if not debit:
        choices = "paid (--debit paid), as on its bank statement, or received (--debit received), as in its cash book"
        return findings.add(
            None, title, f"a debit could be money that the clearing house {choices}; choose one", "debit"
        )
    signed = []
    for row, cell, amount in zip(columns.row_numbers, cells, columns["amount"], strict=True):
        paid = (_word(cell) in _DEBITS) == (debit == "paid")
        if _word(cell) not in _DEBITS | _CREDITS:
            findings.add(row, title, f"{quoted(cell)} is neither debit nor credit; write D or C")
        elif isinstance(amount, int) and amount < 0 and not paid:
            findings.add(row, "amount", f"it is below zero, but {quoted(cell)} says that it was received; correct one")
        findings.refuse_if_full()
        signed.append(-abs(amount) if paid and isinstance(amount, int) else amount)
    columns["amount"] = signed


def _identify(columns: Columns, findings: Findings) -> None:
    rows = columns.row_numbers
    values = [columns[name] for name in Payment._fields if name != "entry"]
    columns.identities = identities(Payment(*row) for row in zip(*values, strict=True))
    for index, earlier in repeats([[identity.rpartition(".")[0] for identity in columns.identities]]):
        fix = "remove it, or give each its own bank_reference if both were paid"
        findings.add(rows[index], None, f"it repeats row {rows[earlier]}, and would be paid twice; {fix}")
        findings.refuse_if_full()
