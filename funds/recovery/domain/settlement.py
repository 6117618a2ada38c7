"""The settlement of a closed service: what it still owes its members, and what it has paid them."""

from collections import Counter
from datetime import date
from functools import cached_property
from typing import NamedTuple

from funds.cash.domain.book import Standing
from funds.cash.models import Part
from funds.cash.models import Purpose as CashPurpose
from funds.core.domain import scenarios
from funds.engine.scenario import Payment
from funds.recovery.domain.owed import CLOSURE_LAYER, RecoveryCash
from funds.recovery.domain.state import RecoveryState, by_party
from funds.recovery.models import Closure


class Payout(NamedTuple):
    """One member's part of an instalment."""

    instalment: int
    day: date
    party: str
    amount: int
    contribution: int  # returned with it


class Settlement:
    def __init__(self, recovery: RecoveryState, closure: Closure) -> None:
        self.state, self.closure, self.book = recovery, closure, recovery.book.book
        self.sums = list(closure.sums.all())
        self.claims: dict[str, Standing] = {
            s.key.party: s for s in self.book.find([CashPurpose.NET_SUM], recovery.together)
        }
        self.borne = by_party(recovery.result.borne, [CLOSURE_LAYER])
        self.shares_balance = recovery.kit.closure.method == "share_balance"

    @cached_property
    def shares(self) -> Counter[str]:
        """Each member's share of the balance of the resources, where the rulebook adds one to its net sum."""
        shares: Counter[str] = Counter()
        for event in scenarios.current(self.state.default).events if self.shares_balance else ():
            if isinstance(event, Payment) and event.type == CLOSURE_LAYER:
                shares.subtract(event.amounts)
        return shares

    def still_owed(self, party: str) -> int:
        """Return a member's claim. Where claims are paid pro rata, it includes what only a recovery can meet."""
        outstanding = self.claims[party].outstanding if party in self.claims else 0
        return max(-outstanding, 0) + (0 if self.shares_balance else self.borne[party])

    @property
    def lost(self) -> int:
        """The part of the claims that no money stands behind."""
        return self.state.result.uncovered + (0 if self.shares_balance else self.borne.total())

    @property
    def awaited(self) -> int:
        return RecoveryCash(self.book, self.state.together).awaited

    @cached_property
    def _parts(self) -> list[Part]:
        """The parts of every payout since the closure, reversed or not."""
        parts = Part.objects.filter(obligation__in=self.book.obligations, amount__lt=0, payment__reverses=None)
        parts = parts.filter(obligation__purpose__in=[CashPurpose.NET_SUM, CashPurpose.CONTRIBUTION])
        since = parts.filter(payment__recorded_at__gte=self.closure.proposal.decided_at)
        return list(since.select_related("obligation", "payment__reversal"))

    @cached_property
    def numbers(self) -> dict[int | None, int]:
        """The number of each instalment, by the id of its proposal. One that is reversed keeps its number."""
        return {
            pk: number for number, pk in enumerate(dict.fromkeys(part.payment.proposal_id for part in self._parts), 1)
        }

    @cached_property
    def payouts(self) -> list[Payout]:
        paid: dict[tuple[int, date, str], Counter[str]] = {}
        for part in self._parts:
            if not hasattr(payment := part.payment, "reversal"):
                own = paid.setdefault((self.numbers[payment.proposal_id], payment.value_date, payment.party), Counter())
                own[part.obligation.purpose] -= part.amount
        return [Payout(*when, x[CashPurpose.NET_SUM], x[CashPurpose.CONTRIBUTION]) for when, x in sorted(paid.items())]
