"""What sales leave of a portfolio, and of a round that is decided again while some of its fills stand."""

from collections.abc import Collection, Mapping
from fractions import Fraction
from typing import Any

from django.db.models import Q

from auctions.core.models import Award, Fill, Portfolio, Round
from auctions.engine import formats

Figures = dict[str, Any]
AnyFill = Fill | formats.Fill
_CHANGED_BY_A_SALE = ("margin", "estimated_loss", "terms", "remaining", "version")


def figures_of(portfolio: Portfolio) -> Figures:
    return {name: getattr(portfolio, name) for name in _CHANGED_BY_A_SALE}


def buckets_sold(round: Round, fills: Collection[AnyFill]) -> set[str]:
    lots = {fill.lot for fill in fills}
    return set(round.auction_format.lots(round.terms)) if formats.WHOLE in lots else lots


def part_sold(before: Mapping[str, Any], round: Round, fills: Collection[AnyFill], offered_share: int) -> Fraction:
    """Return the part of a portfolio that these fills take: by margin if it has buckets, and otherwise by share."""
    if not (buckets := before["terms"].get("buckets")):
        return Fraction(sum(fill.share for fill in fills), offered_share)
    sold = buckets_sold(round, fills)
    return Fraction(sum(each["margin"] for each in buckets if each["id"] in sold), sum(b["margin"] for b in buckets))


def left_by(before: Figures, round: Round, fills: Collection[AnyFill], offered_share: int) -> Figures:
    """Return the figures of what these fills leave of a portfolio, which may be nothing."""
    left = 1 - part_sold(before, round, fills, offered_share)
    after = before | {name: int(before[name] * left) for name in ("margin", "estimated_loss")}
    if buckets := before["terms"].get("buckets"):
        sold = buckets_sold(round, fills)
        return after | {"terms": {"buckets": [bucket for bucket in buckets if bucket["id"] not in sold]}}
    return after | {"remaining": str(Fraction(before["remaining"]) * left)}


def held_in(round: Round, before: Award | None = None) -> list[formats.Fill]:
    """Return the round's fills that stand, or those that stood when one of its awards was made."""
    fills = Fill.objects.filter(award__round=round)
    if before:
        stood = Q(award__undone_at=None, undone_by=None) | Q(undone_by__gt=before.event_id)
        fills = fills.filter(stood, award__lt=before.pk)
    else:
        fills = fills.standing()
    return [formats.Fill(*row) for row in fills.values_list("membership__code", "lot", "share", "cash")]


def terms_left(round: Round) -> Mapping[str, Any]:
    return round.auction_format.terms_after(round.terms, held_in(round))
