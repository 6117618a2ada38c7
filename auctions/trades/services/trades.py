"""Arranging trades by hand."""

from collections.abc import Mapping

from django.db import transaction
from django.db.models import QuerySet

from auctions.core.models import Portfolio
from auctions.engine import pools
from auctions.trades.domain import columns, holdings
from auctions.trades.domain.holdings import Selection, counted, has_buckets
from auctions.trades.models import Trade
from auctions.trades.services import common
from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.errors import Invalid, Refused, as_sentence, require_reason
from dmpsite.tables.problems import quoted
from funds.core.domain import scenarios
from funds.core.models import Default


def chosen_trades(default: Default, selection: Selection) -> QuerySet[Trade]:
    found = selection.of(default)
    if selection.trade_ids and (missing := set(selection.trade_ids) - set(found.values_list("trade_id", flat=True))):
        raise Invalid(f"The trade {quoted(min(missing))} is not among these.", field="trade_ids")
    if not found.exists():
        raise Invalid("No trade is selected.")
    return found


def _sources(trades: QuerySet[Trade]) -> list[Portfolio]:
    """Return the portfolios that these trades would leave, or refuse if the trades may not leave them."""
    found = list(Portfolio.objects.filter(pk__in=trades.values("portfolio")))
    for portfolio in found:
        common.require_changeable(portfolio)
        if trades.filter(portfolio=portfolio, bucket__in=holdings.sold_buckets(portfolio)).exists():
            raise Refused("Some of these trades are in a bucket that has been sold.")
    return found


@transaction.atomic
def move(
    user: User,
    default: Default,
    selection: Selection,
    to: Portfolio | None,
    *,
    bucket: str = "",
    seen: int | None = None,
) -> int:
    """Put trades in a portfolio, or in none, and return how many moved. Without a `bucket` each keeps its own."""
    common.begin_change(user, default, seen)
    if to:
        if to.default_id != default.pk:
            raise Invalid("Name a portfolio of this default.", field="to")
        common.require_changeable(to)
    if bucket and not has_buckets(default):
        raise Invalid("This rulebook has no buckets.", field="bucket")
    if to and bucket in holdings.sold_buckets(to):
        raise Invalid("That bucket has been sold.", field="bucket")
    change: dict[str, object] = {"portfolio": to} | ({"bucket": bucket} if bucket else {})
    trades = chosen_trades(default, selection).exclude(**change)
    affected = {*_sources(trades), *([to] if to else [])}
    if to and not bucket and trades.filter(bucket__in=holdings.sold_buckets(to)).exists():
        raise Invalid("Some of these trades name a bucket that has been sold. Choose another.", field="bucket")
    if not (count := trades.update(**change)):
        raise Refused("These trades are there already.")
    for portfolio in sorted(affected, key=lambda each: each.pk):
        common.recheck_portfolio_after_trade_change(user, portfolio, "Its trades have changed.")
    log.record(user, "trades.moved", f"Moved {counted(count)} to {to or 'no portfolio'}", default)
    return count


@transaction.atomic
def choose_pool(
    user: User, default: Default, selection: Selection, market: str, product: str, *, seen: int | None = None
) -> int:
    """Put trades in a pool, and return how many. An empty `market` leaves each trade's market as it is."""
    common.begin_change(user, default, seen)
    rules, trades = default.rules, chosen_trades(default, selection)
    if trades.exclude(portfolio=None).exists():
        raise Refused("Some of these trades are in a portfolio. Take them out of it first.")
    for each in {market} if market else set(trades.values_list("pool_market", flat=True).distinct()):
        try:
            pool = pools.Pool(*rules.check_portfolio(scenarios.current(default), each, product))
        except ValueError as error:
            cause = as_sentence(error) if each else "Choose a market for these trades."
            raise Invalid(cause, field=getattr(error, "field", "")) from None
    count = trades.update(pool_product=pool.product, **({"pool_market": pool.market} if market else {}))
    log.record(user, "trades.pooled", f"Put {counted(count)} in the pool {pool if market else pool.product}", default)
    return count


@transaction.atomic
def remove(user: User, default: Default, selection: Selection, reason: str, *, seen: int | None = None) -> int:
    """Delete trades that are not to be sold (ported, matured, closed out or imported in error), and return how many."""
    common.begin_change(user, default, seen)
    require_reason(reason, "Say why they are not to be sold.")
    trades = chosen_trades(default, selection)
    sources, ids = _sources(trades), list(trades.order_by("trade_id").values_list("trade_id", flat=True))
    trades.delete()
    for portfolio in sources:
        common.recheck_portfolio_after_trade_change(user, portfolio, "Its trades have changed.")
    log.record(user, "trades.removed", f"Removed {counted(len(ids))}: {reason}", default, trade_ids=ids)
    return len(ids)


@transaction.atomic
def set_up_packs(user: User, default: Default, roles: Mapping[str, str], confidentiality: str | None = None) -> None:
    """Set what bidders see of each further column, and which terms they accept."""
    book = common.begin_change(user, default)
    before = dict(book.columns)
    if unknown := roles.keys() - before.keys():
        raise Invalid(f"The trades have no column {quoted(min(unknown))}.", field="columns")
    if not set(roles.values()) <= columns.ROLES.keys():
        raise Invalid(f"A column's role is one of {', '.join(columns.ROLES)}.", field="columns")
    book.columns = list((before | dict(roles)).items())
    book.confidentiality = confidentiality or book.confidentiality
    book.save()
    changed = {title for title, role in roles.items() if role != before[title]}
    for portfolio in default.portfolios.filter(state=Portfolio.State.UNSOLD) if changed else ():
        if any(not changed.isdisjoint(terms) for terms in portfolio.trades.values_list("terms", flat=True)):
            common.recheck_portfolio_after_trade_change(user, portfolio, "The columns of its pack have changed.")
    summary = "Changed what packs show, or their terms"
    log.record(user, "packs.set_up", summary, default, columns=book.columns, confidentiality=book.confidentiality)
