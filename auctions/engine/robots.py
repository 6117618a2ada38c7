"""How a drill's robots price a round. Everything comes from the seeded generator that is passed in."""

from collections.abc import Mapping
from random import Random

from auctions.engine.formats import ALL, WHOLE, Format, Quote

# The range of each style's price, in thousandths of the fair loss. The ranges do not overlap.
STYLES = {"keen": (920, 1000), "cautious": (1010, 1350)}


def quotes(rng: Random, style: str, format: Format, fair_losses: Mapping[str, int]) -> list[Quote]:
    """`fair_losses` is what taking each lot is thought to cost, in minor units."""

    def price(lot: str) -> int:
        exact = fair_losses[lot] * rng.randint(*STYLES[style]) // 1000
        step = 10 ** max(len(str(abs(exact))) - 5, 0)  # traders quote round figures
        return -(exact // step * step)

    if not format.picks_winners:
        shares = [6000, 4000] if style == "keen" else [rng.randrange(500, 4000, 250)]
        assert sum(shares) <= ALL
        return [Quote(price(WHOLE), WHOLE, share) for share in shares]
    lots = [lot for lot in fair_losses if style == "keen" or rng.random() < 0.7] or [WHOLE]
    return [Quote(price(lot), lot) for lot in lots]


def styles(rng: Random, bidders: list[str]) -> dict[str, str]:
    """A style for each bidder, or `absent`. Three bidders are enough for a winner, a short bidder and a non-bidder."""
    order = rng.sample(sorted(bidders), len(bidders))
    drawn = rng.choices(["keen", "cautious", "absent"], [2, 6, 2], k=len(order))
    return dict(zip(order, ["keen", "cautious", "absent", *drawn], strict=False))
