"""Questions about where trades are: selections, totals, what a portfolio offers and what its sales took."""

from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

from django.db.models import BigIntegerField, Count, ExpressionWrapper, Q, QuerySet, Sum
from django.db.models.functions import Abs

from auctions.core.models import Award, Fill, Portfolio
from auctions.core.services import portfolios
from auctions.engine.formats import ALL, WHOLE
from auctions.trades.models import Book, Trade
from dmpsite.money import Money
from funds.core.models import Default
from funds.engine.split import split

NOWHERE = "none"
UNSOLD = "unsold"
_BILLION = 10**9


def counted(count: int, noun: str = "trade") -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def book_of(default: Default) -> Book:
    """Return the default's book, which is unsaved until the first change."""
    return Book.objects.filter(default=default).first() or Book(default_id=default.pk)


@dataclass(frozen=True, kw_only=True)
class Selection:
    """A selection of a default's trades. An empty part selects any."""

    place: str = ""  # a portfolio's id, or NOWHERE
    account: str = ""
    market: str = ""
    product: str = ""
    bucket: str = ""
    matures_from: date | None = None
    matures_until: date | None = None
    search: str = ""  # within the trade id
    trade_ids: tuple[str, ...] = ()

    def of(self, default: Default) -> QuerySet[Trade]:
        tests = {
            "account": self.account,
            "market": self.market,
            "product": self.product,
            "bucket": self.bucket,
            "maturity__gte": self.matures_from,
            "maturity__lte": self.matures_until,
            "trade_id__icontains": self.search,
            "trade_id__in": self.trade_ids,
        }
        found = default.trades.filter(**{name: value for name, value in tests.items() if value})
        return found.filter(portfolio=None if self.place == NOWHERE else int(self.place)) if self.place else found


def totals(trades: QuerySet[Trade], *by: str) -> list[dict[str, Any]]:
    """Return the `count` and `gross` notional for each currency and each value of these fields."""

    def total(part: Any) -> Sum:
        return Sum(ExpressionWrapper(part, BigIntegerField()))

    # In two parts, since a book in a currency with large figures would overflow SQLite's sum.
    parts = {"high": total(Abs("notional") / _BILLION), "low": total(Abs("notional") % _BILLION)}
    rows = trades.values(*by, "currency").annotate(count=Count("pk"), **parts).order_by(*by, "currency")
    return [{**row, "gross": Money(int(row["high"]) * _BILLION + int(row["low"]), row["currency"])} for row in rows]


def sales(portfolio: Portfolio) -> list[Award]:
    return list(portfolio.awards.in_effect().select_related("round").prefetch_related("fills"))


def buckets_taken(fill: Fill) -> list[str]:
    round = fill.award.round
    if round is None or "buckets" not in round.terms:
        return []
    offered = [lot for lot in round.auction_format.lots(round.terms) if lot != WHOLE]
    return offered if fill.lot == WHOLE else [fill.lot]


def sold_buckets(portfolio: Portfolio) -> set[str]:
    if "buckets" not in portfolio.terms:
        return set()
    return {
        bucket
        for award in sales(portfolio)
        for fill in award.fills.all()
        if fill.stands
        for bucket in buckets_taken(fill)
    }


def _sales_before(portfolio: Portfolio, version: int) -> list[Award]:
    return [award for award in sales(portfolio) if award.portfolio_before["version"] < version]


def on_offer(portfolio: Portfolio) -> QuerySet[Trade]:
    """Return the trades of the portfolio's present version."""
    if "buckets" not in portfolio.terms:
        return portfolio.trades.all()
    earlier = _sales_before(portfolio, portfolio.version)
    gone = [bucket for award in earlier for fill in award.fills.all() if fill.stands for bucket in buckets_taken(fill)]
    return portfolio.trades.filter(~Q(bucket__in=gone))


class _Step(NamedTuple):
    """A sale by its fills' weights, or the return of one fill. Either changes the versions after `version`."""

    version: int
    returned: str
    weights: dict[str, int]


class Shares:
    """The division of a trade's amounts by sales by shares, in which the winners' and unsold parts add up exactly.

    A fill that was undone alone keeps its place in its sale and then returns, so no other winner's part changes.
    """

    def __init__(self, portfolio: Portfolio) -> None:
        self.steps: list[_Step] = []
        for award in [] if "buckets" in portfolio.terms else list(portfolio.awards.prefetch_related("fills")):
            fills = award.fills.all()
            if not award.undone_at or all(fill.returned_in for fill in fills):
                weights = {str(fill.pk): fill.share for fill in fills}
                weights[UNSOLD] = award.offered_share - sum(weights.values())
                self.steps.append(_Step(award.portfolio_before["version"], "", weights))
                self.steps += [_Step(fill.returned_in - 1, str(fill.pk), {}) for fill in fills if fill.returned_in]
        self.steps.sort(key=lambda step: (step.version, step.returned))

    def _parts(self, amount: int, version: int) -> dict[str, int]:
        parts = {UNSOLD: amount}
        for step in self.steps:
            if step.version < version and step.returned:
                parts[UNSOLD] += parts.pop(step.returned, 0)
            elif step.version < version:
                parts |= {UNSOLD: 0, **split(parts[UNSOLD], step.weights).shares}
        return parts

    def offered(self, amount: int, version: int) -> int:
        return self._parts(amount, version)[UNSOLD]

    def taken(self, amount: int, fill: Fill) -> int:
        version = fill.award.portfolio_before["version"]
        if fill.share == ALL:
            return self.offered(amount, version)
        return self._parts(amount, version + 1).get(str(fill.pk), 0)


def taken_by(fill: Fill) -> QuerySet[Trade]:
    trades = fill.award.portfolio.trades.all()
    return trades.filter(bucket__in=buckets) if (buckets := buckets_taken(fill)) else trades


def has_buckets(default: Default) -> bool:
    return "buckets" in portfolios.auction_event_fields(default)
