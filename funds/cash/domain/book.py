"""Reading the book of cash: what is owed, paid and outstanding. Nothing here is masked."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import NamedTuple

from django.db.models import Q, QuerySet, Sum

from dmpsite.db.sets import Ids
from dmpsite.money import Money
from funds.cash.models import Level, Obligation, Part, Payment, Posting, Purpose
from funds.core.domain import periods
from funds.core.domain.calendars import local_day
from funds.core.domain.summary import party_name
from funds.core.models import Default, Service, Transfer

Owner = Service | Default


@dataclass(frozen=True)
class Key:
    """The identity of an obligation. Its title and currency serve only to open it."""

    default: int | None
    purpose: str
    party: str
    resource: str
    item: str = ""
    title: str = field(default="", compare=False)
    currency: str = field(default="", compare=False)  # empty for the fund's


@dataclass
class Standing:
    """Where one obligation stands. Above zero, the party owes or has paid; below zero, the clearing house."""

    obligation: Obligation
    owed: int = 0
    set_off: int = 0  # withheld, or met from other money
    received: int = 0
    paid_out: int = 0  # above zero

    @cached_property
    def key(self) -> Key:
        own = self.obligation
        return Key(own.default_id, own.purpose, own.party, own.resource, own.item, own.title, own.currency)

    @property
    def paid(self) -> int:
        return self.received - self.paid_out

    @property
    def outstanding(self) -> int:
        return self.owed - self.set_off - self.paid

    def money(self, minor: int) -> Money:
        return self.obligation.money(minor)


class Timing(NamedTuple):
    due: date | None = None  # of the first part that is outstanding
    overdue: int = 0  # signed like the outstanding amount


def timing_of(outstanding: int, postings: Iterable[tuple[int, date | None]], today: date) -> Timing:
    """Return when an amount falls due. A fall releases the latest demand, and a payment meets the one due first."""
    sign, demands = (1 if outstanding > 0 else -1), list[tuple[date, int]]()
    for amount, due in postings:
        amount *= sign
        on = due or date.max
        while amount < 0 and demands:
            on, last = demands.pop()
            amount += last
        if amount > 0:
            demands.append((on, amount))
    left, first, overdue = abs(outstanding), date.max, 0
    for on, amount in sorted(demands, reverse=True):
        if part := min(left, amount):
            left, first, overdue = left - part, on, overdue + part * (on < today)
    return Timing(None if first == date.max else first, sign * overdue)


class Book:
    """A service's obligations, or those of a drill on a copy of it. It reads once, so make a new one after a change."""

    def __init__(self, owner: Owner, party: str = "") -> None:
        """Open the book that holds the owner's cash: all of it, or only one party's."""
        self.service = owner.service if isinstance(owner, Default) else owner
        self.drill = owner if isinstance(owner, Default) and owner.is_drill != self.service.is_drill else None
        self.owner: Owner = self.drill or self.service
        self.is_drill, self.party = self.owner.is_drill, party

    @cached_property
    def today(self) -> date:
        return local_day(self.service)

    @cached_property
    def _names(self) -> dict[str, str]:
        return dict(self.service.memberships.values_list("code", "firm__name"))

    def name_of(self, party: str) -> str:
        return party_name(party, self._names)

    def _own(self, path: str = "") -> Q:
        if self.drill:
            return Q((f"{path}default", self.drill.pk))
        alike = Q((f"{path}default", None)) | Q((f"{path}default__is_drill", self.is_drill))
        return Q((f"{path}service", self.service.pk)) & alike

    def _obligations(self, path: str = "") -> Q:
        return self._own(path) & (Q((f"{path}party", self.party)) if self.party else Q())

    @property
    def obligations(self) -> QuerySet[Obligation]:
        return Obligation.objects.filter(self._obligations())

    @property
    def postings(self) -> QuerySet[Posting]:
        return Posting.objects.filter(self._obligations("obligation__"))

    @property
    def payments(self) -> QuerySet[Payment]:
        return Payment.objects.filter(pk__in=Part.objects.filter(self._obligations("obligation__")).values("payment"))

    @property
    def levels(self) -> QuerySet[Level]:
        return Level.objects.filter(self._own())

    @property
    def transfers(self) -> QuerySet[Transfer]:
        return Transfer.objects.filter(self._own())

    @cached_property
    def defaults(self) -> list[Default]:
        """The defaults whose cash this is, oldest first and with void ones included."""
        found = self.service.defaults.select_related("defaulter").order_by("pk")
        return list(found.filter(pk=self.drill.pk) if self.drill else found.filter(is_drill=self.is_drill))

    @cached_property
    def groups(self) -> list[list[Default]]:
        """The defaults, grouped with those that share their scenario. The first of a group holds its charges."""
        return periods.grouped_by_scenario(self.defaults)

    @cached_property
    def standings(self) -> dict[Key, Standing]:
        found = {each.pk: Standing(each) for each in self.obligations}
        if not found:
            return {}
        owed = self.postings.order_by().values_list("obligation").annotate(Sum("amount"), Sum("set_off"))
        parts = Part.objects.standing().filter(self._obligations("obligation__")).order_by().values_list("obligation")
        paid = parts.annotate(
            received=Sum("amount", filter=Q(amount__gt=0), default=0),
            paid_out=Sum("amount", filter=Q(amount__lt=0), default=0),
        )
        # A reader holds no lock, so an obligation may have been opened since the first query.
        for pk, amount, set_off in owed:
            if pk in found:
                found[pk].owed, found[pk].set_off = amount, set_off
        for pk, received, paid_out in paid:
            if pk in found:
                found[pk].received, found[pk].paid_out = received, -paid_out
        return {each.key: each for each in found.values()}

    def standing(self, key: Key) -> Standing:
        """Return where an obligation stands. One that was never opened stands at nothing."""
        return self.standings.get(key) or Standing(Obligation(currency=key.currency or self.service.currency))

    def find(self, purposes: Collection[str] = (), defaults: Iterable[Default] | None = None) -> list[Standing]:
        """Return the obligations for these purposes that arose in these defaults. Each is all by default."""
        ids = None if defaults is None else {default.pk for default in defaults}
        return [
            each
            for key, each in self.standings.items()
            if (not purposes or key.purpose in purposes) and (ids is None or key.default in ids)
        ]

    def of_default(self, default: Default) -> list[Standing]:
        """Return the obligations of a default and those allocated with it, and the balances that they called on."""
        together = periods.allocated_together(default)
        called = set(self.levels.filter(default__in=together).values_list("party", "resource"))
        in_fund = [each for each in self.find([Purpose.CONTRIBUTION]) if each.key.default is None]
        return self.find(defaults=together) + [s for s in in_fund if (s.key.party, s.key.resource) in called]

    def timings_on(self, day: date) -> dict[Key, Timing]:
        """Return when each outstanding amount falls due, and how much of it is overdue on this day."""
        waiting = {each.obligation.pk: each for each in self.standings.values() if each.outstanding}
        postings = defaultdict(list)
        rows = Posting.objects.filter(obligation__in=Ids(waiting)).values_list("obligation", "amount", "due")
        for pk, amount, due in rows if waiting else ():
            postings[pk].append((amount, due))
        return {each.key: timing_of(each.outstanding, postings[pk], day) for pk, each in waiting.items()}

    @cached_property
    def _timings(self) -> dict[Key, Timing]:
        return self.timings_on(self.today)

    def timing(self, standing: Standing) -> Timing:
        return self._timings.get(standing.key, Timing())
