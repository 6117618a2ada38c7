"""A member's stake in a coming auction: what it has at risk, from its own figures alone."""

from collections.abc import Mapping
from decimal import Decimal

from auctions.core.access import RoundAccess
from auctions.core.services import portfolios
from dmpsite.tables.table import Cell
from funds.core import access
from funds.core.models import Default
from funds.core.services import scenarios
from funds.engine import Stake

_LADDER = (
    "If the loss reaches members, the stakes of firms that did not bid are used first, then those of firms that bid "
    "below the winner, and last those of the winner and any firm that matched it."
)
_BY_GROUP = " That order holds within a group: all aligned firms' stakes go before expected firms', then the others'."

_known: dict[tuple[str, str, str], Mapping[str, Stake]] = {}


def stakes(default: Default, market: str, product: str) -> Mapping[str, Stake]:
    """Return every member's stake. Each firm's page asks for it, so it is worked out once for each scenario."""
    key = (default.scenario_hash, market, product)
    if (found := _known.get(key)) is None:
        if len(_known) >= 64:
            _known.clear()
        found = _known[key] = default.rules.stakes(scenarios.current(default), market, product)
    return found


def own_stake(round_access: RoundAccess) -> Stake | None:
    portfolio = round_access.round.portfolio
    if (
        round_access.invitation is None
        or round_access.as_agent
        or round_access.round.state not in round_access.round.ACTIVE
    ):
        return None
    return stakes(portfolio.default, portfolio.market, portfolio.product).get(round_access.invitation.membership.code)


def at_stake(round_access: RoundAccess) -> tuple[str, list[tuple[str, Cell]]]:
    """Return a text on how bidding changes what the firm pays under this rulebook, and the firm's own figures."""
    default, portfolio = round_access.round.default, round_access.round.portfolio
    if (
        round_access.invitation is None
        or round_access.as_agent
        or round_access.round.state not in round_access.round.ACTIVE
    ):
        return "", []
    if stake := own_stake(round_access):
        return (
            _LADDER + (_BY_GROUP if stake.group else ""),
            [
                (
                    "Share of your risk in this pool",
                    f"{round(Decimal(stake.ratio.numerator) * 100 / stake.ratio.denominator, 2)}%",
                ),
                ("Your group", stake.group),
                ("Your funded stake", default.money(stake.funded)),
                ("Your unfunded stake", default.money(stake.unfunded)),
            ],
        )
    if "rap" in portfolio.terms:
        return (
            "This portfolio has this share of every member's contribution. Your part is junior, and used first, if you "
            "hold the product and do not bid, or bid further below the winner than the threshold.",
            [
                ("Resource allocation percentage", f"{portfolios.rap_percent(portfolio)}%"),
                ("Threshold of the junior tranche", portfolio.money(portfolio.terms["riskiness"])),
            ],
        )
    if "buckets" in portfolio.terms:
        allocation = access.allocation(round_access.reader)
        earned = (
            access.outcome(round_access.reader, allocation.summary).tiers.get(round_access.reader.party, {})
            if allocation
            else {}
        )
        return (
            "Winning earns tier 1 for a bucket's share of your contribution. A bid within 10% of its margin below the "
            "winner earns tier 2, and within 20% tier 3. What is not earned is junior, and used first.",
            [(f"{tier}, so far", default.money(amount)) for tier, amount in earned.items()],
        )
    if "bids" in portfolios.auction_event_fields(default):
        return "Your firm has no stake in this auction's incentive pool. It shares in any loss beyond the pool.", []
    return "Under this rulebook, bidding does not change your share of the loss.", []
