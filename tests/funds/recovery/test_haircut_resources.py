"""Each day's resources follow what is in effect, and the pages give one figure for the shortfall."""

from datetime import date

import pytest
from django.urls import reverse

from funds.clients import services as clients
from funds.core import access
from funds.core.services import declarations, events, setup
from funds.engine.recovery.tear_up import Contract
from funds.recovery.access import RecoveryAccess
from funds.recovery.services import haircuts, refunds, tear_ups
from tests.dates import go_to
from tests.funds.recovery import play
from tests.funds.recovery.play import FRIDAY, WHOLE, do, each, enter, lose, now, text
from tests.world import FIRMS

MONDAY = date(2027, 3, 22)
CUTS_GAINS = pytest.mark.parametrize("rulebook", ["lch-rates", "lch-fx", "otc-clear"])


def seen(world, user=None):
    world.default.refresh_from_db()
    return RecoveryAccess(access.access_to_default(user or world.manager, world.default))


def steps(world):
    return {step["name"]: step["amount"].minor for step in seen(world).shortfall()}


def borne(world):
    return {row["party"]: row["borne"].minor for row in seen(world).burdens() if row["borne"]}


def last_day(world):
    """Return the last day, after checking that it tells the same story as the recorded losses."""
    day, found = now(world).haircut_days[-1], steps(world)
    assert day.uncovered == found["before_haircuts"]
    assert not found.keys() & {"not_in_flows", "not_recorded", "unapplied"}
    return day


def run_out(world, beyond):
    lose(world, WHOLE + beyond)
    play.call(world)
    play.pay(world)


def clients_result(world, amount):
    world.record(
        "market" if "market" in world.default.rules.event_types else "unpaid", account="c", result=text(amount)
    )


@pytest.mark.parametrize("rulebook", ["lch-rates", "otc-clear"])
@pytest.mark.parametrize("ported", [False, True])
@pytest.mark.parametrize(("result", "haircut"), [(0, 100_00), (-50_00, 100_00), (30_00, 100_00)])
def test_a_clients_margin_meets_only_that_clients_loss(make_world, rulebook, ported, result, haircut):
    world = make_world(rulebook)
    world.declare(margin={"house": 20_00, "c": 200_00})
    if result:
        clients_result(world, result)
    if ported:
        do(world, clients.propose_porting, {"c": "B"})
    run_out(world, 100_00)
    enter(world, FRIDAY, A=1030_00 - result)
    assert (last_day(world).borne, now(world).result.uncovered) == ({"A": haircut}, 0)


def test_a_clients_loss_beyond_its_margin_falls_on_the_rest(world):
    world.declare(margin={"house": 20_00, "c": 200_00})
    clients_result(world, -260_00)
    run_out(world, 100_00)
    enter(world, FRIDAY, A=1290_00)
    assert (last_day(world).resources, borne(world)) == (1130_00, {"A": 160_00})


@pytest.mark.parametrize(("account", "shortfall"), [("house", 70_00), ("c", 0), ({"c": "1", "d": "19"}, 20_00)])
def test_an_estimate_is_set_only_against_its_own_accounts_margin(world, account, shortfall):
    world.declare(margin={"house": 20_00, "c": 200_00, "d": 0})
    world.portfolio(account=account, estimated_loss=1000_00)
    assert now(world).shortfall == shortfall


@CUTS_GAINS
def test_the_next_day_follows_a_reversed_payment(make_world, travel, rulebook):
    world = play.exhaust(make_world(rulebook), 100_00)
    enter(world, FRIDAY, A=1030_00)
    play.pay(world, amounts={"B": 100_00}, reverses=True)
    go_to(travel, MONDAY)
    enter(world, MONDAY, A=0)
    first = now(world).haircut_days[0]
    assert (first.resources, first.uncovered) == (930_00, 100_00)
    assert (last_day(world).resources, last_day(world).accounts["A-house"].paid) == (830_00, -100_00)


@CUTS_GAINS
@pytest.mark.parametrize(("margin", "haircut"), [(60_00, 60_00), (5_00, 115_00)])
def test_the_next_day_follows_a_corrected_opening(make_world, travel, rulebook, margin, haircut):
    world = play.exhaust(make_world(rulebook), 100_00)
    enter(world, FRIDAY, A=1030_00)
    do(world, events.propose_opening_correction, "defaulter", "margin:house", margin, "Revalued")
    go_to(travel, MONDAY)
    enter(world, MONDAY, A=0)
    assert (last_day(world).borne, now(world).result.uncovered) == ({"A": haircut}, 0)


def test_a_call_counts_only_as_far_as_it_is_owed(world):
    play.exhaust(world, 100_00, paid=False)
    play.pay(world, amounts=each(100_00) | {"B": 170_00})
    enter(world, FRIDAY, A=1030_00)
    assert last_day(world).borne == {"A": 100_00}


@pytest.mark.parametrize(
    ("rulebook", "shortfall", "offered", "paid", "haircut"),
    [
        ("lch-rates", 300_00, 200_00, True, 100_00),
        ("lch-rates", 300_00, 200_00, False, 300_00),
        ("otc-clear", 60_00, 60_00, False, 0),
    ],
)
def test_voluntary_payments_count(make_world, rulebook, shortfall, offered, paid, haircut):
    world = play.exhaust(make_world(rulebook), shortfall)
    play.take_offers(world, B=offered)
    if paid:
        play.pay(world, "voluntary_payment")
    enter(world, FRIDAY, A=WHOLE + shortfall)
    assert (last_day(world).uncovered, last_day(world).accounts["A-house"].haircut) == (haircut, haircut)


@pytest.mark.parametrize(("called", "charge"), [(True, 50_00), (False, 150_00)])
def test_repoclear_counts_a_call_before_it_is_due(make_world, called, charge):
    world = make_world("lch-repo")
    world.declare()
    lose(world, WHOLE + 200_00)
    if called:
        play.call(world)
    enter(world, FRIDAY, A=WHOLE + 200_00)
    assert last_day(world).charged == each(charge)
    if not called:
        play.call(world)
    assert borne(world) == each(50_00)


@pytest.fixture
def torn_up(make_world):
    world = make_world("otc-clear")
    world.declare(margin={"house": 1490_00})
    contracts = [Contract("1", "A", "IRS", 0, 2000_00, True), Contract("2", "B", "IRS", 0, 600_00, True)]
    do(world, tear_ups.propose_termination, world.portfolio().pk, contracts, "mirrors", "Nobody bids")
    play.call(world)
    play.pay(world)
    return world


@pytest.mark.parametrize(
    ("flows", "costs"),
    [({"A": 2000_00, "B": 600_00}, 0), ({"A": 500_00, "B": -500_00}, 2600_00), ({"A": 2000_00}, 600_00)],
)
def test_a_tear_up_counts_once_whether_or_not_the_flows_hold_it(torn_up, flows, costs):
    enter(torn_up, FRIDAY, **flows)
    assert (last_day(torn_up).costs, sum(borne(torn_up).values())) == (costs, 200_00)


def test_a_general_loss_is_not_taken_for_a_tear_ups_cost(torn_up):
    torn_up.record("general", result="-50.00")
    enter(torn_up, FRIDAY, A=2000_00, B=600_00)
    assert (sum(borne(torn_up).values()), steps(torn_up)["not_in_flows"]) == (200_00, 50_00)


@pytest.mark.parametrize("margin", [0, 500_00])
def test_a_second_defaulters_money_counts_once(make_world, margin):
    world = make_world("otc-clear", firms=FIRMS | {"Y": "Yarrow Trading"})
    setup.set_balances(world.service, {("Y", "funded"): 200_00})
    first = world.declare()
    lose(world, WHOLE + 340_00)
    world.declare("Y", margin={"house": margin})
    world.default = first
    play.call(world)
    play.pay(world)
    assert now(world).result.uncovered == now(world).shortfall == 140_00
    enter(world, FRIDAY, A=WHOLE + 340_00)
    assert last_day(world).borne == {"A": 140_00}


def test_a_survivor_that_defaults_at_lch_counts_for_what_it_was_charged(world):
    first = world.declare()
    lose(world, 330_00)
    world.declare("D")
    world.default = first
    lose(world, 550_00)
    play.call(world)
    play.pay(world)
    enter(world, FRIDAY, A=880_00)
    assert (last_day(world).resources, borne(world)) == (780_00, {"A": 100_00})


@pytest.mark.parametrize("day", [date(2026, 11, 2), date(2027, 3, 11)])
def test_flows_from_long_before_the_default_are_refused(world, refused, day):
    play.exhaust(world, 100_00)
    with refused("too long before the default of 2027-03-19.*2027-03-12 at the earliest"):
        enter(world, day, A=1030_00)
    enter(world, date(2027, 3, 12), A=1030_00)


@pytest.mark.parametrize("rulebook", ["lch-rates", "lch-repo", "otc-clear"])
def test_a_recovery_lowers_what_has_been_borne(make_world, rulebook):
    world = play.exhaust(make_world(rulebook), 100_00)
    enter(world, FRIDAY, A=1030_00)
    if rulebook == "lch-repo":
        play.pay(world, "loss_distribution")
    world.record("completion")
    world.record("recovery", amount="60.00")
    assert sum(borne(world).values()) == steps(world)["before_haircuts"] == 40_00
    do(world, refunds.propose_refunds)
    (own,) = seen(world, world.bidders["A"]).burdens()
    part = 4 if rulebook == "lch-repo" else 1
    assert [own[name].minor * part for name in ("taken", "returned", "borne")] == [100_00, 60_00, 40_00]


def test_both_pages_and_the_api_give_the_same_steps_and_name_a_difference(world):
    play.exhaust(world, 100_00, paid=False)
    play.pay(world, amounts={"A": 100_00, "B": 100_00, "C": 100_00})
    enter(world, FRIDAY, A=1000_00)
    assert steps(world) == {
        "losses": 1030_00,
        "prefunded": -530_00,
        "calls": -300_00,
        "before_haircuts": 200_00,
        "awaited": -100_00,
        "haircuts": -100_00,
        "uncovered": 0,
        "also_borne": 70_00,
        "not_in_flows": 30_00,
    }

    def table(route, user):
        page = world.client(user).get(reverse(route, args=[world.default.pk])).content.decode()
        return page.partition('id="shortfall"')[2].partition("</table>")[0]

    assert "200.00" in table("recovery", world.manager) == table("recovery_haircuts", world.manager)
    assert table("recovery", world.bidders["A"]) == table("recovery_haircuts", world.bidders["A"]) == ""
    url = reverse("api_recovery", args=[world.default.pk])
    assert [step["name"] for step in world.api(world.manager).get(url).data["steps"]] == list(steps(world))
    assert world.api(world.bidders["A"]).get(url).data["steps"] == []


def test_a_void_default_has_no_shortfall(world):
    play.exhaust(world, 100_00)
    enter(world, FRIDAY, A=1030_00)
    do(world, declarations.propose_voiding, "The wrong member")
    assert steps(world) == {}


def test_a_proposed_day_is_refused_once_its_resources_have_changed(world, refused):
    play.exhaust(world, 100_00, paid=False)
    proposal = haircuts.propose_days(world.manager, world.default, play.flows(FRIDAY, A=1030_00))
    play.pay(world)
    with refused("have changed since"):
        world.approve(proposal)
