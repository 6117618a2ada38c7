"""OTC Clear's waterfall. Losses are allocated once, over all portfolios together, so their order does not matter."""

from collections import defaultdict
from typing import NamedTuple

from funds.engine import new_money, payback
from funds.engine.accounts import attribute
from funds.engine.books import Books, sole_event_or_none
from funds.engine.rulebooks.otc_clear.common_layers import Batch
from funds.engine.scenario import CLEARING_HOUSE, HOUSE, MemberDefault, Port, Portfolio, Scenario, margin_resource
from funds.engine.split import pro_rata, split

_AFTER_CONTRIBUTION = (("1914(3)", "first"), ("1914(4)", "funded"), ("1914(5)", "second"), ("1914(6)", "unfunded"))
NEW_MONEY = (new_money.VOLUNTARY_PAYMENTS, new_money.haircuts("1523"), new_money.CLOSURE)
_PAYBACK_ORDER = (*new_money.payback_levels(NEW_MONEY), ("unfunded",), ("second",), ("funded",), ("first",))


def run(scenario: Scenario, books: Books) -> None:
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
    new_money.meet_uncovered(books, NEW_MONEY)

    for event in scenario.events:
        books.event = event.id
        if isinstance(event, Port) and not event.undone:
            books.port(event)
        elif event.type == "completion":
            for estate in estates:
                payback.complete(books, "1522", _PAYBACK_ORDER, estate.party, most=estate.shortfall)
        elif event.type == "recovery":
            payback.recover(books, "1522", _PAYBACK_ORDER, event.result)


class _Debt(NamedTuple):
    """The unmet part of one sum of losses outside the portfolios."""

    event: str | None
    clause: str
    amount: int


def _use_excess_contributions(books: Books, debts: list[_Debt], losses: dict[str, int]) -> list[_Debt]:
    """Meet the other defaulters' losses from what one's contribution has over, and return the debts that remain."""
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
        """The loss that the defaulter's own resources did not meet."""
        return sum(debt.amount for debt in self.debts) + sum(self.batch.losses.values())

    def use_own_resources(self) -> None:
        outside: dict[str, dict[str, int]] = defaultdict(dict)  # losses by account, then by event
        inside: dict[str, dict[str, int]] = defaultdict(dict)
        for event in self.events:
            self.books.event = event.id
            for account, part in attribute(self.scenario, event, daily_events=()).items():
                self.books.credit("1914(1)", self.party, margin_resource(account), max(part, 0))
                if isinstance(event, Portfolio):
                    inside[account][event.id] = max(-part, 0)
                elif part < 0:
                    outside[account][event.id] = -part
        self._take_out_ported_margin()
        for account in sorted(outside, key=lambda account: (account != HOUSE, account)):
            self._meet_outside_losses(account, outside[account])
        for account in sorted(inside):
            for portfolio, loss in self._meet_portfolio_losses(account, inside[account]).items():
                self.batch.losses[portfolio] += loss
        # The house account has something left only if its own portfolios are paid for, so this reaches only clients'.
        self._spread(HOUSE, self.batch.losses)
        self.batch.use_holder("1914(2)", self.party, "contribution")

    def _take_out_ported_margin(self) -> None:
        """Take out the margin that has been paid to other members, before any loss can reach it."""
        for port in (event for event in self.scenario.events if isinstance(event, Port)):
            if port.defaulter == self.party:
                self.books.port(port, port.margin)
                account = str(port.account)
                left = self.books.balance(self.party, margin_resource(account))
                self.margin[account] = min(self.margin[account], left)

    def _meet_outside_losses(self, account: str, losses: dict[str, int]) -> None:
        books, resource = self.books, margin_resource(account)
        clause = "1516(1)" if account == HOUSE else "1516(2)"
        books.event = sole_event_or_none(list(losses))
        loss = books.draw(clause, self.party, resource, sum(losses.values()))
        self.margin[account] = min(self.margin[account], books.balance(self.party, resource))  # credits go first
        self.debts.append(_Debt(books.event, clause, books.draw(clause, self.party, "contribution", loss)))

    def _meet_portfolio_losses(self, account: str, losses: dict[str, int]) -> dict[str, int]:
        weights = {portfolio: self.batch.portfolios[portfolio].own["margin_share"] for portfolio in losses}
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
