"""The inputs that a bidder's what-if may use. The allocation comes masked, as on the firm's own waterfall page."""

from auctions.core.access import RoundAccess
from auctions.core.domain.weights import rap_percent
from auctions.core.models import Round
from auctions.engine.outlook import Holding, Known
from funds.core import access
from funds.core.domain import scenarios


def what_if_inputs(round_access: RoundAccess) -> Known | None:
    """Return the what-if's inputs, or None unless the round is active and the user sees an invited firm's figures."""
    reader, round = round_access.reader, round_access.round
    if (
        round.state not in Round.ACTIVE
        or not round_access.invitation
        or round_access.invitation.membership.code != reader.party
    ):
        return None
    default, portfolio = round.default, round.portfolio
    member = next((member for member in scenarios.current(default).survivors if member.id == reader.party), None)
    if member is None or (allocation := access.allocation(reader)) is None:
        return None
    outcome = access.outcome(reader, allocation)
    left, borne = outcome.remaining.get(member.id, {}), outcome.borne.get(member.id, {})
    return Known(
        rules=default.rules,
        currency=default.currency,
        net_loss=outcome.net_loss,
        layers=tuple((layer.key, Holding(layer.left, layer.borne)) for layer in outcome.layers),
        own=tuple((key, Holding(left.get(key, 0), borne.get(key, 0))) for key in sorted(left | borne)),
        kind=member.kind,
        positions=tuple(member.positions.items()),
        tiers=tuple(outcome.tiers.get(member.id, {}).items()),
        market=portfolio.market,
        product=portfolio.product,
        rap=int(rap_percent(portfolio) * 100) if portfolio.default.rules.weight_field else 10_000,
        threshold=portfolio.terms.get(portfolio.default.rules.threshold_field, 0),
        buckets=tuple((bucket["margin"], bucket["offered"]) for bucket in round.terms.get("buckets", ())),
    )
