"""What was owed and paid on an obligation at an earlier time."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date, datetime

from dmpsite.db.sets import Ids
from funds.cash.models import Part, Posting


@dataclass
class History:
    postings: list[Posting] = field(default_factory=list)
    parts: list[Part] = field(default_factory=list)  # of the payments that stand

    def owed_on(self, day: date) -> int:
        """Return all the cash that had been asked for by the end of a day."""
        return sum(each.amount - each.set_off for each in self.postings if each.day <= day)

    def changed_since(self, moment: datetime) -> bool:
        return any(each.posted_at > moment for each in self.postings)

    def asked_from(self, day: date, amount: int) -> date:
        """Return `day` if it may be this payment's value date, or else the later day on which it was asked for."""
        paid = sum(each.amount for each in self.parts if each.payment.value_date <= day)
        if (self.owed_on(day) - paid) * amount > 0:
            return day
        later = [each.day for each in self.postings if each.day > day and each.amount * amount > 0]
        return min(later) if later else max(day, self.postings[0].day)

    def in_fund_at(self, moment: datetime, day: date) -> int:
        """Return what the payments had added to the fund by a moment on `day`, however late they were recorded.

        A value date has no time. So a receipt of that very day counts if it had been asked for, and a payout does not.
        """
        known = [each for each in self.parts if each.payment.recorded_at <= moment]
        late = [
            each
            for each in self.parts
            if each.payment.recorded_at > moment
            and (each.payment.value_date < day or (each.payment.value_date == day and each.amount > 0))
        ]
        asked = sum(each.amount - each.set_off for each in self.postings if each.posted_at <= moment)
        taken = sum(each.into_fund for each in [*known, *late] if each in known or each.payment.value_date < day)
        return min(sum(each.amount for each in [*known, *late]), max(asked, taken))


def of(obligation_ids: Collection[int]) -> dict[int, History]:
    found: dict[int, History] = defaultdict(History)
    if obligation_ids:
        for posting in Posting.objects.filter(obligation__in=Ids(obligation_ids)):
            found[posting.obligation_id].postings.append(posting)
        for part in Part.objects.standing().filter(obligation__in=Ids(obligation_ids)).select_related("payment"):
            found[part.obligation_id].parts.append(part)
    return found
