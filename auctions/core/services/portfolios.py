"""Making and changing the portfolios that a default's trades are sold in."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from django.db import transaction
from django.db.models import QuerySet

from auctions.core.domain import ranking
from auctions.core.domain.sale_cash import SaleCash
from auctions.core.extension_points import Trades
from auctions.core.models import Award, Broadcast, Portfolio, Round
from auctions.core.services import common
from auctions.core.services.common import lock_as_manager
from auctions.engine.formats import shares
from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import clock
from dmpsite.errors import Invalid, Refused, as_sentence
from dmpsite.money import DECIMALS
from funds.core.domain import scenarios
from funds.core.models import Default, Membership
from funds.engine import HOUSE
from funds.engine.fields import Field
from funds.engine.limits import MAX_BUCKETS

OFFERED_FIELDS = ("name", "description", "account", "market", "product", "currency", "margin", "terms")
VOIDS_BIDS = "voids its bids and tells every bidder. Extend the round first if they would have too little time."


@dataclass(frozen=True, kw_only=True)
class Details:
    name: str
    margin: int
    currency: str
    description: str = ""
    account: str | dict[str, str] = HOUSE
    market: str = ""
    product: str = ""
    estimated_loss: int = 0
    terms: dict[str, Any] = field(default_factory=dict)


def auction_event_fields(default: Default) -> Mapping[str, Field]:
    """Return the fields of the event that a sale will become, which a portfolio must therefore supply."""
    return default.rules.event_fields(default.rules.auction_event)


def may_have_portfolios(default: Default) -> bool:
    kind = scenarios.current(default).defaulter.kind
    return default.rules.auction_event in default.rules.event_types_for(kind)


def _check_terms(terms: dict[str, Any], wanted: Mapping[str, Field]) -> None:
    if odd := terms.keys() - wanted.keys() | {name for name in wanted if wanted[name].required} - terms.keys():
        raise Invalid(f"This rulebook {'needs' if min(odd) in wanted else 'has no'} {min(odd)}.", field=min(odd))
    for name, value in terms.items():
        if fault := wanted[name].fault(value):
            raise Invalid(fault, field=name)
    if "buckets" in wanted:
        ids = [bucket["id"] for bucket in terms["buckets"]]
        if (
            not 0 < len(ids) <= MAX_BUCKETS
            or len(set(ids)) != len(ids)
            or any(b["margin"] <= 0 for b in terms["buckets"])
        ):
            raise Invalid("List each bucket once, with a margin above zero.", field="buckets")


def _check_account(default: Default, account: str | dict[str, str]) -> None:
    scenario = scenarios.current(default)
    names = [account] if isinstance(account, str) else list(account)
    if ported := scenario.ported.intersection(names):
        raise Invalid(f"{min(ported)} has been ported away.", field="account")
    if isinstance(account, str) and account in scenario.management_accounts:
        if merged := [name for name, parts in scenario.management_accounts.items() if account in parts]:
            raise Invalid(f"{account} has been merged into {merged[0]}.", field="account")
        return
    if not names or not set(names) <= scenario.defaulter.margin.keys():
        raise Invalid("Name one of the defaulter's accounts.", field="account")
    if isinstance(account, dict) and (HOUSE in account or any(Decimal(weight) <= 0 for weight in account.values())):
        raise Invalid("A pool holds only client accounts, each with a weight above zero.", field="account")


def _fill_in(portfolio: Portfolio, details: Details) -> None:
    default, asked = portfolio.default, auction_event_fields(portfolio.default)
    for name, value in vars(details).items():
        setattr(portfolio, name, value)
    others = default.portfolios.exclude(pk=portfolio.pk).exclude(state=Portfolio.State.RETIRED)
    if others.filter(name=details.name).exists():
        raise Invalid("This default already has a portfolio of this name.", field="name")
    if details.currency not in DECIMALS or ("buckets" in asked and details.currency != default.currency):
        raise Invalid(f"A portfolio of this default cannot be priced in “{details.currency}”.", field="currency")
    if min(details.margin, details.estimated_loss) < 0:
        raise Invalid("Margin and estimated loss cannot be below zero.")
    if "buckets" in asked and others.filter(state=Portfolio.State.UNSOLD).exists():
        # Tiers are earned by a bucket's share of all that is unsold, which a second portfolio would hide.
        raise Refused("Under this rulebook all unsold trades form one portfolio. Add buckets to it instead.")
    if "product" in asked:
        try:
            checked = default.rules.check_portfolio(scenarios.current(default), details.market, details.product)
        except ValueError as error:
            raise Invalid(as_sentence(error), field=getattr(error, "field", "")) from None
        portfolio.market, portfolio.product = checked
    _check_account(default, details.account)
    _check_terms(details.terms, default.rules.portfolio_fields)


def _record(user: User, portfolio: Portfolio, verb: str, summary: str, **detail: Any) -> None:
    log.record(user, f"portfolio.{verb}", summary, portfolio.default, portfolio=portfolio.pk, **detail)


@transaction.atomic
def create(user: User, default: Default, details: Details) -> Portfolio:
    lock_as_manager(user, default)
    if not may_have_portfolios(default):
        raise Refused("This kind of defaulter has nothing to auction.")
    portfolio = Portfolio(default=default)
    _fill_in(portfolio, details)
    portfolio.save()
    _record(user, portfolio, "created", f"Created {portfolio}")
    scenarios.refresh(default)
    return portfolio


def require_unsold(portfolio: Portfolio) -> None:
    portfolio.refresh_from_db()
    if not portfolio.is_unsold:
        raise Refused(f"{portfolio} has been {portfolio.state}.")


def require_idle(portfolio: Portfolio) -> None:
    require_unsold(portfolio)
    if portfolio.rounds.filter(state__in=Round.ACTIVE).exists():
        raise Refused(f"{portfolio} has a round that has not ended.")


def portfolios_ready_for_a_round(default: Default) -> QuerySet[Portfolio]:
    """Return the portfolios for which a round could open."""
    return default.portfolios.filter(state=Portfolio.State.UNSOLD).exclude(rounds__state__in=Round.ACTIVE)


def eligible(portfolio: Portfolio) -> list[Membership]:
    default = portfolio.default
    codes = default.rules.eligible(scenarios.current(default), portfolio.market, portfolio.product)
    codes -= ranking.defaulted_member_codes(default)
    return [member for member in default.survivors.all() if member.code in codes]


@transaction.atomic
def new_version(user: User, portfolio: Portfolio, why: str) -> None:
    """Raise the portfolio's version, void the bids in any round under way, and tell every invited firm `why`.

    Call this in the transaction that changes what bidders are told, once the change is saved.
    """
    lock_as_manager(user, portfolio.default)
    require_unsold(portfolio)
    portfolio.version += 1
    portfolio.save(update_fields=["version"])
    if round := portfolio.rounds.filter(state__in=Round.ACTIVE).first():
        _offer_again(user, round, why)
    summary = f"Version {portfolio.version} of {portfolio}"
    _record(user, portfolio, "new_version", summary, version=portfolio.version, reason=why)


def _offer_again(user: User, round: Round, why: str) -> None:
    portfolio = round.portfolio
    common.lock_round(user, round, *Round.ACTIVE)
    now = clock.now()
    if not round.is_sealed or now >= round.deadline:
        raise Refused(f"Bidding for {portfolio} has ended, so it cannot change until its round is decided.")
    round.portfolio_version = portfolio.version
    if "buckets" in round.terms:
        withheld = {bucket["id"] for bucket in round.terms["buckets"] if not bucket["offered"]}
        round.terms = {"buckets": [b | {"offered": b["id"] not in withheld} for b in portfolio.terms["buckets"]]}
        with common.refusing_format_errors():
            round.auction_format.check_terms(round.terms)
    round.save(update_fields=["portfolio_version", "terms"])
    round.invitations.update(pack_opened_at=None)
    text = f"Version {portfolio.version} of the portfolio replaces the last, and voids all earlier bids. {why}"
    Broadcast.objects.create(round=round, text=text.strip(), sender=user, sent_at=now)
    body = (
        f"{portfolio} has changed, and is now at version {portfolio.version}. Any bid for an earlier version is void. "
        f"To take part, bid again by {common.local_time(round, round.deadline)}."
    )
    common.notify_invited(round, "Portfolio changed, bids void", body)


@transaction.atomic
def update(user: User, portfolio: Portfolio, details: Details) -> None:
    """Save a portfolio's new details. A change to anything that bidders are told makes a new version."""
    lock_as_manager(user, portfolio.default)
    require_unsold(portfolio)
    before = {name: getattr(portfolio, name) for name in OFFERED_FIELDS}
    under_way = portfolio.rounds.filter(state__in=Round.ACTIVE).exists()
    invited = eligible(portfolio) if under_way else []
    if details.currency != portfolio.currency and SaleCash(portfolio).has_any_owed():
        cause = f"Part of {portfolio} is sold in {portfolio.currency}, or money is owed back in it, so that must stay."
        raise Refused(cause, field="currency")
    _fill_in(portfolio, details)
    changed = [name for name in OFFERED_FIELDS if before[name] != getattr(portfolio, name)]
    if under_way and ("currency" in changed or eligible(portfolio) != invited):
        raise Refused("This would change the round's currency, or who may bid in it. Cancel the round first.")
    portfolio.save()
    Trades.provider().after_portfolio_change(portfolio)
    _record(user, portfolio, "changed", f"Changed {portfolio}")
    if changed:
        new_version(user, portfolio, f"Changed: {', '.join(changed)}.")


@transaction.atomic
def retire(user: User, portfolio: Portfolio) -> None:
    lock_as_manager(user, portfolio.default)
    require_idle(portfolio)
    portfolio.state = Portfolio.State.RETIRED
    portfolio.save(update_fields=["state"])
    Trades.provider().after_portfolio_retirement(portfolio)
    _record(user, portfolio, "retired", f"Retired {portfolio}")
    scenarios.refresh(portfolio.default)


def base_price(portfolio: Portfolio) -> int | None:
    """Return the price that a reserve is set from, measuring risk by initial margin, or None if currencies differ."""
    default = portfolio.default
    others = default.portfolios.exclude(state=Portfolio.State.RETIRED)
    if others.exclude(currency=default.currency).exists():
        return None
    # A part that has been sold keeps its share of the resources.
    risk = sum(row.margin for row in others) + sum(
        award.portfolio_before["margin"] - award.portfolio_after["margin"]
        for award in Award.objects.in_effect().filter(portfolio__in=others)
    )
    defaulter = scenarios.current(default).defaulter
    resources = sum(defaulter.margin.values()) + defaulter.beyond_margin
    return shares.base_price(resources, portfolio.margin, risk)
