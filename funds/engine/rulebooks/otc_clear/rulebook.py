"""HKEX OTC Clear. Losses are allocated once, over all portfolios together, so the order of events does not matter."""

from collections import defaultdict
from typing import NamedTuple

from funds.engine import new_money, payback
from funds.engine.accounts import attribute
from funds.engine.books import Books, only
from funds.engine.rulebooks.base import (
    AUCTION_FIELDS,
    CLOSING_EVENTS,
    CONTRIBUTION,
    FUNDED,
    MARGIN,
    ROUNDING_READING,
    UNFUNDED,
    Disposal,
    EventWords,
    Layer,
    Rulebook,
)
from funds.engine.rulebooks.otc_clear.common_layers import Batch
from funds.engine.rulebooks.otc_clear.comparison import COMPARISON
from funds.engine.rulebooks.otc_clear.invented import OtcClearInventor
from funds.engine.rulebooks.otc_clear.recovery import RECOVERY
from funds.engine.scenario import CLEARING_HOUSE, HOUSE, MemberDefault, Portfolio, Scenario, margin_resource
from funds.engine.sizing.method import Method
from funds.engine.split import pro_rata, split

_AFTER_CONTRIBUTION = (("1914(3)", "first"), ("1914(4)", "funded"), ("1914(5)", "second"), ("1914(6)", "unfunded"))
_NEW_MONEY = (new_money.VOLUNTARY_PAYMENTS, new_money.haircuts("1523"), new_money.CLOSURE)
_PAYBACK_ORDER = (*new_money.payback_levels(_NEW_MONEY), ("unfunded",), ("second",), ("funded",), ("first",))

_TRANCHE_WORDS = {
    "(a)": "junior tranche: members that held the product and did not bid, or bid too far below the winning price",
    "(b)": "middle tranche: members that bid below the winning price, within the threshold",
    "(c)": "senior tranche: the winner, bids as good, and members that held no such product and did not bid",
}


class OtcClear(Rulebook):
    name = "otc-clear"
    title = "HKEX OTC Clear"
    default_currency = "HKD"
    sizing = Method(
        label=title, currency="HKD", summary="The rulebook gives no formula, so contributions are entered or imported."
    )
    recovery, comparison, inventor = RECOVERY, COMPARISON, OtcClearInventor()
    layers = (
        MARGIN,
        CONTRIBUTION,
        Layer("first", "Clearing house's first contribution", "clearing_house", True),
        FUNDED,
        Layer("second", "Clearing house's second contribution", "clearing_house", True),
        UNFUNDED,
    )
    clauses = {
        "1516(1)": "General losses and the house account's unpaid amounts take each layer in turn, members pro rata.",
        "1516(2)": "A client account's unpaid amounts take its own resources, then each common layer in turn.",
        "1914(1)": "An account is credited with its gains, and its margin and credits meet its portfolios' losses.",
        "1914(2)": "The defaulter's contribution, divided over the portfolios by resource allocation percentage.",
        "1914(3)": "The clearing house's first contribution, divided over the portfolios in the same way.",
        "1914(4)": "Members' funded contributions, pro rata without tranches, for or from a terminated portfolio.",
        **{f"1914(4){key}": f"Funded contributions in the {words}." for key, words in _TRANCHE_WORDS.items()},
        "1914(5)": "The clearing house's second contribution, divided over the portfolios in the same way.",
        "1914(6)": "Members' unfunded contributions, pro rata without tranches, for or from a terminated portfolio.",
        **{f"1914(6){key}": f"Unfunded contributions in the {words}." for key, words in _TRANCHE_WORDS.items()},
        "1522": "Completion or a recovery pays the layers back in reverse order, members pro rata to what they bore.",
    }
    readings = (
        ROUNDING_READING,
        "The filing does not define what separates a poor bid from a lower one, so the threshold is an input "
        "(“riskiness”).",
        "A bid that was not accepted counts as no bid.",
        "A portfolio's price, change in value and costs are netted first.",
        "Credits are used before margin, and belong to no one portfolio.",
        "Portfolios give their surplus pro rata to its size.",
        "All of a default's portfolios form one batch.",
        "The tranches of the unfunded layer are labelled 1914(6)(a) to (c), after those of the funded layer.",
        "Rule 1522 covers only recoveries and makes the refund optional. We always refund, do the same at completion "
        "with what the defaulter has left, and hold the rest for its estate as “retained”.",
        new_money.USE_READING,
        "Nothing is charged before the period is allocated, so a member that defaults in it bears no share as a "
        "member. Its bids still stand.",
        "With several defaulters, each one's contribution meets its own losses first. The excess of all is then used "
        "pro rata, for losses outside the portfolios and then for the portfolios, and all portfolios form one batch.",
    )
    events = {
        "general": ("result",),
        "unpaid": ("account", "result"),
        "auction": (*AUCTION_FIELDS, "costs", "rap", "margin_share", "riskiness"),
        "termination": ("account", "result", "rap", "margin_share"),
        **CLOSING_EVENTS,
    }
    format_2_events = {
        "member_default": ("member",),
        "port": ("account",),
        "voluntary_payment": ("amounts",),
        "haircut": ("amounts",),
        "closure": ("amounts",),
    }
    format_2_fields = ("other_defaulters",)
    new_money = _NEW_MONEY
    market_kind = "optional"
    member_fields = ("funded", "unfunded", "positions")
    plain_loss_event = "general"
    event_words = {
        "general": EventWords("General loss", "A cost of the default that belongs to no portfolio."),
        "unpaid": EventWords("Unpaid amount", "An amount due from one of the defaulter's accounts, or due to it."),
    }
    disposal = Disposal("termination", "Termination", is_sale=False)
    ranking_title = "Tranches"
    hedges_need_a_member = True
    dmg_may_bid = False
    hides_bidders_from_seated_staff = True
    provisional_until_sold = True
    checks_cover_for_winners = True
    unpaid_winner_defaults = True

    def run(self, scenario: Scenario, books: Books) -> None:
        books.gone = {event.member for event in scenario.events if isinstance(event, MemberDefault)}
        estates = [_Estate(scenario, books, party) for party in sorted(scenario.defaulters)]
        for estate in estates:
            estate.use_own_resources()
        debts = [debt for estate in estates for debt in estate.debts]
        batch = Batch(scenario, books, [portfolio for estate in estates for portfolio in estate.portfolios])
        for estate in estates:
            batch.losses |= estate.batch.losses
        debts = _use_excess_contributions(books, debts, batch.losses)

        for debt in debts:
            books.event, loss = debt.event, debt.amount
            for _, resource in _AFTER_CONTRIBUTION:
                loss = books.sweep(debt.clause, resource, loss)
            books.uncovered += loss
        for clause, resource in _AFTER_CONTRIBUTION:
            if CLEARING_HOUSE in books.balances[resource]:
                batch.use_holder(clause, CLEARING_HOUSE, resource)
            else:
                batch.use_members(clause, resource)
        books.uncovered += sum(batch.losses.values())
        new_money.receive_all(books, scenario.events)
        new_money.meet_uncovered(books, _NEW_MONEY)

        for event in scenario.events:
            books.event = event.id
            if event.type == "port":
                books.port(event)
            elif event.type == "completion":
                for estate in estates:
                    payback.complete(books, "1522", _PAYBACK_ORDER, estate.party, most=estate.shortfall)
            elif event.type == "recovery":
                payback.recover(books, "1522", _PAYBACK_ORDER, event.result)


class _Debt(NamedTuple):
    """What is left of one sum of losses outside the portfolios."""

    event: str | None
    clause: str
    amount: int


def _use_excess_contributions(books: Books, debts: list[_Debt], losses: dict[str, int]) -> list[_Debt]:
    """What one defaulter's contribution has over meets the others' losses. Returns the debts that remain."""
    owed = {f"{place:09}": debt.amount for place, debt in enumerate(debts)}
    needed = sum(owed.values()) + sum(losses.values())
    books.event = None
    excess = needed - books.sweep("1914(2)", "contribution", needed)
    met, left = pro_rata(excess, owed)
    for portfolio, share in pro_rata(left, losses).shares.items():
        losses[portfolio] -= share
    return [debt._replace(amount=debt.amount - met.get(key, 0)) for key, debt in zip(owed, debts, strict=True)]


class _Estate:
    """One defaulter's accounts and contribution, set against its own losses."""

    def __init__(self, scenario: Scenario, books: Books, party: str) -> None:
        self.scenario, self.books, self.party = scenario, books, party
        events = [event for event in scenario.events if event.defaulter == party and event.type != "recovery"]
        self.events = sorted(events, key=lambda event: event.id)
        self.portfolios = [event for event in self.events if isinstance(event, Portfolio)]
        self.batch = Batch(scenario, books, self.portfolios)
        self.margin = dict(scenario.defaulters[party].margin)  # what is left, apart from credits
        self.debts: list[_Debt] = []

    @property
    def shortfall(self) -> int:
        """What its own resources did not meet."""
        return sum(debt.amount for debt in self.debts) + sum(self.batch.losses.values())

    def use_own_resources(self) -> None:
        outside: dict[str, dict[str, int]] = defaultdict(dict)  # losses by account, then by event
        inside: dict[str, dict[str, int]] = defaultdict(dict)
        for event in self.events:
            self.books.event = event.id
            for account, part in attribute(self.scenario, event).items():
                self.books.credit("1914(1)", self.party, margin_resource(account), max(part, 0))
                if isinstance(event, Portfolio):
                    inside[account][event.id] = max(-part, 0)
                elif part < 0:
                    outside[account][event.id] = -part
        for account in sorted(outside, key=lambda account: (account != HOUSE, account)):
            self._meet_outside_losses(account, outside[account])
        for account in sorted(inside):
            for portfolio, loss in self._meet_portfolio_losses(account, inside[account]).items():
                self.batch.losses[portfolio] += loss
        # The house account has something left only if its own portfolios are paid for, so this reaches only clients'.
        self._spread(HOUSE, self.batch.losses)
        self.batch.use_holder("1914(2)", self.party, "contribution")

    def _meet_outside_losses(self, account: str, losses: dict[str, int]) -> None:
        books, resource = self.books, margin_resource(account)
        clause = "1516(1)" if account == HOUSE else "1516(2)"
        books.event = only(list(losses))
        loss = books.draw(clause, self.party, resource, sum(losses.values()))
        self.margin[account] = min(self.margin[account], books.balance(self.party, resource))  # credits go first
        self.debts.append(_Debt(books.event, clause, books.draw(clause, self.party, "contribution", loss)))

    def _meet_portfolio_losses(self, account: str, losses: dict[str, int]) -> dict[str, int]:
        weights = {portfolio: self.batch.portfolios[portfolio].margin_share for portfolio in losses}
        self._pay(account, losses, split(self.margin[account], weights).shares)
        self._spread(account, losses)
        return losses

    def _spread(self, account: str, losses: dict[str, int]) -> None:
        self._pay(account, losses, pro_rata(self.books.balance(self.party, margin_resource(account)), losses).shares)

    def _pay(self, account: str, losses: dict[str, int], parts: dict[str, int]) -> None:
        for portfolio in sorted(parts):
            self.books.event = portfolio
            losses[portfolio] = self.books.draw(
                "1914(1)", self.party, margin_resource(account), losses[portfolio], parts[portfolio]
            )
