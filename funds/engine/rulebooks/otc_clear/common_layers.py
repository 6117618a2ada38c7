"""OTC Clear's common layers (1914(2) to (6)): each is divided over the portfolios, and surplus moves to those short."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from funds.engine.books import Books, sole_event_or_none
from funds.engine.result import Transfer, WaterfallStep
from funds.engine.scenario import Auction, Portfolio, Scenario
from funds.engine.split import pro_rata, split, whole_weights

# Takes an amount from a portfolio's own parts of a layer: the portfolio, the amount, and whether tranches apply.
Draw = Callable[[str, int, bool], None]


class _Tranche(NamedTuple):
    suffix: str  # of the layer's clause
    name: str
    parts: dict[str, int]  # what is left of each member's part


class Batch:
    """Portfolios that are allocated together."""

    def __init__(self, scenario: Scenario, books: Books, portfolios: Iterable[Portfolio]) -> None:
        self.scenario, self.books = scenario, books
        self.portfolios = {portfolio.id: portfolio for portfolio in portfolios}
        self.losses = dict.fromkeys(self.portfolios, 0)  # what each is still short
        self._raps = whole_weights({key: portfolio.own["rap"] for key, portfolio in self.portfolios.items()})
        self._holders: dict[str, set[str]] = {}

    def use_holder(self, clause: str, party: str, resource: str) -> None:
        """Meet the portfolios' losses from a layer that one party holds."""
        parts = dict.fromkeys(self.portfolios, 0) | split(self.books.balance(party, resource), self._raps).shares

        def draw(portfolio: str, amount: int, in_tranches: bool) -> None:
            self.books.draw(clause, party, resource, amount, parts[portfolio])
            parts[portfolio] -= amount

        self._use_layer(resource, dict(parts), draw)

    def use_members(self, clause: str, resource: str) -> None:
        books = self.books
        if not books.explain and not any(self.losses.values()):
            return
        parts: dict[str, dict[str, int]] = {portfolio: {} for portfolio in self.portfolios}
        for member, balance in books.chargeable(resource).items():
            for portfolio, part in split(balance, self._raps).shares.items():
                parts[portfolio][member] = part
        tranches = {key: self._tranches(self.portfolios[key], parts.pop(key)) for key in self.portfolios}
        sizes = {key: [sum(tranche.parts.values()) for tranche in own] for key, own in tranches.items()}

        def draw(portfolio: str, amount: int, in_tranches: bool) -> None:
            if in_tranches:
                for suffix, name, left in tranches[portfolio]:
                    shares = books.share(
                        clause + suffix, resource, amount, left, "part", portfolio=portfolio, tranche=name
                    )
                    amount -= _deduct(left, shares)
            else:
                everyone = {member: part for tranche in tranches[portfolio] for member, part in tranche.parts.items()}
                shares = books.share(clause, resource, amount, everyone, "part", portfolio=portfolio)
                for _, _, left in tranches[portfolio]:
                    _deduct(left, {member: shares[member] for member in left if member in shares})

        self._use_layer(resource, {key: sum(own) for key, own in sizes.items()}, draw)
        for key, own in tranches.items() if books.explain else ():
            for (suffix, name, left), size in zip(own, sizes[key], strict=True):
                books.steps.append(
                    WaterfallStep(key, clause + suffix, resource, "", name, size, size - sum(left.values()))
                )

    def _use_layer(self, resource: str, sizes: Mapping[str, int], draw: Draw) -> None:
        """Draw on each portfolio's own part of a layer, and then move the surplus to those that are short."""
        books, losses, surplus = self.books, self.losses, {}
        for portfolio, size in sizes.items():
            used = min(size, losses[portfolio])
            if used:
                books.event = portfolio
                draw(portfolio, used, True)
            losses[portfolio] -= used
            surplus[portfolio] = size - used
        moved = min(sum(surplus.values()), sum(losses.values()))
        gifts, receipts = pro_rata(moved, surplus).shares, pro_rata(moved, losses).shares
        terminated = {key for key in receipts if not isinstance(self.portfolios[key], Auction)}
        untranched = pro_rata(sum(receipts[key] for key in terminated), gifts).shares
        for_terminated, for_auctioned = sole_event_or_none(terminated), sole_event_or_none(receipts.keys() - terminated)
        for portfolio in sizes:
            given, received = gifts.get(portfolio, 0), receipts.get(portfolio, 0)
            if first := untranched.get(portfolio, 0):
                books.event = for_terminated
                draw(portfolio, first, False)
            if given > first:
                books.event = for_auctioned
                draw(portfolio, given - first, True)
            if given or received:
                losses[portfolio] -= received
                books.transfers.append(Transfer(portfolio, resource, given, received))

    def _tranches(self, portfolio: Portfolio, parts: dict[str, int]) -> list[_Tranche]:
        if not isinstance(portfolio, Auction):
            return [_Tranche("", "Single", parts)]
        holders, prices = self._holders_of(portfolio.product), portfolio.bidding.prices
        best = portfolio.bidding.winning_price
        poor = best - portfolio.own["riskiness"]
        junior: dict[str, int] = {}
        middle: dict[str, int] = {}
        senior: dict[str, int] = {}
        for member, part in parts.items():
            price = prices.get(member)
            if price is None:
                (junior if member in holders else senior)[member] = part
            else:
                (junior if price < poor else middle if price < best else senior)[member] = part
        return [_Tranche("(a)", "Junior", junior), _Tranche("(b)", "Middle", middle), _Tranche("(c)", "Senior", senior)]

    def _holders_of(self, product: str) -> set[str]:
        if not self._holders:
            for member in self.scenario.members:
                for _, held in member.positions:
                    self._holders.setdefault(held, set()).add(member.id)
        return self._holders.setdefault(product, set())


def _deduct(parts: dict[str, int], shares: Mapping[str, int]) -> int:
    for member, share in shares.items():
        parts[member] -= share
    return sum(shares.values())
