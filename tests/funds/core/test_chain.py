"""In a world, 130.00 stands before the members of a first default: margin 20, contribution 100 and capital 10."""

import pytest
from django.db import transaction

from auctions.core.services import verdicts
from dmpsite.errors import Refused
from funds.cash.services import levels, recording, settling
from funds.core.domain import ledger, periods, scenarios
from funds.core.domain.calendars import local_day
from funds.core.models import Account, Default, Proposal
from funds.core.services import allocations, declarations, events
from funds.engine import CLEARING_HOUSE, allocate, parse_scenario, result_document


def opening(default):
    default.refresh_from_db()
    return scenarios.current(default)


def funded(default):
    return {member.id: member.funded for member in opening(default).members}


def replenish(world, default, amounts):
    """Call these amounts into the fund, and record them as paid."""
    levels.call(default, amounts, default.proposals.first(), local_day(default))
    recording.record_fund_payments(world.service, None, amounts)


def void(world, default):
    world.approve(declarations.propose_voiding(world.manager, default, "Wrong firm"))
    default.refresh_from_db()


def assert_replays(default):
    default.refresh_from_db()
    exported = default.versions.get(number=default.version).scenario
    assert result_document(allocate(parse_scenario(exported)))["borne"] == allocations.stored_result(default)["borne"]


def test_a_later_default_opens_with_what_the_earlier_left(world):
    world.declare()
    world.record("market", result="-210.00")
    second = world.declare("A")
    assert funded(second) == dict.fromkeys("BCD", 80_00)
    assert (opening(second).defaulter.contribution, opening(second).first, second.period) == (80_00, 0, 1)


def test_two_open_defaults_never_spend_the_same_contribution(world):
    first, second = world.declare(), world.declare("A")
    world.record("market", second, result="-400.00")
    assert world.charged(second) == dict.fromkeys("BCD", 90_00)
    waiting = events.propose_event(world.manager, second, {"type": "market", "result": "-1.00"})

    world.record("market", first, result="-280.00")
    assert world.charged(first) == dict.fromkeys("BCD", 50_00)
    charged = ledger.balances(ledger.live_ledger_transfers(world.service), Account.CHARGED)
    assert [charged[member, "funded"] for member in "BCD"] == [100_00] * 3
    assert charged[CLEARING_HOUSE, "first"] == 10_00
    assert set(ledger.available(world.service).values()) == {0}
    waiting.refresh_from_db()
    assert waiting.state == Proposal.State.LAPSED
    assert_replays(second)


def test_a_correction_and_a_recovery_in_an_earlier_default_recompute_the_later(world):
    first = world.declare()
    loss = world.record("market", result="-210.00")
    world.record("completion")
    second = world.declare("A")
    world.approve(events.propose_correction(world.manager, loss, {"type": "market", "result": "-290.00"}, "Late price"))
    assert funded(second)["B"] == opening(second).defaulter.contribution == 60_00
    world.record("recovery", first, amount="40.00")
    assert funded(second)["B"] == opening(second).defaulter.contribution == 70_00


def test_a_new_defaulter_leaves_the_open_defaults_and_keeps_its_charges(world):
    first = world.declare()
    world.record("market", result="-170.00")
    world.declare("A")
    assert {member.code for member in first.survivors.all()} == set("BCD")
    assert world.manager.notices.filter(subject__contains="has left the survivors").count() == 1
    world.record("market", first, result="-30.00")
    assert world.charged(first) == {"A": 10_00, **dict.fromkeys("BCD", 20_00)}
    assert_replays(first)


def test_a_reopened_default_loses_those_who_defaulted_meanwhile(world):
    first = world.declare()
    completion = world.record("completion")
    world.declare("A")
    world.approve(events.propose_correction(world.manager, completion, None, "Too early"))
    assert {member.id for member in opening(first).survivors} == set("BCD")


@pytest.mark.parametrize("rulebook", ["lch-rates", "otc-clear"])
def test_a_bidder_that_defaults_before_the_close_is_left_out(make_world, rulebook):
    world = make_world(rulebook)
    world.declare()
    round = world.open_round()
    for code, price in {"A": -100_00, "B": -160_00, "C": -170_00}.items():
        world.bid(round, code, price)
    world.declare("A")
    with pytest.raises(Refused):
        world.bid(round, "A", -90_00)
    world.approve(world.propose_award(world.close(round)))
    sale = round.default.events.get(type="auction").body
    assert (sale["winner"], {bid["member"] for bid in sale["bids"]}) == ("B", {"B", "C"})
    assert "A" not in world.charged(round.default)


def test_a_losing_bidder_that_defaults_after_the_close_does_not_stop_the_award(world):
    world.declare()
    round = world.closed_round({"A": -170_00, "B": -160_00})
    world.declare("A")
    world.approve(world.propose_award(round))
    assert world.charged(round.default) == {"C": 15_00, "D": 15_00}


def test_a_best_bidder_that_defaults_after_the_close_cannot_win(world):
    world.declare()
    round = world.closed_round({"A": -100_00, "B": -160_00})
    waiting, alias = world.propose_award(round), world.alias(round, "A")
    world.declare("A")
    with pytest.raises(Refused, match="lapsed"):
        world.approve(waiting)
    with pytest.raises(Refused):
        world.propose_award(round, "A")
    if round.ranking.get(alias=alias).accepted:
        world.approve(verdicts.propose_verdict(world.manager, round, alias, accept=False, reason="It has defaulted"))
    world.approve(world.propose_award(round))
    assert round.default.events.get(type="auction").body["winner"] == "B"


def test_voiding_a_later_default_brings_the_member_back(world):
    first, second = world.declare(), world.declare("A")
    world.record("market", first, result="-190.00")
    void(world, second)
    assert world.charged(first) == dict.fromkeys("ABCD", 15_00)
    assert first.survivors.filter(code="A").exists()
    assert opening(world.declare("A")).defaulter.contribution == 85_00
    assert not first.survivors.filter(code="A").exists()


def test_voiding_an_earlier_default_gives_the_later_its_money_back(world):
    first = world.declare()
    world.record("market", result="-210.00")
    second = world.declare("A")
    void(world, first)
    assert (funded(second)["B"], opening(second).first) == (100_00, 10_00)


def test_a_defaulters_spent_contribution_cannot_be_repaid(world):
    world.declare()
    world.record("market", result="-90.00")
    assert ledger.available(world.service)["X", "funded"] == 30_00
    levels.require(world.service, {("X", "funded"): 0}, None, "A new figure")
    assert settling.settle(world.service).find() == []


@pytest.mark.parametrize(("days", "period", "guarantee"), [(29, 1, 75_00), (30, 1, 75_00), (31, 2, 100_00)])
def test_a_guarantee_is_renewed_only_in_a_new_interim_period(make_world, travel, days, period, guarantee):
    world = make_world("nasdaq")
    world.declare()
    world.record("market", result="-630.00")
    travel(days=days)
    second = world.declare("A")
    assert (second.period, opening(second).members[0].unfunded) == (period, guarantee)


def test_an_interim_period_ends_after_90_days_and_shrinks_when_a_default_is_voided(make_world, travel):
    world = make_world("nasdaq")
    declared = []
    for code in "XABCD":
        declared.append(world.declare(code, seats=[]))
        travel(days=25)
    assert [default.period for default in declared] == [1, 1, 1, 1, 2]
    void(world, declared[1])
    standing = world.service.defaults.exclude(state="void").order_by("pk")
    assert [default.period for default in standing] == [1, 2, 2, 2]


def test_cooling_off_waits_for_the_completion(world, travel):
    first = world.declare()
    travel(days=60)
    assert periods.period_of(first).end is None
    second = world.declare("A")
    world.record("completion", first)
    world.record("completion", second)
    travel(days=40)
    assert (second.period, world.declare("B").period) == (1, 2)


def nasdaq_replenished(make_world):
    world = make_world("nasdaq")
    first = world.declare()
    world.record("market", result="-290.00")
    replenish(world, first, {(code, "funded"): 40_00 for code in "ABCD"} | {(CLEARING_HOUSE, "first"): 10_00})
    return world


def test_money_replenished_in_an_interim_period_ranks_after_the_guarantees(make_world):
    world = nasdaq_replenished(make_world)
    second = world.declare("A")
    assert (funded(second)["B"], opening(second).first, opening(second).defaulter.contribution) == (60_00, 0, 100_00)
    world.record("market", result="-640.00")
    borne = second.allocations.first().summary["borne"]
    assert borne["B"] == {"funded": 60_00, "unfunded": 100_00, "replenishment": 10_00}
    assert borne[CLEARING_HOUSE] == {"replenishment_first": 10_00}
    assert ledger.available(world.service)["B", "funded"] == 30_00
    assert_replays(second)

    third = opening(world.declare("B"))
    assert (third.defaulter.contribution, third.events[0].amounts) == (30_00, {"C": 30_00, "D": 30_00})


def test_replenished_money_ranks_as_usual_after_the_period(make_world, travel):
    world = nasdaq_replenished(make_world)
    travel(days=31)
    second = world.declare("A")
    assert (funded(second)["B"], opening(second).first, opening(second).events) == (100_00, 10_00, ())


@pytest.mark.parametrize(("days", "capital"), [(9, 0), (10, 0), (11, 10_00)])
def test_restored_capital_ranks_last_for_30_days_after_its_first_use(make_world, travel, days, capital):
    world = nasdaq_replenished(make_world)
    travel(days=20)
    world.declare("A")
    travel(days=days)
    third = world.declare("B")
    assert (third.period, opening(third).first, funded(third)["C"]) == (1, capital, 60_00)


def test_at_lch_a_top_up_is_an_ordinary_contribution_and_the_unfunded_renews(world):
    first = world.declare()
    world.record("market", result="-570.00")
    replenish(world, first, {("B", "funded"): 25_00})
    member = opening(world.declare("A")).members[0]
    assert (member.funded, member.unfunded) == (25_00, 100_00)


def test_otc_clear_allocates_a_period_as_a_whole(make_world):
    world = make_world("otc-clear")
    first = world.declare()
    world.auction({"A": -250_00, "B": -260_00})
    world.record("completion")
    assert sum(world.charged(first).values()) == 120_00

    second = world.declare("A", {"house": 5_00, "c1": 1_00})
    assert opening(second).defaulter.margin == {"house": 5_00, "c1": 1_00}
    world.auction({"B": -35_00})
    world.record("completion")
    borne = ledger.balances(first.transfers.all(), Account.CHARGED)
    # A's own loss takes 30 of its contribution, and the other 70 goes to X's loss before the clearing house pays.
    assert (borne["defaulter:A", "contribution"], borne[CLEARING_HOUSE, "first"]) == (100_00, 10_00)
    assert sum(world.charged(first).values()) == 50_00 and "A" not in world.charged(first)
    assert not second.transfers.exclude(resource="sale").exists()
    assert scenarios.default_holding_postings(second) == first
    assert ledger.available(world.service)["A", "funded"] == 0
    first.refresh_from_db()
    assert (second.scenario_hash, second.state) == (first.scenario_hash, Default.State.COMPLETED)

    world.record("recovery", second, amount="20.00")
    assert sum(world.charged(first).values()) == 30_00
    assert_replays(first)


def test_otc_clears_later_default_takes_over_when_the_first_is_voided(make_world):
    world = make_world("otc-clear")
    first, second = world.declare(), world.declare("A")
    world.auction({"B": -160_00})
    assert not second.transfers.filter(credit=Account.CHARGED).exists()
    void(world, first)
    assert (sum(world.charged(second).values()), world.charged(first)) == (30_00, {})


def test_otc_clears_next_period_is_allocated_apart(make_world, travel):
    world = make_world("otc-clear")
    world.declare()
    world.auction({"A": -170_00})
    travel(days=40)
    second = world.declare("A")
    assert (second.period, scenarios.default_holding_postings(second), len(opening(second).defaulters)) == (
        2,
        second,
        1,
    )


def test_what_a_provisional_default_has_already_posted_is_not_spent_again(make_world, travel):
    world = make_world("otc-clear")
    first = world.declare()
    world.auction({"A": -530_00})
    world.portfolio()
    world.record("unpaid", result="400.00")
    travel(days=40)
    assert (first.allocations.first().provisional, funded(world.declare("A"))["B"]) == (True, 0)


def test_a_drill_that_follows_a_live_default_keeps_the_balances_that_it_copied(world):
    first = world.declare()
    world.record("market", result="-170.00")
    with transaction.atomic():
        copy = declarations.snapshot(world.service, None, {})
        drill = declarations.open_default(world.service, "Drill", copy, is_drill=True, follows=first)
    world.record("market", first, result="-40.00")
    world.record("market", drill, result="-1.00")
    assert funded(drill)["B"] == 90_00
