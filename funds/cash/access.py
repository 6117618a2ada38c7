"""Access rules for the book of cash. What a party owes is as secret as its charges, and a sale tells who won."""

from collections.abc import Iterable
from datetime import date
from functools import cached_property
from typing import NamedTuple

from django.db.models import Exists, Max, OuterRef, Q, QuerySet
from django.http import Http404
from django.shortcuts import get_object_or_404

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import clock
from dmpsite.db.sets import Ids
from dmpsite.errors import NotAllowed
from dmpsite.money import Money
from funds.cash.domain import figures
from funds.cash.domain.book import Book, Owner, Standing
from funds.cash.domain.lines import PAYMENT_KINDS
from funds.cash.models import Obligation, Part, Payment, Posting, Purpose
from funds.core import access
from funds.core.domain import periods
from funds.core.domain.calendars import local_day
from funds.core.domain.summary import party_name
from funds.core.models import Default, Membership, Proposal

# What administrators see and record. The rest tells of a default's charges or bids.
OF_THE_FUND = (Purpose.CONTRIBUTION, Purpose.INTEREST)


class Row(NamedTuple):
    """An obligation as one reader may know it. Its amounts are signed as in the book."""

    obligation: Obligation
    name: str  # of its party
    default: Default | None
    figures: figures.Figures
    due: date | None
    overdue: int

    @property
    def outstanding(self) -> int:
        return self.figures.outstanding

    def money(self, minor: int) -> Money:
        return self.obligation.money(minor)

    @property
    def title(self) -> str:
        return f"{self.obligation.title} ({self.default.title} default)" if self.default else self.obligation.title


def _kept_from_bidding(user: User) -> list[Default]:
    return [each for each in Default.objects.filter(seats__user=user) if not each.dmg_may_bid]


def _last_changes(obligations: QuerySet[Obligation]) -> list[int | None]:
    rows: list[QuerySet[Posting] | QuerySet[Part]] = [Posting.objects.all(), Part.objects.all()]
    return [each.filter(obligation__in=obligations).aggregate(last=Max("pk"))["last"] for each in rows]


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
    def is_staff(self) -> bool:
        """Whether the user reads other parties' cash, with the ids and references of its payments."""
        return self.sees_everyone or self.is_administrator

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
    def _obligations(self) -> QuerySet[Obligation]:
        """All of the book that the user may see, in whichever default."""
        found = self.book.obligations
        if self.sees_everyone:
            return found if self.reader.sees_balances else found.exclude(Q(default=None) | Q(default__in=self._blinded))
        if self.is_administrator:
            return found.filter(purpose__in=OF_THE_FUND)
        if not self.party:
            return found.none()
        return found.exclude(purpose=Purpose.SALE, default__in=_kept_from_bidding(self.user))

    @cached_property
    def _ids(self) -> set[int]:
        return set(self._obligations.values_list("pk", flat=True))

    def sees(self, standing: Standing) -> bool:
        return standing.obligation.pk in self._ids

    @cached_property
    def standings(self) -> list[Standing]:
        if not self.sees_any:
            return []
        found = self.book.of_default(self.default) if self.default else self.book.find()
        return [each for each in found if self.sees(each)]

    @cached_property
    def _names(self) -> dict[str, str]:
        members = self.reader.service.memberships
        return dict((members if self.is_staff else members.filter(code=self.party)).values_list("code", "firm__name"))

    def name_of(self, party: str) -> str:
        return party_name(party, self._names)

    @cached_property
    def rows(self) -> list[Row]:
        """The obligations by party, with those that are outstanding first."""
        defaults, rows = {each.pk: each for each in self.book.defaults} if self.standings else {}, []
        for each in self.standings:
            own = figures.of(each)
            if self.is_administrator:  # a set-off comes from a default's money
                own = own._replace(called=own.called - own.set_off, set_off=0)
            default = defaults.get(each.key.default or 0)
            rows.append(Row(each.obligation, self.name_of(each.key.party), default, own, *self.book.timing(each)))
        return sorted(rows, key=lambda row: (not row.outstanding, row.name, row.obligation.pk))

    def payments(self) -> QuerySet[Payment]:
        """Return, for staff, the payments that go wholly to obligations in their sight, newest first."""
        if not self.is_staff:
            return Payment.objects.none()
        parts = Part.objects.filter(payment__service=self.reader.service)
        shown = Ids(each.obligation.pk for each in self.standings)
        found = Payment.objects.filter(pk__in=parts.filter(obligation__in=shown).values("payment"))
        return found.exclude(pk__in=parts.exclude(obligation__in=Ids(self._ids)).values("payment")).order_by("-pk")

    def parts(self) -> QuerySet[Part]:
        """Return what was paid on each obligation in sight, newest first. Of its payment, a member reads only the date.

        A payment's id would count other firms' payments, and staff may have given one reference to many.
        """
        found = Part.objects.filter(obligation__in=Ids(each.obligation.pk for each in self.standings))
        return found.select_related("obligation", "payment__reversal").order_by("-pk")

    def postings(self, row: Row) -> QuerySet[Posting]:
        """Return the changes in what is owed. They trace each default's charges, which administrators may not."""
        found = row.obligation.postings.select_related("proposal")
        return found.none() if self.is_administrator else found

    def proposal_ids(self, among: Iterable[int]) -> set[int]:
        """Return those of these proposals that the user may open."""
        return set(access.proposals(self.user).filter(pk__in=Ids(among)).values_list("pk", flat=True))

    def pending(self) -> QuerySet[Proposal]:
        """Return the proposals of payments in this book that wait for a second person."""
        found = access.proposals(self.user).filter(kind__in=PAYMENT_KINDS, state=Proposal.State.PENDING)
        found = found.filter(Q(default=None) | Q(default__in=self.book.defaults), service=self.reader.service)
        return (found.exclude(default=None) if self.book.drill else found) if self.is_staff else found.none()

    def figures_of(self, party: str) -> dict[str, int]:
        """Return what a member has been charged, called and has paid in the default, if this user may know."""
        if self.default is None or not party or not (self.sees_everyone or party == self.party):
            return {}
        return figures.InDefault(self.book, self.default).of(party)

    def facts(self) -> object:
        """Return values that change when the cash in this user's sight does, and at no other time."""
        last = _last_changes(self._obligations) if self.sees_any else []
        return (last, self.book.today) if any(last) else None

    def note_look(self) -> None:
        if self.sees_everyone and self.standings:
            log.record(self.user, "looked", "Looked at what each party owes", self.owner)


def to_default_or_404(user: User, pk: int) -> CashAccess:
    return _readable(CashAccess(user, get_object_or_404(access.defaults(user), pk=pk)))


def to_service_or_404(user: User, pk: int) -> CashAccess:
    return _readable(CashAccess(user, get_object_or_404(access.services(user), pk=pk)))


def to_scope_or_404(user: User, scope: str, pk: int) -> CashAccess:
    return to_default_or_404(user, pk) if scope == "default" else to_service_or_404(user, pk)


def _readable(cash: CashAccess) -> CashAccess:
    """Return the access of anyone with a Cash page. That of staff whose seat hides the members says only so."""
    if not (cash.sees_any or cash.reader.is_staff):
        raise Http404
    return cash


def _in_reach(user: User) -> QuerySet[Obligation]:
    """Return the obligations in the user's services, and for a member's user only that firm's. They are unmasked."""
    found = Obligation.objects.filter(service__in=access.services(user)).order_by()
    own = Membership.objects.filter(service=OuterRef("service"), code=OuterRef("party"), firm=user.firm_id)
    return found.filter(Exists(own)) if user.firm_id else found


def obligation_or_404(user: User, reference: str) -> tuple[CashAccess, Row]:
    found = get_object_or_404(_in_reach(user), reference=reference)
    cash = CashAccess(user, found.default or found.service)
    for row in cash.rows:
        if row.obligation.pk == found.pk:
            return cash, row
    raise Http404


def owed_in_a_hidden_default(user: User, pk: int) -> CashAccess | None:
    """Return a member's access to the service, if it has cash in this default but may not open the default."""
    if user.firm_id is None or access.defaults(user).filter(pk=pk).exists():
        return None
    if (found := _in_reach(user).filter(default=pk).first()) is None:
        return None
    cash = CashAccess(user, found.service)
    return cash if any(each.key.default == pk for each in cash.standings) else None


def _books_among(user: User, obligations: QuerySet[Obligation], *, with_drills: bool) -> list[CashAccess]:
    services = access.services(user).filter(is_drill=False, pk__in=obligations.values("service"))
    owners: list[Owner] = list(services.order_by("pk"))
    if with_drills:
        drills = access.defaults(user).filter(is_drill=True, state=Default.State.OPEN)
        owners += drills.filter(pk__in=obligations.values("default")).order_by("pk")
    return [cash for owner in owners if (cash := CashAccess(user, owner)).sees_any]


def to_live_services(user: User) -> list[CashAccess]:
    return _books_among(user, _in_reach(user), with_drills=False)


def _seen_at_home(user: User) -> QuerySet[Obligation]:
    """Return what `CashAccess` shows in all of the user's services at once, since the home page is asked for often."""
    found = _in_reach(user)
    if user.is_administrator:
        return found.filter(purpose__in=OF_THE_FUND, default=None)
    if user.firm_id:
        found = found.filter(service__in=access.services_as(user, access.BIDDER, access.RISK))
        return found.exclude(purpose=Purpose.SALE, default__in=_kept_from_bidding(user))
    blinded = Q(service__in=access.blinded_defaults(user).values("service"))
    return found.filter(Q(service__in=access.services_as(user, access.AUDITOR)) | ~blinded)


def to_unsettled_books(user: User) -> list[CashAccess]:
    """Return the user's access to each live service, and each open drill, in which something is outstanding."""
    return _books_among(user, figures.with_outstanding(_seen_at_home(user)), with_drills=True)


def home_facts(user: User) -> object:
    if not any(last := _last_changes(_seen_at_home(user))):
        return None
    now = clock.now()
    return last, sorted({local_day(service, now) for service in access.services(user)})
