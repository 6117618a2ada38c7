"""The settlement of a closed service: what it still owes its members, and what it has to pay them with."""

from collections import Counter
from functools import cached_property

from funds.recovery.domain import holdings
from funds.recovery.domain.state import IN_WATERFALL, RecoveryState, by_party, totals_by_party
from funds.recovery.models import Closure, Purpose

LAYER = "closure"


class Settlement:
    def __init__(self, recovery: RecoveryState, closure: Closure) -> None:
        self.state, self.closure = recovery, closure
        self.sums, self.payouts = list(closure.sums.all()), list(closure.payouts.all())
        self.paid = totals_by_party((payout.party, payout.amount) for payout in self.payouts)
        self.borne = by_party(recovery.result.borne, [LAYER])
        self.shares_balance = recovery.kit.closure.method == "share_balance"

    @cached_property
    def claims(self) -> Counter[str]:
        """Each member's claim. Where members were charged a share, it includes what recoveries have repaid of that."""
        claims = +Counter({each.party: each.amount for each in self.sums})
        if self.shares_balance:
            claims += +Counter({each.party: -each.share - self.borne[each.party] for each in self.sums})
        return claims

    @property
    def still_owed(self) -> Counter[str]:
        return self.claims - self.paid

    @property
    def lost(self) -> int:
        """The part of the claims that no money stands behind."""
        return self.state.result.uncovered + (0 if self.shares_balance else self.borne.total())

    @property
    def awaited(self) -> int:
        return self.state.book.total(Purpose.NET_SUM).outstanding + sum(map(self.state.unpaid, IN_WATERFALL))

    @cached_property
    def cash(self) -> int:
        return max(0, self.still_owed.total() - self.lost - self.awaited)

    def contributions_left(self) -> Counter[tuple[str, str]]:
        """Return the contributions that go back once every net sum is settled."""
        if not self.shares_balance:
            return Counter()
        held, funded = holdings.balances(self.state), self.state.funded
        if self.state.default.is_drill:
            for payout in self.payouts:
                held[payout.party, funded[0]] -= payout.contribution
        return +Counter({(member, name): held[member, name] for member in self.state.survivors for name in funded})
