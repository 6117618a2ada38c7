"""Sales in the book of cash: what each winner owes, and how far each fill is paid. Nothing here is masked."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import accumulate

from django.db.models import Q, Sum

from auctions.core.models import Award, Fill, Portfolio
from dmpsite.db.sets import Ids
from funds.cash.domain.book import Book, Key, Standing
from funds.cash.domain.claims import Owed
from funds.cash.models import Part, Purpose
from funds.core.domain.calendars import business_calendar
from funds.core.models import Default


def key_for(default: Default, party: str, portfolio_id: int, name: str, currency: str) -> Key:
    resource = Purpose.SALE.value if currency == default.currency else f"{Purpose.SALE.value}:{currency}"
    return Key(default.pk, Purpose.SALE, party, resource, str(portfolio_id), f"Sale of {name}", currency)


def owed(book: Book) -> Iterator[Owed]:
    """Yield the price of each winner's standing fills in each portfolio. Where none stands, that dates the refund."""
    defaults = {default.pk: default for default in book.defaults}
    fills = Fill.objects.filter(award__portfolio__default__in=Ids(defaults))
    names = "membership__code", *(f"award__portfolio__{name}" for name in ("default", "pk", "name", "currency"))
    standing = Sum("cash", filter=Q(pk__in=fills.standing()), default=0)
    rows = fills.values_list(*names).annotate(price=standing).order_by(*names)
    for party, pk, portfolio, name, currency, price in rows:
        default = defaults[pk]
        due, is_void = business_calendar(default).add(book.today, 1), default.state == Default.State.VOID
        yield Owed(key_for(default, party, portfolio, name, currency), 0 if is_void else price, due, due)


@dataclass
class FillCash:
    """The part of its winner's payments that falls to one fill."""

    fill: Fill
    stands: bool
    paid: int = 0
    paid_at: datetime | None = None  # once it is paid in full
    reference: str = ""

    @property
    def outstanding(self) -> int:
        return (self.fill.cash if self.stands else 0) - self.paid

    @property
    def is_paid(self) -> bool:
        return self.paid * self.fill.cash >= self.fill.cash**2


def _spread(account: Standing, rows: list[FillCash], parts: list[Part]) -> None:
    """Spread all that one winner has paid over its fills: those that stand first, and then those undone."""
    exact = {part.amount: part for part in parts}
    standing = sorted((row for row in rows if row.stands), key=lambda row: row.fill.cash not in exact)
    in_turn, left = standing + [row for row in reversed(rows) if not row.stands], account.paid + account.set_off
    for row in in_turn:
        if row.stands and not account.outstanding:  # prices in opposite directions may have been paid net
            row.paid = row.fill.cash
        elif left * row.fill.cash > 0:
            row.paid = min(left, row.fill.cash, key=abs)
        left -= row.paid
    (standing or rows)[-1].paid += left
    totals = list(accumulate(part.amount for part in parts))
    for row, needed in zip(in_turn, accumulate(row.paid for row in in_turn), strict=True):
        if row.paid and parts:
            reaching = (part for part, total in zip(parts, totals, strict=True) if total * needed >= needed**2 > 0)
            payment = (exact.get(row.fill.cash) or next(reaching, parts[-1])).payment
            row.reference, row.paid_at = payment.reference, payment.recorded_at if row.is_paid else None


class SaleCash:
    """The cash of one portfolio's sales: every winner's, or only one party's. It reads once."""

    def __init__(self, portfolio: Portfolio, party: str = "") -> None:
        self.portfolio, self.party = portfolio, party
        self.is_void = portfolio.default.state == Default.State.VOID

    @cached_property
    def book(self) -> Book:
        return Book(self.portfolio.default, self.party)

    def account(self, party: str) -> Standing:
        portfolio = self.portfolio
        return self.book.standing(key_for(portfolio.default, party, portfolio.pk, portfolio.name, portfolio.currency))

    @cached_property
    def by_winner(self) -> dict[str, list[FillCash]]:
        fills = Fill.objects.filter(award__portfolio=self.portfolio).select_related("award", "membership__firm")
        found: dict[str, list[FillCash]] = defaultdict(list)
        for fill in fills.filter(membership__code=self.party) if self.party else fills:
            found[fill.membership.code].append(FillCash(fill, fill.stands and not self.is_void))
        parts = defaultdict(list)
        opened = Ids(pk for party in found if (pk := self.account(party).obligation.pk))
        for part in Part.objects.standing().filter(obligation__in=opened).select_related("payment"):
            parts[part.payment.party].append(part)
        for party, rows in found.items():
            _spread(self.account(party), rows, parts[party])
        return dict(found)

    @cached_property
    def _by_fill(self) -> dict[int, FillCash]:
        return {row.fill.pk: row for rows in self.by_winner.values() for row in rows}

    def of(self, fills: Iterable[Fill]) -> list[FillCash]:
        return [self._by_fill[fill.pk] for fill in fills]

    def of_award(self, award: Award) -> list[FillCash]:
        return [row for _, row in sorted(self._by_fill.items()) if row.fill.award_id == award.pk]

    def has_any_owed(self) -> bool:
        return any(row.stands or row.outstanding for row in self._by_fill.values())

    def awaits_its_price(self, party: str) -> bool:
        """Return whether the clearing house has a price to pay this winner, and has not paid it in full."""
        is_paid_to_take = any(row.stands and row.fill.cash < 0 for row in self.by_winner[party])
        return is_paid_to_take and self.account(party).outstanding < 0

    def settlement(self, award: Award) -> str:
        """Return `undone` if the award no longer stands, or else `settled` or `unsettled`."""
        if award.undone_at or self.is_void:
            return "undone"
        waits = any(row.outstanding or (row.stands and not row.fill.registered_at) for row in self.of_award(award))
        return "unsettled" if waits else "settled"


def settlement_of(award: Award) -> str:
    return SaleCash(award.portfolio).settlement(award)
