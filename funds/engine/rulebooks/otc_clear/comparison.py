"""OTC Clear's column in the comparison of rulebooks."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

from funds.engine.rulebooks import comparing
from funds.engine.rulebooks.comparing import Assumptions, Need, Sale, common_fields
from funds.engine.scenario import Auction, Event, Portfolio, Scenario
from funds.engine.split import split

_NEEDS = {
    "thresholds": Need(
        "Threshold of a poor bid",
        "A bid that is shorter than this goes in the junior tranche. Usually a tenth of the margin.",
    ),
    "raps": Need("Resource allocation percentage", "Usually the portfolio's share of margin."),
    "margin_shares": Need("Share of margin"),
}


class _Tranches(comparing.Comparison):
    def usual(self, sales: Sequence[Sale]) -> dict[str, Any]:
        hundredths = split(100_00, {sale.id: sale.margin for sale in sales}).shares
        percent = {sale.id: Fraction(hundredths.get(sale.id, 1), 100) for sale in sales}
        thresholds = {sale.id: sale.margin // 10 for sale in sales if sale.bidding.winner}
        return {"thresholds": thresholds, "raps": percent, "margin_shares": percent}

    def adopt(self, scenario: Scenario, assumed: Assumptions) -> Scenario:
        def translated(event: Event) -> Event:
            if not isinstance(event, Sale):
                return event
            terms = {"rap": assumed.raps[event.id], "margin_share": assumed.margin_shares[event.id]}
            if not event.bidding.winner:
                return Portfolio.holding(**common_fields(event, "termination") | terms)
            where = {"market": "", "product": event.pool, "currency": scenario.currency, "bidding": event.bidding}
            return Auction.holding(
                **common_fields(event, "auction") | terms | where, riskiness=assumed.thresholds[event.id]
            )

        members = comparing.positioned_members(scenario, assumed)
        return replace(scenario, members=members, events=tuple(map(translated, scenario.events)))


COMPARISON = _Tranches("otc-clear", "OTC Clear", comparing.SECOND_CAPITAL | comparing.HOLDERS | _NEEDS)
