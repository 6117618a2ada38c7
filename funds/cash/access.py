"""Access rules for the book of cash. What a party owes is as secret as its charges, and a sale tells who won."""

from functools import cached_property

from django.db.models import QuerySet

from dmpsite.accounts.models import User
from dmpsite.db.sets import Ids
from dmpsite.errors import NotAllowed
from funds.cash.domain.book import Book, Owner, Standing
from funds.cash.models import Part, Payment, Purpose
from funds.core import access
from funds.core.domain import periods
from funds.core.models import Default

# What administrators see and record. The rest tells of a default's charges or bids.
OF_THE_FUND = (Purpose.CONTRIBUTION, Purpose.INTEREST)


class CashAccess:
    """One user's access to the cash of a service, or of one of its defaults."""

    def __init__(self, user: User, owner: Owner) -> None:
        self.user, self.owner = user, owner
        self.default = owner if isinstance(owner, Default) else None
        self.reader = access.access_to_service(user, owner.service if isinstance(owner, Default) else owner)
        self.party = self.reader.party

    @cached_property
    def _blinded(self) -> set[int]:
        return set(access.blinded_defaults(self.user).filter(service=self.reader.service).values_list("pk", flat=True))

    @cached_property
    def sees_everyone(self) -> bool:
        """Whether the user sees all that every party owes."""
        if self.reader.is_auditor or not self.reader.is_manager:
            return self.reader.is_auditor
        if self.default is None:
            return not self._blinded
        return not self._blinded & {each.pk for each in periods.allocated_together(self.default)}

    @property
    def is_administrator(self) -> bool:
        return self.user.is_administrator and self.default is None and not self.owner.is_drill

    @property
    def sees_any(self) -> bool:
        return self.sees_everyone or self.is_administrator or bool(self.party)

    @property
    def may_record(self) -> bool:
        return self.is_administrator or (self.reader.is_manager and self.sees_everyone)

    def require_recorder(self) -> None:
        if not self.may_record:
            raise NotAllowed("Only a fund administrator, or a default manager who sees every member, records payments.")

    @cached_property
    def book(self) -> Book:
        """The unmasked book. Readers take their rows from `standings` and `payments`."""
        return Book(self.owner, self.party)

    @cached_property
    def _kept_from_bidding(self) -> set[int]:
        return {each.pk for each in Default.objects.filter(seats__user=self.user) if not each.dmg_may_bid}

    def sees(self, standing: Standing) -> bool:
        key = standing.key
        if self.sees_everyone:
            return self.reader.sees_balances or (key.default is not None and key.default not in self._blinded)
        if self.is_administrator:
            return key.purpose in OF_THE_FUND
        return key.party == self.party and not (key.purpose == Purpose.SALE and key.default in self._kept_from_bidding)

    @cached_property
    def standings(self) -> list[Standing]:
        if not self.sees_any:
            return []
        found = self.book.of_default(self.default) if self.default else self.book.find()
        return [each for each in found if self.sees(each)]

    def payments(self) -> QuerySet[Payment]:
        """Return the payments that go wholly to obligations in this user's sight, newest first."""
        parts = Part.objects.filter(payment__service=self.reader.service)
        shown = Ids(each.obligation.pk for each in self.standings)
        seen = Ids(each.obligation.pk for each in self.book.find() if self.sees(each))
        found = Payment.objects.filter(pk__in=parts.filter(obligation__in=shown).values("payment"))
        return found.exclude(pk__in=parts.exclude(obligation__in=seen).values("payment")).order_by("-pk")
