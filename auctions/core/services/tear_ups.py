"""What a partial tear-up takes out of its portfolio. It is an award with no round, so it is undone like one."""

from fractions import Fraction

from auctions.core.domain import remainder
from auctions.core.models import Award, Portfolio, Round
from auctions.core.services import portfolios, undoing
from dmpsite.errors import Invalid, Refused
from funds.core.domain.auctions_interface import Reduction
from funds.core.models import Default, Event


def _reduced_by_tear_ups(default: Default) -> Portfolio | None:
    """Return the unsold portfolio. The rulebooks that tear up positions keep all that is unsold in one."""
    return default.portfolios.filter(state=Portfolio.State.UNSOLD).first()


def _left_by(before: remainder.Figures, reduction: Reduction) -> remainder.Figures:
    """Return the figures once the margin has fallen. The estimate and the buckets' total fall in proportion."""
    left = max(1 - Fraction(reduction.margin, before["margin"]), Fraction(0)) if before["margin"] else Fraction(1)
    after = before | {name: int(before[name] * left) for name in ("margin", "estimated_loss")}
    if buckets := before["terms"].get("buckets"):
        margins = {bucket["id"]: bucket["margin"] for bucket in buckets}
        if not reduction.bucket:
            margins = {id: int(margin * left) for id, margin in margins.items()}
        elif reduction.bucket in margins:
            margins[reduction.bucket] -= int(sum(margins.values()) * (1 - left))
        else:
            raise Invalid(f"The portfolio has no bucket “{reduction.bucket}”.", field="bucket")
        # A bucket needs a margin above zero, and may still hold trades.
        after["terms"] = before["terms"] | {"buckets": [b | {"margin": max(margins[b["id"]], 1)} for b in buckets]}
    return after | {"version": before["version"] + 1}


def check_reduction(default: Default, reduction: Reduction) -> None:
    if portfolio := _reduced_by_tear_ups(default):
        portfolios.require_idle(portfolio)
        _left_by(remainder.figures_of(portfolio), reduction)


def reduce(event: Event, reduction: Reduction) -> None:
    if portfolio := _reduced_by_tear_ups(event.default):
        before = remainder.figures_of(portfolio)
        after = _left_by(before, reduction)
        Award.objects.create(portfolio=portfolio, event=event, portfolio_before=before, portfolio_after=after)
        Portfolio.objects.filter(pk=portfolio.pk).update(**after)


def _award_of(event: Event) -> Award | None:
    return Award.objects.in_effect().filter(event=event).select_related("portfolio__default").first()


def _corrected(award: Award, reduction: Reduction) -> remainder.Figures | None:
    """Return what a corrected tear-up leaves, or None if the portfolio stays as it is, as after a later sale."""
    sold_since = award.portfolio.awards.in_effect().filter(pk__gt=award.pk).exclude(round=None)
    if not award.is_reduction or award.portfolio.state == Portfolio.State.RETIRED or sold_since.exists():
        return None
    after = _left_by(award.portfolio_before, reduction)
    return None if after == award.portfolio_after else after


def check_change(event: Event, reduction: Reduction | None) -> None:
    if (award := _award_of(event)) is None:
        return
    if reduction is None:
        undoing.require_restorable(award)
    elif _corrected(award, reduction) and award.portfolio.rounds.filter(state__in=Round.ACTIVE).exists():
        raise Refused(f"{award.portfolio} has a round that has not ended, so its margin cannot change.")


def apply_change(event: Event, reduction: Reduction | None) -> None:
    if (award := _award_of(event)) is None:
        return
    if reduction is None:
        undoing.restore(award)
    elif after := _corrected(award, reduction):
        undoing.add_difference(award.portfolio, award.portfolio_after, after)
        award.portfolio.save()
        award.portfolio_after = after
        award.save(update_fields=["portfolio_after"])
