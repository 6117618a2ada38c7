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
from funds.cash.models import Level
from funds.cash.services import levels, settling
from funds.core.domain import openings
from funds.core.domain.cash_interface import Cash
from funds.core.models import Default, Proposal


class CashForCore(Cash):
    def settle(self, owner: Owner, proposal: Proposal) -> None:
        settling.settle(owner, proposal)

    def replenished_before(self, default: Default, earlier: Sequence[Default]) -> Counter[Place]:
        if default.is_drill:
            return Counter()
        fund, opened, found = Fund(Book(default)), openings.balances(default), Counter[Place]()
        for place, call in fund.calls(earlier):
            if call.level.set_at <= default.declared_at:
                found[place] += call.paid(opened[place])
        # A figure or a restoration from the console replenishes too, as far as it makes good these defaults' charges.
        added, ids = opened - openings.balances(earlier[0]), {str(each.pk) for each in earlier}
        for place, own in fund.levels.items():
            figures = [x for x in own if x.kind == Level.Kind.REQUIRED and x.set_at <= default.declared_at]
            if figures:
                charges = Counter(fund.charges.get(place, {})) & Counter(figures[-1].restores)
                found[place] = max(found[place], min(added[place], sum(charges[pk] for pk in ids)))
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
