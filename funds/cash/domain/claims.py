"""What the apps tell the book of cash about the present state. Above zero, the party owes the clearing house."""

from datetime import date
from typing import NamedTuple

from funds.cash.domain.book import Key


class Owed(NamedTuple):
    """All that is owed on an obligation, whatever has been paid."""

    key: Key
    amount: int
    due: date | None = None  # for the party to pay a rise, if that is posted today; by default, the next business day
    payout_due: date | None = None  # for the clearing house to pay a fall


class SetOff(NamedTuple):
    """The part of an obligation that is met without cash, signed like a payment."""

    key: Key
    amount: int


class PayoutLimit(NamedTuple):
    """The most that the clearing house may still pay on an obligation, where that is less than it owes."""

    key: Key
    most: int
    cause: str  # a sentence that names no other party
    from_day: date = date.min  # it binds payments with this value date or later
