"""Random runs of defaults, calls, haircuts, corrections and recoveries through the real services.

After every step the ledger is checked against the approved events and against each member's limits. A failure names
the steps that led to it, and the same seed gives the same run. STATEFUL_SEEDS=20 runs more.
"""

import os
from collections import Counter, defaultdict
from decimal import Decimal
from random import Random

import pytest

from dmpsite.errors import Refused
from dmpsite.money import plain
from funds.cash.domain.book import Book
from funds.core.domain import ledger, reconciliation, recovery_terms, scenarios
from funds.core.domain.calendars import business_calendar, local_day
from funds.core.models import Account, Event, Membership, Proposal, Transfer, Version
from funds.core.services import declarations, events, setup
from funds.engine import CLEARING_HOUSE, allocate, parse_scenario
from funds.recovery.domain.state import RecoveryState
from funds.recovery.services import calls, haircuts, payments, refunds, replenishment
from tests.dates import go_to
from tests.funds.recovery import play

MEMBERS = {"A": 100_00, "B": 70_01, "C": 133_33, "D": 20_00, "E": 55_55, "F": 91_19, "X": 100_00}
STEPS = 35  # at least; a run goes on until it has taken every kind of step that it must
SEEDS = range(int(os.environ.get("STATEFUL_SEEDS", "1")))
ALWAYS = {"declare", "result", "call", "pay", "correct", "complete", "recover"}


class Run:
    def __init__(self, world, travel, seed):
        self.world, self.travel, self.rng, self.log = world, travel, Random(seed), []
        self.user, self.done, self.checked = world.manager, Counter(), set()
        setup.set_balances(world.service, {(code, "funded"): amount for code, amount in MEMBERS.items()})

    def defaults(self, *states):
        return list(self.world.service.defaults.filter(state__in=states or ("open", "completed")).order_by("pk"))

    def pick(self, items):
        if not items:
            raise Refused("There is nothing to do this to.")
        return self.rng.choice(items)

    def amount(self, low, high):
        return plain(self.rng.randint(low * 100, high * 100), self.world.service.currency)

    # Each step returns a proposal, or is refused.

    def declare(self):
        active = list(self.world.service.memberships.filter(status=Membership.Status.ACTIVE))
        member = self.pick(active if len(active) > 3 and len(self.defaults("open")) < 2 else [])
        return declarations.propose_declaration(self.user, member, {"house": self.rng.randint(0, 50_00)})

    def result(self):
        default = self.pick(self.defaults("open"))
        type = "market" if "market" in default.rules.event_types else "unpaid"
        return events.propose_event(self.user, default, {"type": type, "result": self.amount(-900, 200)})

    def auction(self):
        world = self.world
        world.default = self.pick([d for d in self.defaults("open") if d.rules.auction_formats == ("single",)])
        round = world.open_round()
        invited = sorted(round.invitations.values_list("membership__code", flat=True))
        for code in self.rng.sample(invited, 2):
            world.bid(round, code, -self.rng.randint(0, 400_00))
        return world.propose_award(world.close(round), reason="Calls will cover it")

    def call(self):
        return calls.propose_call(self.user, self.pick(self.defaults()), self.rng.choice([None, None, 50_00, 999_00]))

    def pay(self):
        books = [(d, p, RecoveryState(d).book.of(p)) for d in self.defaults() for p in ("unfunded", "replenishment")]
        default, purpose, book = self.pick([x for x in books if any(b.outstanding > 0 for b in x[2].values())])
        owed = {party: b.outstanding for party, b in sorted(book.items()) if b.outstanding > 0}
        paid = {party: self.rng.choice([x, x, x, (x + 1) // 2]) for party, x in owed.items()}
        if self.rng.random() < 0.1:
            paid[min(paid)] = owed[min(paid)] + 1
        return payments.propose_payments(self.user, default, purpose, paid)

    def haircut(self):
        default = self.pick(self.defaults("open"))
        day = RecoveryState(default).next_day or business_calendar(default).roll(local_day(default))
        self.travel(days=max((day - local_day(default)).days, 0))
        survivors = [member.id for member in scenarios.current(default).survivors]
        flows = [(day, f"{code}-1", code, self.rng.randint(-200_00, 900_00)) for code in survivors]
        return haircuts.propose_days(self.user, default, flows)

    def refund(self):
        return refunds.propose_refunds(self.user, self.pick(self.defaults()))

    def correct(self):
        found = Event.objects.in_effect().filter(default__in=self.defaults(), type__in=["market", "unpaid"])
        event = self.pick(list(found.order_by("pk")))
        body = None if self.rng.random() < 0.2 else {"type": event.type, "result": self.amount(-900, 200)}
        return events.propose_correction(self.user, event, body, "A late price")

    def correct_margin(self):
        default, margin = self.pick(self.defaults()), self.rng.randint(0, 200_00)
        return events.propose_opening_correction(self.user, default, "defaulter", "margin:house", margin, "Recounted")

    def complete(self):
        busy = [default for default in self.defaults("open") if default.events.count() > 3]
        return events.propose_event(self.user, self.pick(busy), {"type": "completion"})

    def recover(self):
        default = self.pick(self.defaults("completed"))
        return events.propose_event(self.user, default, {"type": "recovery", "amount": self.amount(1, 400)})

    def replenish(self):
        return replenishment.propose_replenishment(self.user, self.pick(self.defaults()))

    def void(self):
        return declarations.propose_voiding(self.user, self.pick(self.defaults()[1:]), "Declared in error")

    WEIGHTS = {
        **dict.fromkeys(("result", "call"), 6),
        **dict.fromkeys(("declare", "pay", "haircut", "complete", "recover"), 4),
        **dict.fromkeys(("auction", "correct", "refund", "replenish"), 3),
        **dict.fromkeys(("correct_margin", "void"), 1),
    }

    def step(self):
        weights = [weight * (1 if self.done[name] else 3) for name, weight in self.WEIGHTS.items()]
        name = self.rng.choices(list(self.WEIGHTS), weights)[0]
        if self.rng.random() < 0.05:
            self.travel(days=self.rng.choice([1, 12, 35]))
        before = self.records()
        try:
            proposal = getattr(self, name)()
        except Refused as refusal:
            self.log.append(f"{name} refused: {refusal.message}")
            assert name == "auction" or self.records() == before, "a refused step changed something"
            return
        self.log.append(f"{name} in {proposal.default}: {proposal.payload}")
        self.world.approve(proposal)
        self.done[name] += 1
        self.check()

    def records(self):
        return [model.objects.count() for model in (Event, Version, Transfer, Proposal)]

    def check(self):
        service, used, book = self.world.service, defaultdict(Counter), Book(self.world.service)
        for default in service.defaults.order_by("pk"):
            self.check_postings(default)
            transfers = default.transfers.all()
            limit = default.pk if default.rules.unfunded_renews_each_default else ("period", default.period)
            for account in (Account.CHARGED, Account.CALLED):
                found = ledger.balances(transfers.filter(resource="unfunded"), account)
                used[limit, account].update({party: amount for (party, _), amount in found.items()})
            outstanding = ledger.balances(transfers, Account.CALLED)
            outstanding.subtract(ledger.balances(transfers, Account.PAID))
            for each in book.find(defaults=[default]):
                outstanding[each.key.party, each.key.resource] -= each.outstanding
            assert not any(outstanding.values()), "the ledger differs from the book of cash"
        for (limit, account), amounts in used.items():
            assert all(0 <= x <= MEMBERS[party] for party, x in amounts.items()), f"{account} past the limit of {limit}"

        paid_in, charged = (
            ledger.paid_in(service),
            ledger.balances(ledger.live_ledger_transfers(service), Account.CHARGED),
        )
        for code in MEMBERS:
            as_defaulter = charged[f"defaulter:{code}", "contribution"]
            own = Transfer.objects.filter(default__defaulter__code=code, party="defaulter", resource="contribution")
            as_defaulter += ledger.balances(own, Account.CHARGED).total()
            spent = charged[code, "funded"] + charged[code, "replenishment"] + as_defaulter
            assert 0 <= spent <= paid_in[code, "funded"], f"the contribution of {code} was spent twice"
        capital = charged[CLEARING_HOUSE, "first"] + charged[CLEARING_HOUSE, "replenishment_first"]
        assert 0 <= capital <= paid_in[CLEARING_HOUSE, "first"], "the clearing house's capital was spent twice"

    def check_postings(self, default):
        allocation, transfers = default.allocations.first(), default.transfers.all()
        assert allocation.number == default.version
        assert allocation.version.scenario == scenarios.draft(default), "a later default was not worked out again"
        if (seen := (allocation.pk, transfers.count())) in self.checked:
            return
        self.checked.add(seen)
        assert reconciliation.closes(reconciliation.reconcile(allocation))
        if allocation.provisional:
            return
        replayed = allocate(parse_scenario(allocation.version.scenario))
        borne = {(party, name): x for party, held in replayed.borne.items() for name, x in held.items()}
        assert ledger.balances(transfers, Account.CHARGED) == borne
        sharing = [each for each in self.defaults() if scenarios.default_holding_postings(each) == default]
        bodies = Event.objects.in_effect().filter(default__in=sharing).values_list("body", flat=True)
        assert ledger.balances(transfers, Account.LOSS).total() == sum(map(result_of, bodies)), "out of balance"


def result_of(body):
    """An event's result, read without the engine."""
    won = [bid["price"] for bid in body.get("bids", ()) if bid["member"] == body["winner"]]
    return int(100 * sum(map(Decimal, [*won, body.get("result", 0), body.get("amount", 0)])))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("rulebook", ["lch-rates", "lch-fx", "lch-repo", "nasdaq", "otc-clear"])
@pytest.mark.one_database
def test_the_ledger_balances_and_nobody_is_charged_past_its_limit(make_world, travel, rulebook, seed):
    go_to(travel, play.FRIDAY)  # weekends and holidays change what a seed leads to
    world = make_world(rulebook, firms={code: f"Firm {code}" for code in MEMBERS})
    run = Run(world, travel, f"{rulebook}/{seed}")
    wanted = Counter(
        [*ALWAYS, "declare", *(["haircut"] if recovery_terms.toolkit_with(rulebook, None).haircut else [])]
    )
    try:
        for _ in range(STEPS * 15):
            if run.done.total() >= STEPS and run.done >= wanted:
                break
            run.step()
    except Exception as error:
        error.add_note("\n".join(run.log))
        raise
    assert seed > 0 or run.done >= wanted, f"the run was too tame: {run.done}"
