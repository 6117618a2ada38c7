"""Plain pro rata, the yardstick of the comparison. All results are netted, and bids count for nothing."""

from dataclasses import replace

from funds.engine import payback
from funds.engine.books import Books
from funds.engine.rulebooks.base import CONTRIBUTION, FUNDED, MARGIN, UNFUNDED, Layer, Rulebook
from funds.engine.rulebooks.comparing import SECOND_CAPITAL, Comparison
from funds.engine.scenario import CLEARING_HOUSE, DEFAULTER, HOUSE, MemberDefault, Scenario, margin_resource

_CLAUSE = "Pro rata"
_PAYBACK_ORDER = (("unfunded",), ("second",), ("funded",), ("first",))


class ProRata(Rulebook):
    name = "pro-rata"
    comparison = Comparison(name, "Plain pro rata", SECOND_CAPITAL, note="Plain pro rata ignores the bids.")
    layers = (
        MARGIN,
        CONTRIBUTION,
        Layer("first", "Clearing house's first capital", "clearing_house", True),
        FUNDED,
        Layer("second", "Clearing house's second capital", "clearing_house", True),
        UNFUNDED,
    )
    has_client_accounts = False

    def run(self, scenario: Scenario, books: Books) -> None:
        at_leaving: dict[str, Books] = {}  # a member that defaults bears at most what it bore by then
        for place, event in enumerate(scenario.events):
            if isinstance(event, MemberDefault):
                so_far = self.open_books(scenario)
                _charge(replace(scenario, events=scenario.events[:place]), so_far, at_leaving)
                at_leaving[event.member] = so_far
        _charge(scenario, books, at_leaving)
        payback.close(books, _CLAUSE, _PAYBACK_ORDER, scenario.events)


def _charge(scenario: Scenario, books: Books, at_leaving: dict[str, Books]) -> None:
    net = sum(event.result for event in scenario.events if event.type != "recovery")
    books.credit(_CLAUSE, DEFAULTER, margin_resource(HOUSE), max(net, 0))
    loss = books.draw(_CLAUSE, DEFAULTER, margin_resource(HOUSE), max(-net, 0))
    loss = books.draw(_CLAUSE, DEFAULTER, "contribution", loss)
    for capital, resource in (("first", "funded"), ("second", "unfunded")):
        loss, held = books.draw(_CLAUSE, CLEARING_HOUSE, capital, loss), dict(books.balances[resource])
        caps = held | {member: then.borne(resource).get(member, 0) for member, then in at_leaving.items()}
        loss -= sum(books.share(_CLAUSE, resource, loss, caps, weights=held).values())
    books.uncovered = loss
