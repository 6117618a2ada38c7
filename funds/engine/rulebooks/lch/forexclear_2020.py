"""LCH ForexClear, under the rules in force from 31 December 2020 to 26 February 2023."""

from collections.abc import Iterable

from funds.engine import fields
from funds.engine.fields import by_name
from funds.engine.rulebooks.lch.forexclear import MARKET, ForexClear, category
from funds.engine.rulebooks.lch.forexclear_sizing import FOREXCLEAR_2020
from funds.engine.rulebooks.lch.steps import Ladder, Sweep
from funds.engine.scenario import Auction, Event, Scenario


def _auction_table(own_category: str, other_category: str) -> tuple[Sweep | Ladder, ...]:
    covering = ("both", own_category), "members that clear the portfolio's category"
    rest = (other_category,), "members that do not clear the portfolio's category"
    return (
        Ladder("2.6(b)", "funded"),
        Sweep("2.6(c)(A)", "funded", *covering),
        Sweep("2.6(c)(B)", "funded", *rest),
        Ladder("2.6(d)", "unfunded"),
        Sweep("2.6(e)(A)", "unfunded", *covering),
        Sweep("2.6(e)(B)", "unfunded", *rest),
    )


_AUCTION_BY_CATEGORY = {
    "non-deliverable": _auction_table("non-deliverable", "deliverable"),
    "deliverable": _auction_table("deliverable", "non-deliverable"),
}


class LchFx2020(ForexClear):
    name = "lch-fx-2020"
    title = "LCH ForexClear (31 December 2020 to 26 February 2023)"
    sizing = FOREXCLEAR_2020
    member_kinds = ("both", "non-deliverable", "deliverable")
    member_fields = by_name(fields.KIND, *ForexClear.member_fields.values())
    tables = (MARKET, *_AUCTION_BY_CATEGORY.values())

    def steps(self, scenario: Scenario, event: Event) -> Iterable[Sweep | Ladder]:
        return _AUCTION_BY_CATEGORY[category(event.product)] if isinstance(event, Auction) else MARKET

    def pool_label(self, market: str, product: str) -> str:
        return f"{market} {category(product)}"

    def portfolio_product(self, named: str, products: set[str], hedges: set[str]) -> str:
        own = products or {named} - {""}
        for candidates in (own, hedges):
            if deliverable := {each for each in candidates if category(each) == "deliverable"}:
                return named if named in deliverable else min(deliverable)
        return named if named in own else min(own, default="")
