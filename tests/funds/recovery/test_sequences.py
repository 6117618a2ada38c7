"""Seeded random runs of the recovery tools as far as closure, with the cash book checked after every step.

`tests/test_stateful.py` has fewer tools, but sells portfolios at auction and checks each posting.
"""

from collections import Counter
from contextlib import suppress
from decimal import Decimal
from random import Random

import pytest

from dmpsite.errors import Refused
from funds.core.domain import ledger, reconciliation
from funds.core.models import Account, Default
from funds.core.services import declarations, events
from funds.engine import allocate, parse_scenario
from funds.recovery.domain.state import IN_WATERFALL, RecoveryState
from funds.recovery.services import calls, closure, haircuts, payments, recalls, refunds, replenishment, voluntary
from tests.funds.recovery import play

CONTRIBUTION = 100_00
FIRMS = {code: f"Firm {code}" for code in "ABCXYZ"}
TERMS = {"recovery": {"haircut_trigger_floor": "0"}, "sizing": {"floor": "400"}}
STEPS = 30


class Player:
    """Tries what staff and members might, whether or not the state allows it, and keeps its own account."""

    def __init__(self, world, rng, travel):
        self.world, self.rng, self.travel = world, rng, travel
        self.standing = ["X", "Y", "Z"]
        self.results = {}  # by default and event
        self.offered = Counter()
        self.taken = Counter()

    def do(self, propose, *arguments, **options):
        return play.do(self.world, propose, *arguments, **options)

    def up_to(self, most):
        return self.rng.randint(1, most)

    def declare(self):
        if not self.standing:
            raise Refused("Nobody is left to fail.")
        self.world.declare(self.standing[0], seats=[])
        self.standing.pop(0)
        self.lose(-600_00)

    def void(self):
        self.do(declarations.propose_voiding, "Declared in error")
        self.standing.append(self.world.default.defaulter.code)

    def record(self, type, field, result):
        event = self.world.record(type, **{field: play.text(result)})
        self.results[event.default_id, event.key] = result

    def lose(self, besides=0):
        type = "market" if "market" in self.world.default.rules.event_types else "unpaid"
        self.record(type, "result", besides - self.up_to(900_00))

    def gain(self):
        self.lose(901_00)

    def recover(self):
        self.record("recovery", "amount", self.up_to(500_00))

    def complete(self):
        self.world.record("completion")

    def correct(self):
        correctable = self.world.default.events.in_effect().filter(
            type__in=("market", "unpaid", "recovery", "completion")
        )
        if not correctable:
            raise Refused("There is nothing to correct.")
        event = self.rng.choice(correctable)
        result, body = 0, None
        if "result" in event.body and self.rng.random() < 0.8:
            result = -self.up_to(1500_00)
            body = {"type": event.type, "result": play.text(result)}
        self.world.approve(events.propose_correction(self.world.manager, event, body, "Mistyped"))
        self.results[event.default_id, event.key] = result

    def call(self):
        self.do(calls.propose_call, self.rng.choice([None, None, self.up_to(300_00)]))

    def pay(self):
        purpose = self.rng.choice(play.now(self.world).book.purposes or ["unfunded"])
        amounts = self.rng.choice([None, {self.rng.choice("ABC"): self.up_to(60_00)}])
        self.do(payments.propose_payments, purpose, amounts, reverses=bool(amounts) and self.rng.random() < 0.3)

    def haircut(self):
        now = play.now(self.world)
        day = now.next_day or now.calendar.add(now.today, -12)
        play.enter(self.world, day, **{member: self.rng.randint(-150_00, 400_00) for member in now.survivors})

    def withdraw(self):
        self.do(haircuts.propose_withdrawal, "The wrong file")

    def appeal(self):
        sought = self.do(voluntary.propose_appeal).payload["shortfall"]
        offers = {member: self.rng.randint(sought // 2 + 1, sought) for member in self.rng.sample("ABC", 2)}
        play.offer(self.world, **offers)
        self.offered.update(offers)
        self.do(voluntary.propose_decision)

    def ballot(self):
        now = play.now(self.world)
        ballot = play.open_ballot(self.world, **({"days": 2, "trigger_raise": Decimal(50)} if now.kit.haircut else {}))
        play.vote(self.world, ballot, **{member: self.rng.random() < 0.85 for member in now.survivors})

    def give_back(self):
        self.do(refunds.propose_refunds)

    def call_again(self):
        self.do(recalls.propose_recall)

    def replenish(self):
        self.do(replenishment.propose_replenishment)

    def close(self):
        self.do(closure.propose_closure, [(m, self.rng.randint(-200_00, 600_00)) for m in "ABC"], "No other way")

    def instalment(self):
        self.do(closure.propose_instalment)

    def wait(self):
        self.travel(days=self.rng.choice([1, 3, 40]))

    def step(self):
        # The steps that the state seldom allows are tried most often.
        weights = dict.fromkeys((self.declare, self.void, self.gain, self.wait, self.close), 1)
        weights |= dict.fromkeys((self.lose, self.correct, self.complete, self.recover, self.withdraw), 3)
        weights |= dict.fromkeys((self.call, self.pay, self.haircut, self.appeal, self.ballot, self.replenish), 5)
        weights |= dict.fromkeys((self.give_back, self.call_again, self.instalment), 8)
        (step,) = self.rng.choices(list(weights), list(weights.values()))
        if not (defaults := list(live(self.world))):
            step = self.declare
        else:
            self.world.default = self.rng.choice([*defaults, defaults[-1]])
        before = play.everything()
        try:
            step()
        except Refused:
            assert play.everything() == before, f"a refused {step.__name__} changed something"
        else:
            self.taken[step.__name__] += 1


def live(world):
    return world.service.defaults.exclude(state=Default.State.VOID).order_by("pk")


def check_losses(player):
    """What is posted is what was entered, and the export replays to it."""
    for default in player.world.service.defaults.all():
        allocation = default.allocations.first()
        assert reconciliation.closes(reconciliation.reconcile(allocation))
        if allocation.provisional:
            continue
        together = [each.pk for each in RecoveryState(default).together if each.state != Default.State.VOID]
        entered = sum(result for (pk, _), result in player.results.items() if pk in together)
        posted = ledger.balances(default.transfers.all(), Account.CHARGED)
        assert posted.total() + ledger.balances(default.transfers.all(), Account.UNCOVERED).total() == -entered
        replayed = allocate(parse_scenario(allocation.version.scenario))
        assert dict(posted) == {(party, r): x for party, held in replayed.borne.items() for r, x in held.items()}


def check_limits(player):
    """No contribution is spent twice, and nobody is charged or called past its commitment."""
    service = player.world.service
    assert min(ledger.available(service).values()) >= 0
    charged, called, volunteered = Counter(), Counter(), Counter()
    for default in service.defaults.all():
        limited_in = default.pk if default.rules.unfunded_renews_each_default else default.period
        for account, totals in ((Account.CHARGED, charged), (Account.CALLED, called)):
            for (party, resource), amount in ledger.balances(default.transfers.all(), account).items():
                if resource == "unfunded":
                    totals[limited_in, party] += amount
                elif resource == "voluntary_payment" and account == Account.CHARGED:
                    volunteered[party] += amount
    assert max([0, *charged.values(), *called.values()]) <= CONTRIBUTION
    assert volunteered <= player.offered


def check_cash(player):
    """The ledger holds what the cash book shows, and no more is paid or refunded than was called or received."""
    for default in player.world.service.defaults.all():
        now, called, paid = RecoveryState(default), Counter(), Counter()
        if now.posted_in != default:
            continue
        for purpose in now.book.purposes:
            for place, balance in now.book.places(purpose).items():
                assert 0 <= balance.paid <= balance.called
                joins_the_fund = purpose == "replenishment"
                called[place] += balance.outstanding if joins_the_fund else balance.called
                paid[place] += 0 if joins_the_fund else balance.paid
        assert ledger.balances(default.transfers.all(), Account.CALLED) == called
        assert ledger.balances(default.transfers.all(), Account.PAID) == paid
        assert default.state != Default.State.VOID or not called.total()


def check_it_can_be_settled(player):
    """Whatever went before, staff can bring the cash held for new money to exactly what the waterfall has charged."""
    world = player.world
    for step in (player.give_back, player.call_again):
        for default in live(world):
            world.default = default
            with suppress(Refused):
                step()
    for default in live(world):
        world.default = default
        for purpose in IN_WATERFALL:
            with suppress(Refused):
                player.do(payments.propose_payments, purpose)
        now = play.now(world)
        for purpose in IN_WATERFALL[1:]:
            held = Counter({place: balance.paid for place, balance in now.book.places(purpose).items()})
            assert held >= now.charged(purpose) if now.is_open else held == now.charged(purpose)


@pytest.mark.parametrize(
    ("rulebook", "seed"), [("lch-rates", 0), ("lch-repo", 0), ("otc-clear", 0), ("nasdaq", 0), ("nasdaq", 1)]
)
@pytest.mark.one_database
def test_the_books_balance_and_nobody_passes_a_limit(make_world, travel, rulebook, seed):
    player = Player(make_world(rulebook, firms=FIRMS, terms=TERMS), Random(f"{rulebook}/{seed}"), travel)
    while player.taken.total() < STEPS:
        before = player.taken.total()
        player.step()
        if player.taken.total() > before:
            for check in (check_losses, check_limits, check_cash):
                check(player)
    check_it_can_be_settled(player)
    check_cash(player)
    assert player.taken.keys() >= {"declare", "lose", "call", "pay", "correct", "recover"}
