"""LCH ForexClear, under the rules in force from 27 February 2023."""

from collections.abc import Iterable, Sequence

from funds.engine import event_types, fields
from funds.engine.fields import by_name
from funds.engine.new_money import CLOSURE, VOLUNTARY_PAYMENTS, haircuts
from funds.engine.rulebooks.base import FUNDED, UNFUNDED
from funds.engine.rulebooks.lch.forexclear_sizing import FOREXCLEAR
from funds.engine.rulebooks.lch.rulebook import FIRST_LAYERS, LATER_EVENTS, Lch
from funds.engine.rulebooks.lch.steps import Ladder, Sweep, numbered_sweeps
from funds.engine.rulebooks.lch.terms import FOREXCLEAR_RECOVERY
from funds.engine.scenario import Auction, Event, Member, Scenario

MARKET = numbered_sweeps("2.4(a)", ("funded", ()), ("unfunded", ()))

_AUCTION = (
    Ladder("2.6(b)", "funded", "Aligned", 1),
    Ladder("2.6(b)", "funded", "Expected", 4),
    Ladder("2.6(b)", "funded", "Other", 7),
    Sweep("2.6(c)", "funded"),
    Ladder("2.6(d)", "unfunded", "Aligned", 1),
    Ladder("2.6(d)", "unfunded", "Expected", 4),
    Ladder("2.6(d)", "unfunded", "Other", 7),
    Sweep("2.6(e)", "unfunded"),
)


def category(product: str) -> str:
    return "non-deliverable" if product in ("NDF", "NDO") else "deliverable"


class ForexClear(Lch):
    """The base class for what ForexClear's 2020 and 2023 rules share."""

    default_currency = "USD"
    recovery = FOREXCLEAR_RECOVERY
    layers = (*FIRST_LAYERS, FUNDED, UNFUNDED)
    events = by_name(event_types.MARKET, event_types.AUCTION, *LATER_EVENTS, event_types.HAIRCUT)
    new_money = (VOLUNTARY_PAYMENTS, haircuts("F9"), CLOSURE)
    market_kind = "pair"
    products = portfolio_products = ("NDF", "NDO", "forward", "option", "spot", "swap")
    member_fields = by_name(fields.FUNDED, fields.UNFUNDED, fields.POSITIONS)
    ranking_title = "Incentive pools"
    gains_rule = "2.7"
    payback_clause = "F12"


class LchFx(ForexClear):
    name = "lch-fx"
    title = "LCH ForexClear (from 27 February 2023)"
    sizing = FOREXCLEAR
    tables: Sequence[Iterable[Sweep | Ladder]] = (MARKET, _AUCTION)

    def steps(self, scenario: Scenario, event: Event) -> Iterable[Sweep | Ladder]:
        return _AUCTION if isinstance(event, Auction) else MARKET

    def pool_label(self, market: str, product: str) -> str:
        return market

    def group(self, member: Member, market: str, product: str) -> str | None:
        if (market, product) in member.positions:
            return "Aligned"
        held = {category(other) for other in self.products if (market, other) in member.positions}
        return "Expected" if category(product) in held else "Other"
