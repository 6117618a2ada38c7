"""Races on PostgreSQL. Each is run with its lock, where the invariant holds, and without, where it must break.

One side is held at a fixed point inside its transaction until the other has finished or is waiting for a lock, so the
outcome never depends on timing.
"""

import threading
import uuid
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from django.db import IntegrityError, OperationalError, connection

from auctions.core.models import Bid, Round
from auctions.core.services import bids, rounds
from auctions.engine.formats import Quote
from benchmarks.servers import wait_until
from dmpsite.db import clock, locks
from dmpsite.errors import Refused
from funds.core import access
from funds.core.domain import ledger, linked_defaults, scenarios
from funds.core.domain.calendars import local_day
from funds.core.models import Account, Default, Proposal, Service
from funds.core.services import allocations, approvals, declarations, departures, events, sharing
from funds.engine import CLEARING_HOUSE, allocate, parse_scenario
from funds.recovery.services import payments
from funds.sizing.domain import merging, series
from funds.sizing.models import Determination
from funds.sizing.services import days, determinations
from tests.funds.recovery import play
from tests.funds.sizing.figures import nasdaq_world
from tests.funds.sizing.helpers import MILLION, configure
from tests.world import World

pytestmark = pytest.mark.postgres
both_ways = pytest.mark.parametrize("locked", [True, False], ids=["with its lock", "breaks without its lock"])


@pytest.fixture
def world(committed_db):
    return World()


def in_thread(action):
    """The action's refusal or database error, if any."""
    try:
        action()
    except (Refused, IntegrityError) as error:
        return error
    finally:
        connection.close()


def someone_waits():
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"
        )
        return cursor.fetchone()[0]


@pytest.fixture
def race(monkeypatch):
    def run(first, held_after, second, *, lock_off=None):
        """Hold `first` just after its call of `held_after` (an owner and a name), and run `second` meanwhile."""
        held, release = threading.Event(), threading.Event()
        original, take = getattr(*held_after), locks.take

        def pausing(*args, **kwargs):
            result = original(*args, **kwargs)
            if not held.is_set():
                held.set()
                release.wait(60)
            return result

        with monkeypatch.context() as patch, ThreadPoolExecutor(2) as pool:
            patch.setattr(locks, "take", lambda row, shared: type(row) is lock_off or take(row, shared))
            patch.setattr(*held_after, pausing)
            try:
                one = pool.submit(in_thread, first)
                assert held.wait(60)
                other = pool.submit(in_thread, second)
                wait_until(lambda: other.done() or someone_waits(), "the second to finish or wait")
            finally:
                release.set()
            return one.result(), other.result()

    return run


def fresh(row):
    return type(row).objects.get(pk=row.pk)


@both_ways
def test_a_bid_that_beats_the_deadline_is_ranked_even_if_the_close_starts_first(world, race, travel, locked):
    world.declare()
    round = world.open_round()

    def close():
        travel(hours=1)
        rounds.close_round(round.pk)

    errors = race(lambda: world.bid(fresh(round), "A", -5_00), (Bid, "save"), close, lock_off=None if locked else Round)
    assert errors == (None, None) and Bid.objects.count() == 1
    assert (round.ranking.count() == 1) is locked


@both_ways
def test_two_approvals_of_one_loss_record_it_once(world, race, locked):
    world.declare()
    third = world.person("Third manager", access.MANAGER)
    proposal = events.propose_event(world.manager, world.default, {"type": "market", "result": "-170.00"})
    race(
        lambda: approvals.approve(world.approver, fresh(proposal)),
        (approvals, "_check"),
        lambda: approvals.approve(third, fresh(proposal)),
        lock_off=None if locked else Service,
    )
    assert (world.default.events.filter(type="market").count() == 1) is locked


@both_ways
def test_two_people_who_record_one_payment_pay_it_once(world, race, locked):
    play.exhaust(world, 0, paid=False)
    first, second = (
        payments.propose_payments(user, world.default, "unfunded", {"A": 40_00}, reference="SW1")
        for user in (world.manager, world.approver)
    )
    race(
        lambda: approvals.approve(world.approver, fresh(first)),
        (scenarios, "shift_openings"),
        lambda: approvals.approve(world.manager, fresh(second)),
        lock_off=None if locked else Service,
    )
    assert (world.service.cash_payments.count() == 1) is locked


@both_ways
def test_two_services_approved_at_once_stay_within_the_senior_capital(committed_db, race, locked):
    first = nasdaq_world(World, "First")
    worlds, waiting = (first, nasdaq_world(World, "Second", like=first)), []
    for each in worlds:
        configure(each, sizing_previous_fund="2", sizing_previous_other_funds="1")  # each asks for 10m of the 15m
        draft = determinations.prepare(first.administrator, each.service)
        waiting.append(determinations.propose(first.administrator, draft))
    race(
        lambda: approvals.approve(first.second_administrator, fresh(waiting[0])),
        (approvals, "_check"),
        lambda: approvals.approve(first.second_administrator, fresh(waiting[1])),
        lock_off=None if locked else Determination,
    )
    parts = [ledger.contributions(each.service)[CLEARING_HOUSE, "second"] for each in worlds]
    assert (sum(parts) <= 15 * MILLION) is locked


@both_ways
def test_two_workers_post_an_allocation_once(world, race, locked):
    """The first worker is slow on one version, and the second has the next. Each posts what the ledger lacks."""
    default = world.declare()

    def lose(amount):
        approvals.approve(
            world.approver, events.propose_event(world.manager, fresh(default), {"type": "market", "result": amount})
        )

    def newer():
        lose("-40.00")
        allocations.allocate_service(default.service_id)

    lose("-170.00")
    race(
        lambda: allocations.allocate_service(default.service_id),
        (ledger, "balances"),
        newer,
        lock_off=None if locked else Service,
    )
    assert (
        world.charged() == dict.fromkeys("ABCD", 20_00) and fresh(default).allocated_version == fresh(default).version
    ) is locked


def race_a_declaration(world, race, change, lock_off=None):
    """Approve a change to one default while the next is being declared. Is each unit of A's money counted once?"""
    first, third = world.default, world.person("Third manager", access.MANAGER)
    declaration = declarations.propose_declaration(world.manager, world.members["D"], {"house": 0})
    race(
        lambda: approvals.approve(world.approver, fresh(declaration)),
        (departures, "update_chain_after_declaration_or_voiding"),
        lambda: approvals.approve(third, fresh(change)),
        lock_off=lock_off,
    )
    if fresh(change).state == Proposal.State.LAPSED:  # a survivor's leaving changes an open default
        world.approve(approvals.renew(world.manager, fresh(change)))
    second = Default.objects.exclude(pk=first.pk).get()
    spent = allocate(parse_scenario(scenarios.draft(fresh(first)))).borne["A"]["funded"]
    opens_with = next(member.funded for member in scenarios.current(second).members if member.id == "A")
    assert fresh(change).state != Proposal.State.PENDING and spent > 0
    return (
        spent + opens_with
        == ledger.balances(ledger.live_ledger_transfers(world.service), Account.CONTRIBUTION)["A", "funded"]
    )


@both_ways
def test_two_defaults_never_spend_the_same_contribution(world, race, locked):
    """The first default is completed, so the two write no row in common, and no constraint stands in for the lock."""
    world.declare()
    world.record("market", result="-170.00")
    world.record("completion")
    loss = world.default.events.get(type="market")
    larger = events.propose_correction(world.manager, loss, {"type": "market", "result": "-490.00"}, "Mistyped")
    assert race_a_declaration(world, race, larger, None if locked else Service) is locked


def test_a_loss_in_an_open_default_waits_for_the_next_declaration(world, race):
    loss = events.propose_event(world.manager, world.declare(), {"type": "market", "result": "-490.00"})
    assert race_a_declaration(world, race, loss)


def test_a_rush_of_bids_against_the_close_loses_none_and_takes_none_late(world):
    world.declare()
    round = world.open_round()
    receipts, refusals = {}, []

    def keep_bidding(code):
        own = fresh(round)
        for price in range(1, 2000):
            try:
                receipts[code] = bids.submit(world.bidders[code], own, uuid.uuid4(), [Quote(-price)])
            except Refused as refusal:
                refusals.append(refusal.code)
                return

    def keep_closing():
        wait_until(lambda: len(receipts) == 4, "everyone to bid")
        Round.objects.filter(pk=round.pk).update(deadline=clock.now() + timedelta(seconds=0.5))
        wait_until(lambda: rounds.close_round(round.pk) or not fresh(round).is_open, "the close")

    with ThreadPoolExecutor(5) as pool:
        actions = [keep_closing, *(lambda code=code: keep_bidding(code) for code in "ABCD")]
        assert list(pool.map(in_thread, actions)) == [None] * 5
    assert refusals == ["late"] * 4
    assert {ranked.bid for ranked in round.ranking.all()} == set(receipts.values())
    assert not Bid.objects.filter(received_at__gte=fresh(round).deadline).exists()


@pytest.mark.parametrize("in_order", [True, False], ids=["with every lock first", "deadlocks with its own lock first"])
def test_two_approvals_in_linked_services_both_go_through(world, race, monkeypatch, in_order):
    worlds = [world, World("lch-fx", currency="GBP", like=world)]
    for each, loss in zip(worlds, ("-60", "-220"), strict=True):
        each.declare()
        each.record("market", result=loss)
    world.approve(sharing.propose_sharing(world.manager, world.default, linked_defaults.Inputs()))
    loss = {"type": "market", "result": "-10"}
    first = events.propose_event(world.manager, fresh(world.default), loss)
    second = declarations.propose_declaration(world.approver, worlds[1].members["A"], {})
    if not in_order:
        monkeypatch.setattr(
            linked_defaults, "services_linked_to", lambda pk: [pk, *{w.service.pk for w in worlds} - {pk}]
        )

    def both():
        return race(
            lambda: approvals.approve(world.approver, fresh(first)),
            (locks, "take"),
            lambda: approvals.approve(world.manager, fresh(second)),
        )

    if in_order:
        assert both() == (None, None)
        moved = [linked_defaults.net_received_from_other_services(fresh(each.default)) for each in worlds]
        assert moved == [(0, -50_00), (0, 50_00)]
    else:
        with pytest.raises(OperationalError, match="deadlock"):
            both()


@both_ways
def test_two_imports_of_one_date_never_lose_a_figure(world, race, locked):
    today = local_day(world.service)

    def storing(member):
        return lambda: days.store_rows(world.administrator, fresh(world.service), "stress", [(today, "up", member, 1)])

    storing("A")()
    errors = race(storing("B"), (merging.Import, "is_outdated"), storing("C"), lock_off=None if locked else Service)
    stored = {"A", *(member for member, error in zip("BC", errors, strict=True) if error is None)}
    assert (set(series.stress_days(world.service, "stress")[0].members) == stored) is locked
