"""Making portfolios from trades: splitting the book, and combining or dividing what is unsold."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any, NamedTuple

from django.db import transaction
from django.db.models import Count, QuerySet

from auctions.core.models import Portfolio
from auctions.core.services import portfolios
from auctions.core.services.portfolios import Details
from auctions.engine.pools import Pool
from auctions.trades.domain.holdings import Selection, counted, has_buckets
from auctions.trades.models import Attachment, Trade
from auctions.trades.services import common
from auctions.trades.services.common import TradePlacementKey
from auctions.trades.services.trades import chosen_trades
from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.errors import Invalid, Refused
from dmpsite.web.fields import LARGEST_AMOUNT
from funds.core.domain import scenarios
from funds.core.models import Default
from funds.engine import HOUSE
from funds.engine.split import split as share_out


class Group(NamedTuple):
    """A group of trades in no portfolio that belong together: those that name a bucket, or else those of a pool."""

    account: str
    market: str = ""
    product: str = ""  # empty takes every product of the market
    bucket: str = ""

    def trades(self, default: Default) -> QuerySet[Trade]:
        found = _loose(default).filter(account=self.account, bucket=self.bucket)
        found = found if self.bucket else found.filter(pool_market=self.market)
        return found.filter(pool_product=self.product) if self.product else found

    def __str__(self) -> str:
        return self.bucket or f"{self.market} {self.product}".strip()


def _loose(default: Default) -> QuerySet[Trade]:
    return default.trades.filter(portfolio=None, is_hedge=False).exclude(pool_market="").exclude(pool_product="")


def groups(default: Default, *, by_product: bool = True) -> dict[Group, int]:
    """Return the number of trades in each group. Trades that await a pool are in no group."""
    found: dict[Group, int] = {}
    rows = _loose(default).values_list("account", "pool_market", "pool_product", "bucket").annotate(Count("pk"))
    for account, market, product, bucket, count in sorted(rows, key=lambda row: (row[0] != HOUSE, row)):
        group = Group(account, bucket=bucket) if bucket else Group(account, market, product if by_product else "")
        found[group] = found.get(group, 0) + count
    return found


@dataclass(frozen=True, kw_only=True)
class Part:
    """A group, and the portfolio or bucket that it is to become."""

    group: Group
    name: str
    margin: int
    currency: str
    estimated_loss: int = 0
    terms: dict[str, Any] = field(default_factory=dict)


def _create(user: User, default: Default, details: Details, held: set[TradePlacementKey]) -> Portfolio:
    if "product" in portfolios.auction_event_fields(default):
        market, product = common.pool_for(default, Pool(details.market, details.product), held, details.name)
        details = replace(details, market=market, product=product)
    try:
        return portfolios.create(user, default, details)
    except Invalid as refusal:
        raise Invalid(f"{details.name}: {refusal.message}") from None


@transaction.atomic
def split(user: User, default: Default, parts: Sequence[Part], *, seen: int | None = None) -> list[Portfolio]:
    common.begin_change(user, default, seen)
    if not parts:
        raise Invalid("Give a margin for at least one group.")
    made = [_into_buckets(user, default, parts)] if has_buckets(default) else []
    for part in [] if made else parts:
        trades = _trades_of(default, part)
        figures = {name: value for name, value in vars(part).items() if name != "group"}
        details = Details(account=part.group.account, **figures)
        portfolio = _create(user, default, details, common.placement_keys(trades))
        trades.update(portfolio=portfolio)
        common.recheck_portfolio_after_trade_change(user, portfolio, None)
        made.append(portfolio)
    log.record(user, "trades.split", f"Split trades into {', '.join(part.name for part in parts)}", default)
    return made


def _trades_of(default: Default, part: Part) -> QuerySet[Trade]:
    if not (trades := part.group.trades(default)).exists():
        raise Invalid(f"No trade of {part.group} is left to put in {part.name}.")
    return trades


def _into_buckets(user: User, default: Default, parts: Sequence[Part]) -> Portfolio:
    """Put the parts in the one unsold portfolio, and return it. Groups of one name share a bucket and add margins."""
    existing = default.portfolios.filter(state=Portfolio.State.UNSOLD).first()
    margins = {bucket["id"]: bucket["margin"] for bucket in existing.terms["buckets"]} if existing else {}
    for part in parts:
        if part.margin <= 0:
            raise Invalid(f"{part.name}: a bucket's margin must be above zero.")
        margins[part.name] = margins.get(part.name, 0) + part.margin
    terms = {"buckets": [{"id": id, "margin": margin} for id, margin in margins.items()]}
    margin = _total([*(part.margin for part in parts), existing.margin if existing else 0])
    loss = _total([*(part.estimated_loss for part in parts), existing.estimated_loss if existing else 0])
    if existing:
        common.require_changeable(portfolio := existing)
        portfolios.update(user, existing, replace(_details(existing), terms=terms, margin=margin, estimated_loss=loss))
    else:
        name = f"Book {default.portfolios.count() + 1}"
        details = Details(name=name, currency=default.currency, terms=terms, margin=margin, estimated_loss=loss)
        portfolio = portfolios.create(user, default, details)
    for part in parts:
        _trades_of(default, part).update(portfolio=portfolio, bucket=part.name)
    # A changed portfolio has had its new version above.
    common.recheck_portfolio_after_trade_change(user, portfolio, None)
    return portfolio


def _total(amounts: Sequence[int]) -> int:
    if sum(amounts) > LARGEST_AMOUNT:
        raise Invalid("Together these amounts are over the limit of 17 digits.")
    return sum(amounts)


def _details(portfolio: Portfolio) -> Details:
    return Details(**{name: getattr(portfolio, name) for name in Details.__dataclass_fields__})


def _require_separable(portfolio: Portfolio) -> None:
    if "buckets" in portfolio.terms:
        raise Refused("Under this rulebook all unsold trades form one portfolio. Move trades between its buckets.")
    common.require_changeable(portfolio)


def _pooled_account(sources: Sequence[Portfolio]) -> str | dict[str, str]:
    """Return the account of the combined portfolios. Different clients share the result by the margin each brought."""
    if all(source.account == sources[0].account for source in sources):
        account: str | dict[str, str] = sources[0].account
        return account
    if any(source.is_house for source in sources):
        raise Invalid("House and client trades never share a portfolio.")
    managed = scenarios.current(sources[0].default).management_accounts
    weights: dict[str, Decimal] = {}
    for source in sources:
        if isinstance(source.account, str) and source.account in managed:
            raise Invalid(f"{source} is for a management account, which cannot be pooled with other clients.")
        own = {source.account: "1"} if isinstance(source.account, str) else source.account
        whole = sum(map(Decimal, own.values()))
        for name, weight in own.items():
            weights[name] = weights.get(name, 0) + source.money(source.margin).decimal * Decimal(weight) / whole
    return {name: f"{round(weight, 4).normalize():f}" for name, weight in weights.items()}


@transaction.atomic
def combine(user: User, sources: Sequence[Portfolio], name: str, margin: int | None = None) -> Portfolio:
    """Replace the portfolios by a new one, and return it. Its margin is theirs together, unless `margin` nets it."""
    if len({source.pk for source in sources}) != len(sources) or len(sources) < 2:
        raise Invalid("Name at least two portfolios, each once.", field="others")
    first, default = sources[0], sources[0].default
    common.begin_change(user, default)
    held: set[TradePlacementKey] = set()
    for source in sources:
        if source.default_id != default.pk:
            raise Invalid("Name only portfolios of one default.", field="others")
        _require_separable(source)
        portfolios.require_idle(source)
        if source.currency != first.currency:
            raise Invalid(
                f"{source} is priced in {source.currency}, and {first} in {first.currency}. Change one first."
            )
        held |= common.placement_keys(source.trades.all())
        held.add(TradePlacementKey(HOUSE, source.market, source.product, "", False))
    terms: dict[str, Any] = {}
    for key, declared in first.default.rules.portfolio_fields.items():
        if given := [source.terms[key] for source in sources if key in source.terms]:
            terms[key] = _total(given) if declared.is_money else given[0]
            if declared.type == "number":
                terms[key] = f"{sum(map(Decimal, given)):f}"
    details = replace(
        _details(first),
        name=name,
        description="",
        account=_pooled_account(sources),
        margin=_total([source.margin for source in sources]) if margin is None else margin,
        estimated_loss=_total([source.estimated_loss for source in sources]),
        terms=terms,
    )
    for source in sources:  # frees its name for the new one
        source.state = Portfolio.State.RETIRED
        source.save(update_fields=["state"])
    combined = _create(user, default, details, held)
    Trade.objects.filter(portfolio__in=sources).update(portfolio=combined)
    _carry_attachments(sources, combined)
    common.recheck_portfolio_after_trade_change(user, combined, None)
    summary = f"Combined {', '.join(map(str, sources))} into {combined}"
    log.record(user, "portfolio.combined", summary, default, portfolio=combined.pk, retired=[s.pk for s in sources])
    return combined


def _carry_attachments(sources: Sequence[Portfolio], combined: Portfolio) -> None:
    kept: dict[str, Attachment] = {}
    for attachment in Attachment.objects.filter(portfolio__in=sources, until=None):
        if attachment.name in kept and kept[attachment.name].sha256 != attachment.sha256:
            attachment.name = f"{attachment.pk}-{attachment.name}"
        attachment.pk, attachment.portfolio, attachment.since = None, combined, combined.version
        kept[attachment.name] = attachment
    Attachment.objects.bulk_create(kept.values())


@transaction.atomic
def divide(user: User, source: Portfolio, selection: Selection, name: str, percent: Decimal) -> Portfolio:
    """Return a new portfolio made of the selected trades, with `percent` of the margin, estimated loss and weights."""
    default = source.default
    common.begin_change(user, default)
    _require_separable(source)
    if not 0 < percent < 100 or percent != round(percent, 2):
        raise Invalid("Give a percentage between 0 and 100, with at most two decimals.", field="percent")
    trades = replace(selection, place=str(source.pk)).of(default)
    if selection != Selection() or source.trades.exists():
        trades = chosen_trades(default, replace(selection, place=str(source.pk)))
        if trades.count() == source.trades.count():
            raise Invalid(f"That selects every trade of {source}. Leave it some.")

    def part(amount: int) -> int:
        hundredths = int(percent * 100)
        return share_out(amount, {"new": hundredths, "old": 10_000 - hundredths}).shares.get("new", 0)

    taken, left, declared = dict(source.terms), dict(source.terms), source.default.rules.portfolio_fields
    for key, whole in source.terms.items():
        if declared[key].type == "number":
            weight = Decimal(whole) * percent / 100
            taken[key], left[key] = f"{weight.normalize():f}", f"{(Decimal(whole) - weight).normalize():f}"
        elif declared[key].is_money:
            taken[key], left[key] = part(whole), whole - part(whole)
    sizes = {"margin": part(source.margin), "estimated_loss": part(source.estimated_loss)}
    details = replace(_details(source), name=name, description="", terms=taken, **sizes)  # type: ignore[arg-type]
    source.margin -= details.margin
    source.estimated_loss -= details.estimated_loss
    source.terms = left
    source.save(update_fields=["margin", "estimated_loss", "terms"])
    made = _create(user, default, details, common.placement_keys(trades))
    count = trades.update(portfolio=made)
    common.recheck_portfolio_after_trade_change(user, made, None)
    common.recheck_portfolio_after_trade_change(user, source, "Part of it has become a portfolio of its own.")
    summary = f"Divided {source}: {counted(count)} and {percent}% of its margin went to {made}"
    log.record(user, "portfolio.divided", summary, default, portfolio=source.pk, made=made.pk)
    return made
