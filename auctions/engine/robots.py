"""The pricing of a round by a drill's robots. Everything comes from the seeded generator that is passed in."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from random import Random
from typing import NamedTuple

from auctions.engine.formats import ALL, WHOLE, Format, Quote
from auctions.engine.formats.base import Terms

# The range of each style's price, in thousandths of the fair loss. Only a keen robot is ever the best.
# A last-second robot prices in haste, and may be far enough out to be marked unreasonable.
STYLES = {"keen": (920, 1000), "cautious": (1010, 1350), "last-second": (1010, 1800)}

# When a robot bids, in thousandths of the round.
LAST_SECOND, TOO_LATE = 999, 1000
_MOMENTS = {"keen": (10, 150), "cautious": (200, 750)}
_TIME_TO_SEND = timedelta(seconds=6)  # the worker looks every two seconds


class Part(NamedTuple):
    style: str
    moment: int


def quotes(rng: Random, style: str, format: Format, fair_losses: Mapping[str, int], terms: Terms) -> list[Quote]:
    """Return a robot's quotes. `fair_losses` is what taking each lot is thought to cost, in minor units."""

    def price(lot: str) -> int:
        exact = fair_losses[lot] * rng.randint(*STYLES[style]) // 1000
        step = 10 ** max(len(str(abs(exact))) - 5, 0)  # traders quote round figures
        return -(exact // step * step)

    if "real" in terms:  # two-way: the mirror image is worth the opposite, less the robot's spread
        real, spread = price(WHOLE), terms["max_spread"] * rng.randint(20, 100) // 100
        return [Quote(real if side == terms["real"] else -real - spread, side) for side in format.lots(terms)]
    if not format.picks_winners:
        shares = [6000, 4000] if style == "keen" else [rng.randrange(500, 4000, 250)]
        assert sum(shares) <= ALL
        return [Quote(price(WHOLE), WHOLE, share) for share in shares]
    lots = [lot for lot in fair_losses if style == "keen" or rng.random() < 0.7] or [WHOLE]
    return [Quote(price(lot), lot) for lot in lots]


def styles(rng: Random, bidders: list[str]) -> dict[str, str]:
    """Return each bidder's style, or `absent`. Three bidders suffice for a winner, a short bidder and a non-bidder."""
    order = rng.sample(sorted(bidders), len(bidders))
    drawn = rng.choices(["keen", "cautious", "absent"], [2, 6, 2], k=len(order))
    return dict(zip(order, ["keen", "cautious", "absent", *drawn], strict=False))


def parts(rng: Random, bidders: list[str]) -> dict[str, Part]:
    """Return each bidder's style and moment in a timed round. Some bid at the last second; a third of those miss it."""
    cast = {}
    for place, (bidder, style) in enumerate(styles(rng, bidders).items()):
        if place == 3 or (place > 3 and style == "cautious" and rng.random() < 0.3):
            cast[bidder] = Part("last-second", rng.choice([LAST_SECOND, LAST_SECOND, TOO_LATE]))
        else:
            cast[bidder] = Part(style, rng.randint(*_MOMENTS.get(style, (0, 0))))
    return cast


def time_of(moment: int, opens_at: datetime, deadline: datetime) -> datetime:
    if moment == TOO_LATE:
        return deadline
    return min(opens_at + (deadline - opens_at) * moment / 1000, deadline - _TIME_TO_SEND)
