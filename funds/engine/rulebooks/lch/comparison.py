"""LCH's column in the comparison of rulebooks."""

from dataclasses import replace

from funds.engine.rulebooks.comparing import HOLDERS, Assumptions, Comparison, Sale, common_fields, positioned_members
from funds.engine.scenario import Auction, Event, Scenario


class _SwapClear(Comparison):
    def adopt(self, scenario: Scenario, assumed: Assumptions) -> Scenario:
        """Return the default under SwapClear's rules, with each pool standing as a market."""

        def translated(event: Event) -> Event:
            if not isinstance(event, Sale):
                return event
            if not event.bidding.winner:
                return Event(**common_fields(event, "market"))
            where = {"market": event.pool, "product": "IRS", "currency": scenario.currency}
            return Auction(**common_fields(event, "auction") | where, bidding=event.bidding)

        members = tuple(
            replace(m, kind="swapclear", positions={(pool, "IRS"): risk for (_, pool), risk in m.positions.items()})
            for m in positioned_members(scenario, assumed)
        )
        return replace(scenario, members=members, events=tuple(map(translated, scenario.events)))


COMPARISON = _SwapClear(
    "lch", "LCH", HOLDERS, "lch-rates", "Where LCH is not the default's own, its SwapClear rules apply."
)
