"""What each bid of a closed round would cost the fund if it won, by running the engine on a copy."""

from functools import cached_property
from typing import NamedTuple

from auctions.access import RankingRow
from auctions.engine.formats import ALL, Choice, Offer
from auctions.services.sales import ClosedRound, Decision
from dmpsite.errors import Refused
from funds.engine import CLEARING_HOUSE, is_defaulter
from funds.services import scenarios
from funds.services.scenarios import Document


class Cost(NamedTuple):
    fund: int  # all that the defaulter's own resources do not meet
    members: int  # the part of it that surviving members bear


class Costs:
    """Worked out only for the rows that are asked about, since each is a whole allocation."""

    def __init__(self, closed: ClosedRound) -> None:
        self._closed, self.round = closed, closed.round
        self._known: dict[tuple[str, str, int], Cost | None] = {}

    @cached_property
    def _decision(self) -> Decision | None:
        """None while the service has no rate for the portfolio's currency."""
        try:
            return Decision(round=self.round.pk, rate=f"{self._closed.rate(Decision(round=self.round.pk)):f}")
        except Refused:
            return None

    @cached_property
    def _document(self) -> Document:
        return scenarios.draft(self.round.default)

    @cached_property
    def _before(self) -> Cost:
        return self._borne()

    def _borne(self, *events: Document) -> Cost:
        result = scenarios.run(self.round.default, self._document | {"events": [*self._document["events"], *events]})
        borne = {party: sum(held.values()) for party, held in result.borne.items() if not is_defaulter(party)}
        return Cost(sum(borne.values()) + result.uncovered, sum(borne.values()) - borne.get(CLEARING_HOUSE, 0))

    def of(self, row: RankingRow) -> Cost | None:
        """If this bid alone won its lot; by shares, if the whole were sold at its price. None if it cannot win."""
        key = (row.alias, row.quote.lot, row.quote.price)
        if key not in self._known:
            try:
                self._known[key] = self._work_out(row)
            except Refused:  # such as a sum beyond the largest amount
                self._known[key] = None
        return self._known[key]

    def _work_out(self, row: RankingRow) -> Cost | None:
        if not row.accepted or self._decision is None:
            return None
        closed, terms = self._closed, self.round.terms
        if closed.format.picks_winners:
            choice = closed.choice(Decision(round=self.round.pk, winners={row.quote.lot: row.alias}))
            offers = [*closed.offers, *closed.affiliates_offers]
        else:
            choice, offers = Choice(), [Offer(row.alias, [row.quote._replace(share=ALL)])]
            terms = terms | {"reserve": None}
        after = self._borne(closed.event_for(self._decision, offers, terms, choice) | {"id": "this bid winning"})
        return Cost(after.fund - self._before.fund, after.members - self._before.members)
