"""A member's stake in a coming auction: what it has at risk, from its own figures alone."""

from collections.abc import Mapping
from decimal import Decimal

from auctions.core.access import RoundAccess
from auctions.core.domain.weights import rap_percent
from auctions.core.models import Round
from dmpsite.tables.table import Cell
from funds.core import access
from funds.core.domain import scenarios
from funds.core.domain.event_types import in_words
from funds.core.models import Default
from funds.engine import Stake
from funds.engine.fields import written

_known: dict[tuple[str, str, str], Mapping[str, Stake]] = {}


def stakes(default: Default, market: str, product: str) -> Mapping[str, Stake]:
    """Return every member's stake. Each firm's page asks for it, so it is worked out once for each scenario."""
    key = (default.scenario_hash, market, product)
    if (found := _known.get(key)) is None:
        if len(_known) >= 64:
            _known.clear()
        found = _known[key] = default.rules.stakes(scenarios.current(default), market, product)
    return found


def _member_with_stake(round_access: RoundAccess) -> str:
    """Return the id of the reader's own invited firm while the round is under way, or an empty string."""
    if round_access.invitation is None or round_access.as_agent or round_access.round.state not in Round.ACTIVE:
        return ""
    return round_access.invitation.membership.code


def own_stake(round_access: RoundAccess) -> Stake | None:
    portfolio = round_access.round.portfolio
    if not (member := _member_with_stake(round_access)):
        return None
    return stakes(portfolio.default, portfolio.market, portfolio.product).get(member)


def at_stake(round_access: RoundAccess) -> tuple[str, list[tuple[str, Cell]]]:
    """Return a text on how bidding changes what the firm pays under this rulebook, and the firm's own figures."""
    default, portfolio = round_access.round.default, round_access.round.portfolio
    if not _member_with_stake(round_access):
        return "", []
    reader, stake = round_access.reader, own_stake(round_access)
    figures: list[tuple[str, Cell]] = []
    if stake:
        percent = round(Decimal(stake.ratio.numerator) * 100 / stake.ratio.denominator, 2)
        figures += [
            ("Share of your risk in this pool", f"{percent}%"),
            ("Your group", stake.group),
            ("Your funded stake", default.money(stake.funded)),
            ("Your unfunded stake", default.money(stake.unfunded)),
        ]
    declared = default.rules.portfolio_fields
    if weight := declared.get(default.rules.weight_field):
        figures.append((weight.label, f"{rap_percent(portfolio)}%"))
    for name, value in written(declared, portfolio.terms, portfolio.currency).items():
        if declared[name].is_seen_by("members") and not declared[name].columns:
            figures += in_words(declared[name], value, portfolio.currency, {})
    if default.rules.members_see_ranking and (allocation := access.allocation(reader)):
        earned = access.outcome(reader, allocation).tiers.get(reader.party, {})
        figures += [(f"{tier}, so far", default.money(amount)) for tier, amount in earned.items()]
    return default.rules.advice_to_bidder(stake), figures
