"""Totals of what was called, paid, refunded and is outstanding. Nothing here is masked."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from django.db.models import BigIntegerField, F, OuterRef, QuerySet, Subquery, Sum
from django.db.models.functions import Coalesce

from funds.cash.domain.book import Book, Standing
from funds.cash.domain.fund import Fund
from funds.cash.models import Obligation, Part, Posting, Purpose
from funds.core.domain import ledger, periods
from funds.core.models import Account, Default, Transfer

# A sale tells who won, which not all of a firm's readers may know. Neither it nor these others share out a loss.
_NOT_OF_THE_LOSS = (Purpose.SALE, Purpose.PORTED_MARGIN, Purpose.CONTRIBUTION, Purpose.INTEREST)


class Figures(NamedTuple):
    called: int = 0  # below zero, the clearing house is to pay
    set_off: int = 0
    paid: int = 0  # by the party
    refunded: int = 0  # to the party

    @property
    def outstanding(self) -> int:
        return self.called - self.set_off - self.paid + self.refunded


def of(standing: Standing) -> Figures:
    return Figures(standing.owed, standing.set_off, standing.received, standing.paid_out)


def total(figures: Iterable[Figures]) -> Figures:
    return Figures(*map(sum, zip(*figures, strict=True)))


def with_outstanding(obligations: QuerySet[Obligation]) -> QuerySet[Obligation]:
    owed = Posting.objects.filter(obligation=OuterRef("pk")).order_by().values("obligation")
    paid = Part.objects.filter(obligation=OuterRef("pk")).order_by().values("obligation")
    return obligations.alias(
        owed=Subquery(owed.annotate(total=Sum("amount") - Sum("set_off")).values("total")),
        paid=Coalesce(Subquery(paid.annotate(total=Sum("amount")).values("total")), 0, output_field=BigIntegerField()),
    ).exclude(owed=F("paid"))


class InDefault:
    """Each member's figures in a default, with those that are allocated together with it."""

    def __init__(self, book: Book, default: Default) -> None:
        self.together = together = periods.allocated_together(default)
        self._figures: dict[str, list[Figures]] = defaultdict(list)
        for each in book.find(defaults=together):
            if each.key.purpose not in _NOT_OF_THE_LOSS:
                self._figures[each.key.party].append(of(each))
        if book.levels.filter(default__in=together, called__gt=0).exists():
            fund = Fund(book, together[0])
            for place, call in fund.calls(together):
                self._figures[place[0]].append(Figures(call.amount, paid=call.paid(fund.position(place).paid_in)))

    def of(self, party: str, charged: int | None = None) -> dict[str, int]:
        """Return a member's figures by name. Its charge, today's by default, includes what its contribution met."""
        if charged is None:
            posted = Transfer.objects.filter(default__in=self.together, party=party)
            charged = ledger.balances(posted, Account.CHARGED).total()
        own = total(self._figures.get(party, ()))
        return {"charged": charged, **own._asdict(), "outstanding": own.outstanding}
