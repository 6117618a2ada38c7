"""Closing a service: one net sum for each member."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date

from funds.engine.calendars import BusinessCalendar
from funds.engine.recovery.checks import RecoveryError, none_negative, not_negative, share_whole
from funds.engine.recovery.terms import ClosureTerms


@dataclass(frozen=True)
class Resources:
    """The figures needed by a closure that shares the balance. The defaulter is in neither mapping."""

    requirements: Mapping[str, int]
    contributions: Mapping[str, int]
    fund: int
    junior: int
    senior: int
    default_loss: int

    @property
    def balance(self) -> int:
        return self.fund + self.junior + self.senior - self.default_loss


@dataclass(frozen=True)
class NetSum:
    close_out: int
    share: int  # of the balance of the resources
    due: date | None
    contribution_returned: int  # after the net sums are settled

    @property
    def amount(self) -> int:
        """The member's net sum. Above zero, the clearing house pays."""
        return self.close_out + self.share


def net_sums(
    terms: ClosureTerms,
    values: Iterable[tuple[str, int]],
    closed_on: date,
    calendar: BusinessCalendar,
    resources: Resources | None = None,
) -> dict[str, NetSum]:
    """Return each member's net sum. `values` pairs a member with what it is owed on an item (below zero, owes)."""
    close_out: Counter[str] = Counter()
    for member, value in values:
        close_out[member] += value
    members, shares, returned = set(close_out), {}, {}
    if terms.method == "share_balance":
        if resources is None:
            raise RecoveryError("this closure needs the fund, the capital, the default loss and the fund requirements")
        not_negative(
            "the fund, capital or loss", resources.fund, resources.junior, resources.senior, resources.default_loss
        )
        none_negative("contribution", resources.contributions)
        shares = share_whole(resources.balance, resources.requirements, "fund requirement")
        returned = dict(resources.contributions)
        members |= {*resources.requirements, *returned}
    sums = {}
    for member in sorted(members):
        share = shares.get(member, 0)
        days = terms.pay_in_days if close_out[member] + share < 0 else terms.pay_out_days
        due = None if days is None else calendar.add(closed_on, days)
        sums[member] = NetSum(close_out[member], share, due, returned.get(member, 0))
    return sums
