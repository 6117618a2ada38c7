"""Knowing a payment again when another file reports it.

A bank's reference is not enough: a batch's payments may share one, some payments have none, and a notification may
list the payments of an entry that the statement gives only as a total. So each row has an identity, which is one short
string to store with the payment, and `Recorded` compares those.
"""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from typing import NamedTuple

IDENTITY_LENGTH = 100  # at most
_PLACEHOLDERS = {"", "NOTPROVIDED", "NONREF", "NOREF", "N/A"}
_Key = tuple[object, ...]


class Payment(NamedTuple):
    date: date
    amount: int  # in minor units; above zero, the clearing house received it
    currency: str
    reference: str | None = None
    member: str | None = None
    bank_reference: str | None = None
    entry: str = ""  # from `entry_key`, where a bank's entry is known to hold it


class _Identity(NamedTuple):
    money: str
    reference: str
    member: str
    bank: str
    entry: str
    occurrence: str  # among a file's rows that agree in all the rest


def is_given(reference: str | None) -> bool:
    """Return whether the text is a reference, and not a bank's way of saying that there is none."""
    return _tidy(reference) not in _PLACEHOLDERS


def entry_key(bank_reference: str | None, day: date, amount: int, currency: str) -> str:
    return _digest(f"{day} {amount} {currency} {_tidy(bank_reference)}") if is_given(bank_reference) else ""


def identities(payments: Iterable[Payment]) -> list[str]:
    """Return each payment's identity. No two are the same, and the same payments always get the same ones."""
    seen: Counter[str] = Counter()
    found = []
    for day, amount, currency, reference, member, bank_reference, entry in payments:
        bank = _tidy(bank_reference) if is_given(bank_reference) else ""
        parts = map(_digest, (f"{day} {amount} {currency}", _tidy(reference), member or "", bank))
        stem = ".".join([*parts, entry or entry_key(bank_reference, day, amount, currency)])
        seen[stem] += 1
        found.append(f"{stem}.{seen[stem]}")
    return found


class Recorded:
    """The identities of the payments that have been counted already."""

    def __init__(self, recorded: Iterable[str] = ()) -> None:
        self._identities: list[str] = []
        self._places: dict[_Key, list[int]] = defaultdict(list)
        self.add(recorded)

    def add(self, recorded: Iterable[str]) -> None:
        for text in recorded:
            for key in _filed_under(_Identity(*text.split("."))):
                self._places[key].append(len(self._identities))
            self._identities.append(text)

    def find(self, rows: Sequence[str]) -> list[str | None]:
        """Return, for the identity of each row of one whole file, the recorded one that it repeats, or None.

        A recorded payment accounts for one row only, so the second of two equal payments is still new.
        """
        parsed = [_Identity(*text.split(".")) for text in rows]
        found: list[int | None] = [None] * len(rows)
        used: set[int | None] = set()
        waiting: dict[_Key, Iterator[int]] = {}

        def unused(key: _Key) -> int | None:
            places = waiting.setdefault(key, iter(self._places.get(key, ())))
            return next((place for place in places if place not in used), None)

        for keys in zip(*map(_sought_under, parsed), strict=True):
            for index, key in enumerate(keys):
                if key and found[index] is None:
                    found[index] = unused(key)
                    used.add(found[index])
        # What is left of an entry was recorded in another shape, such as a batch's total, and covers all its rows.
        reshaped = {entry: unused(("entry", entry)) for entry in {row.entry for row in parsed} if entry}
        places = [reshaped.get(row.entry) if place is None else place for row, place in zip(parsed, found, strict=True)]
        return [None if place is None else self._identities[place] for place in places]


def _filed_under(known: _Identity) -> list[_Key]:
    keys: list[_Key] = [known, ("entry", known.entry)]
    keys += [("alike", known.money, known.reference, bool(known.bank), member) for member in (known.member, None)]
    if known.bank:
        keys += [("bank", known.money, known.bank, known.reference), ("bank", known.money, known.bank)]
    return keys


def _sought_under(row: _Identity) -> list[_Key | None]:
    """Return the keys to try, the surest first. A member or a bank's reference tells apart only where both have one."""
    alike = ("alike", row.money, row.reference)
    member = row.member or None
    return [
        row,
        ("bank", row.money, row.bank, row.reference),
        ("bank", row.money, row.bank),
        (*alike, False, member),
        (*alike, False, ""),
        None if row.bank else (*alike, True, member),
        None if row.bank else (*alike, True, ""),
    ]


def _tidy(text: str | None) -> str:
    return "".join((text or "").split()).upper()


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16] if text else ""
