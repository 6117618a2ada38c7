"""The steps that every change to trades goes through: the lock, the rules of a portfolio, and its new version."""

from collections.abc import Collection
from typing import Any, NamedTuple

from django.db import transaction
from django.db.models import QuerySet

from auctions.core.models import Portfolio, Round
from auctions.core.services import portfolios
from auctions.core.services.common import lock_as_manager
from auctions.engine import pools
from auctions.engine.pools import Pool
from auctions.trades.access import is_two_way
from auctions.trades.domain import holdings
from auctions.trades.models import Book, Pack, Trade
from dmpsite.accounts.models import User
from dmpsite.errors import Invalid, Refused
from dmpsite.work import jobs
from funds.core.domain import scenarios
from funds.core.domain.event_types import account_in_words
from funds.core.models import Default


class TradePlacementKey(NamedTuple):
    """The fields of a trade that decide whether it may be in a portfolio."""

    account: str
    pool_market: str
    pool_product: str
    bucket: str
    is_hedge: bool

    @property
    def pool(self) -> Pool:
        return Pool(self.pool_market, self.pool_product)


def placement_keys(trades: QuerySet[Trade]) -> set[TradePlacementKey]:
    return set(map(TradePlacementKey._make, trades.values_list(*TradePlacementKey._fields).distinct()))


def begin_change(user: User, default: Default, seen: int | None = None) -> Book:
    """Lock the book, raise its revision and return it. Refuse if it has changed since any revision that was `seen`."""
    lock_as_manager(user, default)
    book = holdings.book_of(default)
    if seen not in (None, book.revision):
        raise Refused("The trades have changed since you looked. Check them again, then repeat this.")
    book.revision += 1
    book.save()
    return book


def require_changeable(portfolio: Portfolio) -> None:
    portfolios.require_unsold(portfolio)
    if portfolio.remaining != "1":
        raise Refused(f"Part of every trade of {portfolio} has been sold, so its trades can no longer change.")
    if portfolio.rounds.filter(state=Round.State.CLOSED).exists():
        raise Refused(f"Bidding for {portfolio} has ended, so it cannot change until its round is decided.")


def accounts_of(portfolio: Portfolio) -> set[str]:
    if not isinstance(account := portfolio.account, str):
        return set(account)
    return set(scenarios.current(portfolio.default).management_accounts.get(account, [account]))


def require_trades_fit_portfolio(portfolio: Portfolio, held: Collection[TradePlacementKey]) -> Pool:
    """Return the portfolio's pool if these were its unsold trades, or raise Invalid if they cannot be."""
    if strangers := {sort.account for sort in held} - accounts_of(portfolio):
        raise Invalid(
            f"{portfolio} is for {account_in_words(portfolio.account)}, so it cannot hold trades of "
            f"{account_in_words(min(strangers))}.",
            field="account",
        )
    if buckets := {bucket["id"] for bucket in portfolio.terms.get("buckets", ())}:
        if strays := {sort.bucket for sort in held} - buckets:
            cause = f"are in the bucket “{max(strays)}”" if max(strays) else "have no bucket"
            listed = ", ".join(sorted(buckets))
            raise Invalid(f"Some trades {cause}, but the buckets of {portfolio} are {listed}.", field="bucket")
        if sold := buckets & holdings.sold_buckets(portfolio):
            raise Invalid(f"The bucket “{min(sold)}” has been sold. Choose another name.", field="bucket")
    named = Pool(portfolio.market, portfolio.product)
    if "product" not in portfolios.auction_event_fields(portfolio.default):
        return named
    return pool_for(portfolio.default, named, held, portfolio.name)


def pool_for(default: Default, named: Pool, held: Collection[TradePlacementKey], name: str) -> Pool:
    trades, hedges = ([sort.pool for sort in held if sort.is_hedge == hedge] for hedge in (False, True))
    try:
        return pools.of_portfolio(default.rules, named, trades, hedges)
    except pools.PoolError as error:
        raise Invalid(f"These trades cannot all be in {name}: {error}.") from None


def recheck_portfolio_after_trade_change(user: User, portfolio: Portfolio, why: str | None) -> None:
    """Check the portfolio against the trades now in it, and tell bidders `why`. A portfolio just made needs no why."""
    pool = require_trades_fit_portfolio(portfolio, placement_keys(holdings.on_offer(portfolio)))
    if pool != (portfolio.market, portfolio.product):
        invited = portfolios.eligible(portfolio)
        portfolio.market, portfolio.product = pool
        if portfolio.rounds.filter(state__in=Round.ACTIVE).exists() and portfolios.eligible(portfolio) != invited:
            raise Refused(f"This would make {portfolio} {pool}, and change who may bid. Cancel its round first.")
        portfolio.save(update_fields=["market", "product"])
    if why is not None:
        new_version(user, portfolio, why)


def new_version(user: User, portfolio: Portfolio, why: str) -> None:
    portfolios.new_version(user, portfolio, why)
    for round in portfolio.rounds.filter(state__in=Round.ACTIVE):
        order_pack_for(round)


def order_pack(portfolio: Portfolio, *, two_way: bool = False) -> None:
    """Have the worker build the present version's pack, unless it has been asked already."""
    key: dict[str, Any] = {"portfolio": portfolio, "version": portfolio.version, "two_way": two_way}
    if Pack.objects.filter(**key).exists() or not holdings.on_offer(portfolio).exists():
        return
    with transaction.atomic():
        pack, created = Pack.objects.get_or_create(**key)
        if created:
            jobs.enqueue("trades.build_pack", pack_id=pack.pk)


def order_pack_for(round: Round) -> None:
    if round.portfolio_version == round.portfolio.version:
        order_pack(round.portfolio, two_way=is_two_way(round))


def check_edit(portfolio: Portfolio) -> None:
    """Raise Invalid unless a portfolio that staff have edited still fits its trades."""
    if not portfolio.trades.exists():
        return
    pool = require_trades_fit_portfolio(portfolio, placement_keys(holdings.on_offer(portfolio)))
    if pool != (portfolio.market, portfolio.product):
        raise Invalid(f"Its trades make {portfolio} {pool}.", field="product")


def release_retired_portfolio_trades(portfolio: Portfolio) -> None:
    """Take a retired portfolio's trades out of it, so that they are in none again."""
    if not portfolio.trades.exists():
        return
    if holdings.sales(portfolio):
        if holdings.on_offer(portfolio).exists():
            raise Refused(f"Part of {portfolio} has been sold, so the rest of its trades must be sold from it too.")
        return
    portfolio.trades.update(portfolio=None)
    book = holdings.book_of(portfolio.default)
    book.revision += 1
    book.save()
