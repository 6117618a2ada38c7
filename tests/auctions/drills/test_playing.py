import re
import uuid
from datetime import timedelta

import pytest

from auctions.core.domain import ranking
from auctions.core.models import Award, Bid, Invitation, Round
from auctions.core.services import awards, bids, rounds
from auctions.core.services.sales import ClosedRound
from auctions.drills.domain.timings import timings
from auctions.drills.models import Turn
from auctions.drills.services import conductor
from auctions.drills.services import drills as drill_services
from auctions.engine.formats import Quote
from auctions.engine.formats.base import ALL
from dmpsite.db import clock
from dmpsite.errors import Refused
from dmpsite.notices.models import Notice
from dmpsite.work import health
from dmpsite.work.models import Heartbeat
from funds.core.domain import ledger, scenarios
from funds.core.models import Default
from funds.core.services import events
from funds.engine import RULEBOOKS
from tests.auctions.drills.playing import bid, close, marks, open_round, play_out, practise, real_marks, start, work
from tests.world import FIRMS

ALL_TROUBLE = ["no_bids", "unpaid", "second_default"]


def live_state(world):
    service = world.service
    return (
        list(service.transfers.values()),
        ledger.available(service),
        list(service.memberships.values()),
        list(service.defaults.values()),
        list(service.roles.values()),
        list(Bid.objects.filter(invitation__membership__service=service).values("pk")),
    )


@pytest.mark.parametrize("rulebook", RULEBOOKS)
def test_a_drill_with_every_trouble_leaves_the_live_service_as_it_was(make_world, rulebook):
    world = make_world(rulebook)
    world.declare()
    world.bid(world.open_round(), "B", -5_00)
    world.work()
    before = live_state(world)
    drill = play_out(start(world, auctions=2, troubles=ALL_TROUBLE))
    assert live_state(world) == before
    assert not drill.troubles.filter(happened_at=None).exists()
    assert [round.state for round in drill.rounds][:2] == ["failed", "undone"]
    first, second = drill.service.defaults.order_by("pk")
    assert (first.state, second.state) == ("completed", "completed")
    assert drill.second_defaulter.code not in {member.id for member in scenarios.current(first).survivors}
    assert world.charged(first)["A"] > 0
    assert all(portfolio.trades.exists() for portfolio in first.portfolios.all())


@pytest.mark.parametrize("kind", ["invented", "practice"])
def test_an_invented_drill_leaves_the_live_service_as_it_was(world, kind):
    before = live_state(world)
    drill = practise(world.bidders["A"]) if kind == "practice" else start(world, kind, rulebook="nasdaq", robots=4)
    play_out(drill)
    assert live_state(world) == before
    assert drill.service.rulebook == ("lch-rates" if kind == "practice" else "nasdaq")
    assert drill.service.memberships.count() == (7 if kind == "practice" else 6)


def test_a_copy_opens_with_what_live_defaults_have_left(world):
    world.declare()
    world.record("market", result="-90000030.00")
    opening = scenarios.current(start(world).service.defaults.get())
    figures = {member.id: (member.funded, member.unfunded) for member in opening.members}
    assert [figures.get(code) for code in "ABCDX"] == [(40_000_000_00, 50_000_000_00)] * 4 + [None]
    assert opening.members[0].positions == scenarios.current(world.default).members[0].positions
    assert opening.first == 0


def test_members_are_marked_on_time_late_absent_unreasonable_or_excused(world):
    drill = start(world, members=None)
    round = open_round(drill)
    bid(world.bidders["A"], round, 149)
    bid(world.bidders["B"], round, -100)  # the wrong sign
    Invitation.objects.filter(round=round, membership__code="X").update(excuse="A public holiday")
    assert marks(world.manager, drill) == []
    close(drill)
    with pytest.raises(Refused, match="Too late"):
        bid(world.bidders["C"], round)
    expected = dict(zip(FIRMS.values(), ["on_time", "unreasonable", "late", "absent", "excused"], strict=True))
    assert real_marks(world.manager, drill) == expected
    assert Award.objects.get(round=round).fills.get().membership.code != "B"


def test_the_record_counts_each_members_drills_but_no_practice(world):
    for percent in (100, 151, None):
        drill = start(world, members=["A", "B"])
        bid(world.bidders["B"], open_round(drill))
        if percent:
            bid(world.bidders["A"], open_round(drill), percent)
        close(drill)
    play_out(practise(world.bidders["B"]))
    url = f"/api/v1/services/{world.service.pk}/drill-record/"
    newcomer = world.person("New manager", "manager")
    rows = [(r["firm"], r["drills"], r["failed"], r["marks"]) for r in world.api(newcomer).get(url).json()["results"]]
    assert rows == [
        (FIRMS["A"], 3, 2, {"on_time": 1, "unreasonable": 1, "absent": 1}),
        (FIRMS["B"], 3, 0, {"on_time": 3}),
    ]
    assert [row["firm"] for row in world.api(world.bidders["B"]).get(url).json()["results"]] == [FIRMS["B"]]


def test_robots_bid_by_the_clock_in_their_own_styles(world, travel):
    drill = start(world, "invented", robots=30, minutes=100)
    round = open_round(drill)

    def styles_that_have_bid():
        work(drill)
        return set(Turn.objects.filter(invitation__bids__isnull=False).values_list("style", flat=True))

    assert styles_that_have_bid() == set()
    travel(minutes=16)
    assert styles_that_have_bid() == {"keen"}
    travel(minutes=83)
    assert styles_that_have_bid() == {"keen", "cautious"}
    travel(seconds=(round.deadline - clock.now()).total_seconds() - 5)
    assert styles_that_have_bid() == {"keen", "cautious", "last-second"}
    travel(seconds=6)
    work(drill)
    assert drill.finished_at
    found = {(mark.robot, mark.mark) for mark in marks(world.manager, drill) if mark.robot}
    assert found - {("last-second", "unreasonable")} == {
        ("keen", "on_time"),
        ("cautious", "on_time"),
        ("absent", "absent"),
        ("last-second", "on_time"),
        ("last-second", "late"),
    }
    took = {timing.stage: timing.took for timing in timings(drill, list(drill.rounds))}
    assert timedelta(minutes=99) < took["Bidding"] <= timedelta(minutes=100) < took["The whole drill"]
    assert len(took) == 6
    assert all(time >= timedelta(0) for time in took.values())


def test_the_seed_fixes_the_figures(world):
    def scenario(seed):
        default = play_out(start(world, seed=seed, auctions=2)).service.defaults.get()
        return default.versions.get(number=default.version).scenario

    assert scenario(1) == scenario(1) != scenario(2)


def test_a_repeated_turn_makes_one_bid(world, travel):
    drill = start(world)
    travel(minutes=12)
    work(drill)
    placed = Bid.objects.count()
    Turn.objects.filter(invitation__bids__isnull=False).update(taken=False)
    work(drill)
    assert Bid.objects.count() == placed > 0


def test_trouble_injected_midway_voids_a_round_but_not_the_marks_earned_in_it(world):
    drill = start(world)
    bid(world.bidders["A"], open_round(drill))
    drill_services.inject(world.manager, drill, "no_bids")
    with pytest.raises(Refused, match="already has"):
        drill_services.inject(world.manager, drill, "no_bids")
    close(drill)
    assert [round.state for round in drill.rounds] == ["failed", "open"]
    assert real_marks(world.manager, drill) == {FIRMS["A"]: "on_time"}
    assert {mark.robot for mark in marks(world.manager, drill)} == {"", "absent"}


def test_a_robot_that_did_not_pay_stays_out_of_the_next_round(world):
    drill = play_out(start(world, troubles=["unpaid"]))
    undone, standing = (award.fills.get().membership for award in Award.objects.all())
    assert undone != standing
    assert not Bid.objects.filter(invitation__round=drill.rounds.last(), invitation__membership=undone).exists()


def test_a_portfolio_that_nobody_takes_is_withdrawn_in_the_end(world):
    drill = play_out(start(world, members=None, troubles=["second_default"]))
    assert [round.state for round in drill.rounds] == ["failed"] * 2 * conductor.MOST_ROUNDS


def test_staff_can_run_the_drill_and_robots_bid_in_the_rounds_that_they_open(world):
    drill = start(world, robots_manage=False)
    first = open_round(drill)
    rounds.cancel(world.manager, first, "To hide the direction.")
    deadline = clock.now() + timedelta(minutes=5)
    round = rounds.open_round(world.manager, first.portfolio, deadline, format="two_way", terms={"max_spread": 1000})
    work(drill)
    close(drill)
    round.refresh_from_db()
    assert (round.state, drill.finished_at) == (Round.State.CLOSED, None)
    assert all(opened.quotes[0].price < 0 for opened in ranking.opened_bids(round))
    world.approve(awards.propose_award(world.manager, round.default, [ClosedRound(round).best()]))
    world.approve(events.propose_event(world.manager, round.default, {"type": "completion"}))
    work(drill)
    assert drill.finished_at
    assert {mark.played.round for mark in marks(world.manager, drill)} == {round}


@pytest.mark.parametrize("how", ["told", "abandoned"])
def test_a_drill_can_end_early(world, travel, how):
    drill = start(world, auctions=3, robots_manage=False)
    if how == "told":
        drill_services.stop(world.manager, drill)
    else:
        travel(days=31)
    work(drill)
    assert drill.finished_at
    assert drill.rounds.get().state == Round.State.CANCELLED
    assert drill.service.defaults.get().state == Default.State.COMPLETED
    with pytest.raises(Refused, match="has ended"):
        drill_services.inject(world.manager, drill, "unpaid")


@pytest.mark.parametrize("seed", range(4))
def test_a_portfolio_states_two_exact_valuations_around_its_estimate(world, seed):
    portfolio = open_round(start(world, "invented", seed=seed)).portfolio
    ends = re.search(r"between (\S+) GBP and (\S+) GBP", portfolio.description).groups()
    least, most = (int(re.sub("[,.]", "", end)) for end in ends)
    assert least < portfolio.estimated_loss < most


def test_a_step_that_is_refused_is_shown_and_tried_again(world):
    health.beat()
    drill = drill_services.start(world.manager, world.service, "copy", drill_services.Plan())
    Heartbeat.objects.all().delete()
    conductor.advance(drill.pk)
    assert "No worker is running" in world.client(world.manager).get(drill.get_absolute_url()).content.decode()
    work(drill)
    assert open_round(drill)


@pytest.mark.paperwork
def test_every_message_is_marked_as_a_drill_and_none_asks_for_a_robots_approval(world):
    play_out(start(world, troubles=ALL_TROUBLE))
    notices = Notice.objects.all()
    assert {notice.is_drill for notice in notices} == {True}
    assert not any(notice.subject.startswith("For approval") for notice in notices)
    assert {notice.user for notice in notices} == {world.manager, world.approver, world.auditor, world.bidders["A"]}


@pytest.mark.parametrize("rulebook", ["lch-rates", "lch-repo", "otc-clear", "nasdaq"])
def test_a_copy_of_a_small_fund_has_losses_of_its_own_size(make_world, rulebook):
    drill = play_out(start(make_world(rulebook, funded=100_00)))
    borne = drill.service.defaults.get().allocations.first().summary["borne"]
    charged = [held for party, held in borne.items() if party in "ABCDX"]
    assert {resource for held in charged for resource in held} == {"funded"}


def test_a_copy_of_a_fund_that_is_used_up_still_finishes(world):
    world.declare()
    world.record("market", result="-260000000.00")
    assert play_out(start(world)).service.defaults.get().state == Default.State.COMPLETED


def test_robots_call_what_is_charged_before_they_end_a_drill(world):
    drill = start(world, robots_manage=False)
    default = drill.service.defaults.get()
    world.record("market", default, result="-400000000.00")
    drill_services.stop(world.manager, drill)
    work(drill)
    assert drill.finished_at
    assert default.obligations.filter(purpose="unfunded").exists()


@pytest.mark.parametrize("rulebook", ["lch-repo", "otc-clear", "nasdaq"])
def test_a_drill_can_end_after_its_first_sale(make_world, rulebook):
    drill = start(make_world(rulebook), auctions=2)
    close(drill)
    drill_services.stop(drill.started_by, drill)
    work(drill)
    assert drill.finished_at
    assert [round.state for round in drill.rounds] == [Round.State.AWARDED, Round.State.CANCELLED]


def test_a_drill_can_end_with_a_portfolio_half_sold(make_world):
    world = make_world("lch-repo")
    drill = start(world, members=None, troubles=["second_default"])
    round = open_round(drill)
    half = Quote(-round.portfolio.estimated_loss, share=ALL // 2)
    bids.submit(world.bidders["A"], round, uuid.uuid4(), [half])
    close(drill)
    drill_services.stop(world.manager, drill)
    work(drill)
    assert drill.finished_at
    assert round.default.events.filter(type="sale").count() == 2
