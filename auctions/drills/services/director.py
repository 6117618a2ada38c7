"""The director, which plays a default with invented figures through the same services that people use."""

import time
import uuid
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from random import Random
from typing import Any, TypeVar

from django.db import connection

from auctions.core.models import Portfolio, Round
from auctions.core.services import awards, bids, portfolios, rounds
from auctions.core.services.sales import ClosedRound
from auctions.drills.domain import invent
from auctions.drills.domain.marks import by_lot, estimate
from auctions.engine import robots
from dmpsite.accounts.models import User
from dmpsite.db import clock
from dmpsite.money import decimals, plain
from dmpsite.work import health
from funds.core.domain import ledger, scenarios
from funds.core.models import Default, Membership, Proposal
from funds.core.services import approvals, declarations, events
from funds.engine import HOUSE

# Returns once the condition holds: by waiting for the real worker, or by doing its work.
Wait = Callable[[Callable[[], bool], str], None]

Item = TypeVar("Item")


def with_pauses_for_sqlite_writers(items: Iterable[Item]) -> Iterator[Item]:
    """Yield the items, pausing so as not to shut out SQLite's waiting writers, which try its lock 10 times a second."""
    rested_at = time.monotonic()
    for item in items:
        yield item
        if connection.vendor == "sqlite" and not connection.in_atomic_block and time.monotonic() > rested_at + 0.5:
            time.sleep(0.15)
            rested_at = time.monotonic()


@dataclass
class Director:
    rng: Random
    proposer: User
    approver: User
    bidders: Mapping[str, User]  # by member id
    wait: Wait
    report: Callable[[str], None] = lambda step: None

    def approve(self, proposal: Proposal) -> Proposal:
        approvals.approve(self.approver, proposal, accept=True)
        self.report(proposal.title)
        return proposal

    def part_of(self, amount: int, low: int, high: int, currency: str) -> int:
        """Return a random round figure from `low` to `high` thousandths of an amount."""
        step = 1000 * 10 ** decimals(currency)
        while step > max(amount // 1000, 1):  # in a small fund, a round thousand would be more than it holds
            step //= 10
        return max(amount * self.rng.randint(low, high) // 1000 // step, 1) * step

    def declare(self, defaulter: Membership, seats: Collection[int] = ()) -> Default:
        service = defaulter.service
        # What a drill has left depends on when the worker posted it, which a seed cannot fix.
        fund = ledger.contributions(service) if service.is_drill else ledger.available(service)
        margin = self.part_of(fund.total(), 120, 180, service.currency)
        proposal = declarations.propose_declaration(
            self.proposer, defaulter, {HOUSE: margin}, seats=seats, reason="It missed a margin call."
        )
        return approvals.default_of(self.approve(proposal))

    def record(self, default: Default, type: str, title: str, **fields: Any) -> None:
        written = {
            key: plain(value, default.currency) if isinstance(value, int) else value for key, value in fields.items()
        }
        self.approve(events.propose_event(self.proposer, default, {"type": type, "title": title} | written))

    def sizes(self, default: Default) -> tuple[int, int]:
        """Return the resources used before the members', and the members' funded contributions, as declared."""
        default.refresh_from_db()
        scenario = scenarios.current(default)
        own = sum(scenario.defaulter.margin.values()) + scenario.defaulter.contribution + scenario.first
        return own, sum(member.funded for member in scenario.members)

    def early_losses(self, default: Default) -> None:
        """Record the losses of the days before the auctions, which take most of what is used before the members'."""
        (own, _), currency = self.sizes(default), default.currency
        first, second = self.part_of(own, 450, 550, currency), self.part_of(own, 300, 400, currency)
        for event in default.rules.inventor.early_events(self.rng, scenarios.current(default), first, second, own):
            self.record(default, **event)

    def portfolio(
        self, default: Default, index: int, loss: int, *, pools: Sequence[invent.Pool] = (), description: str = ""
    ) -> Portfolio:
        """Create and return the default's `index`th portfolio, with an estimated loss of `loss`."""
        held, margin = pools or invent.pools(default.rules), loss * 2
        market, product = held[index % len(held)] if held else ("", "")
        part_of_margin = partial(self.part_of, margin, currency=default.currency)
        terms = default.rules.inventor.portfolio_terms(self.rng, loss, part_of_margin)
        about = f"An invented book of {self.rng.randint(8, 90) * 100:,} trades, hedged to within 5% of flat."
        details = portfolios.Details(
            name=f"{market} {product} book {index + 1}".strip() if held else f"Book {index + 1}",
            description=description or about,
            market=market,
            product=product,
            currency=default.currency,
            margin=margin,
            estimated_loss=loss,
            terms=terms,
        )
        return portfolios.create(self.proposer, default, details)

    def open_round(self, portfolio: Portfolio, lasts: timedelta, offered: Collection[str] | None = None) -> Round:
        terms = {}
        if "shares" in portfolio.default.rules.auction_formats:
            terms = {"pricing": self.rng.choice(["uniform", "as_bid"]), "reserve": -2 * portfolio.estimated_loss}
        deadline = (clock.now() + lasts).replace(microsecond=0)
        return rounds.open_round(self.proposer, portfolio, deadline, terms=terms, offered=offered)

    def bid(self, round: Round) -> None:
        invited = round.invitations.values_list("membership__code", flat=True)
        fair = fair_losses(round)
        styles = robots.styles(self.rng, [code for code in invited if code in self.bidders])
        for code, style in with_pauses_for_sqlite_writers(styles.items()):
            if style != "absent":
                quotes = robots.quotes(self.rng, style, round.auction_format, fair, round.terms)
                bids.submit(self.bidders[code], round, uuid.uuid4(), quotes)

    def auction(self, portfolio: Portfolio, offered: Collection[str] | None = None) -> None:
        # On SQLite a large allocation holds the worker's heartbeat up, and no round opens without one.
        self.settle(portfolio.default)
        settled_at = clock.now()
        self.wait(lambda: health.worker_has_answered_since(settled_at), "answer")
        round = self.open_round(portfolio, timedelta(hours=1), offered)
        self.bid(round)
        rounds.bring_forward(self.proposer, round)
        self.wait(Round.objects.filter(pk=round.pk, state=Round.State.CLOSED).exists, f"close {round}")
        round.refresh_from_db()
        best = ClosedRound(round).best()
        assert best is not None  # a keen robot always bids for everything
        self.approve(awards.propose_award(self.proposer, portfolio.default, [best]))
        portfolio.refresh_from_db()

    def three_auctions(self, default: Default) -> None:
        """Run three auctions, whose losses use what is left ahead of the members and about a quarter of their fund."""
        own, fund = self.sizes(default)
        losses = [self.part_of(own + fund, 100, 130, default.currency) for _ in range(3)]
        if buckets := default.rules.inventor.drill_buckets:
            whole = self.portfolio(default, 0, sum(losses))
            for offered in (buckets[:2], buckets[2:4], buckets[4:]):
                self.auction(whole, offered)
        else:
            for portfolio in [self.portfolio(default, index, loss) for index, loss in enumerate(losses)]:
                self.auction(portfolio)

    def settle(self, default: Default) -> None:
        def allocated() -> bool:
            default.refresh_from_db()
            return default.allocated_version == default.version

        self.wait(allocated, "allocate the loss")

    def whole_default(self, defaulter: Membership, seats: Collection[int] = ()) -> Default:
        default = self.declare(defaulter, seats)
        self.early_losses(default)
        self.three_auctions(default)
        self.record(default, "completion", "Completion")
        self.settle(default)
        return default


def fair_losses(round: Round) -> dict[str, int]:
    """Return each lot's expected cost, from staff's estimate or, without one in its currency, half the margin."""
    return by_lot(round, estimate(round.portfolio) or round.portfolio.margin // 2)
