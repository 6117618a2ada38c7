"""The book's answers to what `funds.core` asks."""

from collections import Counter
from collections.abc import Sequence
from datetime import date

from dmpsite.accounts.models import User
from dmpsite.tables.table import Table
from funds.cash import tables
from funds.cash.access import CashAccess
from funds.cash.domain.book import Book, Owner
from funds.cash.domain.fund import Fund, Place
from funds.cash.services import levels, settling
from funds.core.domain import openings
from funds.core.domain.cash_interface import Cash
from funds.core.models import Default, Proposal


class CashForCore(Cash):
    def settle(self, owner: Owner, proposal: Proposal) -> None:
        settling.settle(owner, proposal)

    def replenished_before(self, default: Default, earlier: Sequence[Default]) -> Counter[Place]:
        opened, found = openings.balances(default), Counter[Place]()
        for place, call in () if default.is_drill else Fund(Book(default)).calls(earlier):
            if call.level.set_at <= default.declared_at:
                found[place] += call.paid(opened[place])
        return +found

    def correct_held(self, default: Default, place: Place, change: int, day: date) -> None:
        levels.correct_held(default, place, change, day)

    def unsettled(self, default: Default) -> list[tuple[str, int]]:
        return [
            (each.obligation.reference, each.outstanding)
            for each in Book(default).of_default(default)
            if each.outstanding
        ]

    def unsettled_table(self, user: User, default: Default) -> Table:
        return tables.unsettled(CashAccess(user, default))
