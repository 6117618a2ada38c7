from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from auctions.core import access
from auctions.core.access import results as result_access
from auctions.core.models import Round
from auctions.core.services import attendance, costs, reopening, rounds, verdicts
from auctions.engine.formats import Quote
from dmpsite.audit.models import Entry
from dmpsite.db import clock
from dmpsite.errors import Invalid, NotAllowed, Refused
from dmpsite.work import health
from dmpsite.work.models import Job
from funds.core.services import approvals
from tests.auctions.core.helpers import soon, subjects, text


@pytest.fixture(autouse=True)
def declared(request):
    if "world" in request.fixturenames:
        request.getfixturevalue("world").declare()


def state(round):
    round.refresh_from_db()
    return round.state


def test_a_scheduled_round_takes_bids_by_the_clock_and_the_worker_announces_it(world, travel):
    round = world.open_round(opens_at=soon(minutes=10))
    assert (round.state, subjects(world.bidders["A"])[-1]) == ("scheduled", "Scheduled")
    assert "Bidding starts at" in text(world, world.bidders["A"], round)
    with pytest.raises(Refused, match="Too early"):
        world.bid(round, "A", -1)
    travel(minutes=10)
    world.bid(round, "A", -1)
    world.work()
    rounds.start_round(round.pk)
    assert (state(round), subjects(world.bidders["A"]).count("Open for bids")) == ("open", 1)
    travel(minutes=20)
    world.work()
    assert state(round) == "closed"


def test_a_round_needs_times_in_order_a_worker_and_an_idle_portfolio(world):
    portfolio = world.portfolio()
    with pytest.raises(Refused, match="No worker"):
        rounds.open_round(world.manager, portfolio, soon(minutes=5))
    health.beat()
    for deadline, opens_at in [(soon(seconds=-1), None), (soon(days=31), None), (soon(hours=1), soon(hours=2))]:
        with pytest.raises(Invalid, match="The deadline must be"):
            rounds.open_round(world.manager, portfolio, deadline, opens_at=opens_at)
    for options in ({"format": "shares"}, {"terms": {"reserve": 1}}, {"format": "two_way"}, {"offered": ["gas"]}):
        with pytest.raises(Invalid):
            world.open_round(portfolio, **options)
    world.open_round(portfolio)
    with pytest.raises(Refused, match="has not ended"):
        world.open_round(portfolio)


def test_several_rounds_open_together_or_not_at_all(world):
    first, second, busy = world.portfolio(), world.portfolio(), world.open_round().portfolio
    with pytest.raises(Refused):
        rounds.open_rounds(world.manager, [first, busy], soon(hours=1))
    assert not first.rounds.exists()
    form = {"portfolios": [first.pk, second.pk], "deadline": f"{soon(hours=1):%Y-%m-%dT%H:%M}", "binds_for": 5}
    assert world.client(world.manager).post(f"/defaults/{world.default.pk}/rounds/new/", form).status_code == 302
    assert first.rounds.get().deadline == second.rounds.get().deadline


def test_a_close_that_runs_early_or_twice_closes_once(world, travel, monkeypatch):
    closed = []
    monkeypatch.setattr(costs, "queue", closed.extend)
    round = world.open_round()
    world.bid(round, "A", -1)
    rounds.close_round(round.pk)
    assert state(round) == "open"
    travel(minutes=30)
    rounds.close_round(round.pk)
    aliases, jobs = list(round.ranking.values_list("alias")), Job.objects.count()
    rounds.close_round(round.pk)
    assert (list(round.ranking.values_list("alias")), Job.objects.count(), closed) == (aliases, jobs, [round])
    assert Entry.objects.filter(action="round.closed").count() == 1
    assert subjects(world.manager).count("Ready to award") == 1


def test_an_extension_outlasts_the_first_closing_job(world, travel):
    round = world.open_round()
    deadline = round.deadline + timedelta(minutes=15)
    with pytest.raises(Invalid, match="later than"):
        rounds.extend(world.manager, round, soon(minutes=5), "Sooner")
    with pytest.raises(NotAllowed):
        rounds.extend(world.bidders["A"], round, deadline, "More time")
    rounds.extend(world.manager, round, deadline, "The pack was late")
    assert round.binds_until == deadline + timedelta(hours=1)
    assert "The pack was late" in text(world, world.bidders["A"], round)
    travel(minutes=40)
    world.work()
    world.bid(round, "A", -1)
    travel(minutes=5)
    with pytest.raises(Refused, match="two managers can reopen"):
        rounds.extend(world.manager, round, soon(minutes=5), "Too late")
    world.work()
    assert state(round) == "closed"


def test_a_cancelled_rounds_bids_are_never_opened(world, travel):
    round = world.open_round()
    world.bid(round, "A", -77_77)
    with pytest.raises(Invalid):
        rounds.cancel(world.manager, round, " ")
    rounds.cancel(world.manager, round, "Wrong trades")
    with pytest.raises(Refused, match="cancelled"):
        world.bid(round, "B", -1)
    travel(minutes=31)
    world.work()
    assert (state(round), round.ranking.count()) == ("cancelled", 0)
    assert "Wrong trades" in text(world, world.bidders["B"], round)
    assert "77.77" not in text(world, world.auditor, round)
    assert world.open_round(round.portfolio).number == 2


def test_one_manager_cannot_cancel_a_round_whose_bids_are_open(world):
    with pytest.raises(Refused, match="two managers"):
        rounds.cancel(world.manager, world.closed_round({"A": -1}), "Too dear")


def test_a_portfolio_is_run_again_after_no_bids_and_after_a_rejection(world):
    first = world.closed_round({})
    assert (first.state, subjects(world.bidders["B"])[-1]) == ("failed", "No sale")
    second = world.closed_round({"A": -900_00}, first.portfolio)
    world.approve(verdicts.propose_no_sale(world.manager, second, "Too dear"))
    assert "Run another round" in text(world, world.manager, second)
    assert world.auction({"B": -1}, first.portfolio).number == 3


def reopen(world, round):
    health.beat()
    return reopening.propose_reopening(world.manager, round, soon(minutes=10), "The site was down")


@pytest.mark.parametrize("bidders", ["A", ""])
@pytest.mark.parametrize("worker_ran", [True, False])
def test_two_managers_reopen_a_round_and_its_bids_stand(world, travel, bidders, worker_ran):
    round = world.open_round()
    for code in bidders:
        world.bid(round, code, -1)
    with pytest.raises(Refused, match="Extend the round instead"):
        reopen(world, round)
    travel(minutes=31)
    if worker_ran:
        world.work()
    health.beat()
    proposal = reopen(world, round)
    with pytest.raises(NotAllowed):
        approvals.approve(world.manager, proposal)
    world.approve(proposal)
    assert (state(round), round.ranking.count(), subjects(world.bidders["C"])[-1]) == ("open", 0, "Reopened")
    world.bid(round, "B", -2)
    travel(minutes=10)
    world.work()
    assert round.ranking.count() == len(bidders) + 1


LOOKS = {
    "a manager's page": lambda world, round: world.client(world.manager).get(f"/rounds/{round.pk}/?prices=show"),
    "the auditor's API": lambda world, round: world.api(world.auditor).get(f"/api/v1/rounds/{round.pk}/ranking/"),
    "the award page": lambda world, round: world.client(world.manager).get(f"/rounds/{round.pk}/award/"),
    "a proposal": lambda world, round: world.propose_award(round),
    "a preview": lambda world, round: world.api(world.manager).post(
        f"/api/v1/defaults/{world.default.pk}/awards/preview/", {"sales": [{"round": round.pk}]}
    ),
}


@pytest.mark.parametrize("look", LOOKS)
def test_a_round_cannot_be_reopened_once_anyone_has_seen_a_price(world, look):
    round = world.closed_round({"A": -1})
    proposal = reopen(world, round)
    LOOKS[look](world, round)
    with pytest.raises(Refused, match="has seen a price"):
        world.approve(proposal)


def test_no_price_is_shown_unasked_to_a_tab_left_open_or_while_reopening_is_proposed(world):
    round = world.closed_round({"A": -77_77})
    redrawn = world.client(world.manager).get(round.get_absolute_url(), headers={"X-Pulse": "old"}).content.decode()
    assert "Show the bids" in redrawn and "77.77" not in redrawn
    assert "Reopen after an outage" in text(world, world.manager, "/")
    proposal = reopen(world, round)
    assert "77.77" not in text(world, world.approver, round) + text(world, world.approver, proposal)
    health.beat()
    world.approve(proposal)


def test_a_reader_who_loaded_the_round_before_it_was_reopened_gets_no_price(world):
    round = world.closed_round({"A": -1})
    round_access = access.round_access_or_404(world.auditor, round.pk)
    world.approve(reopen(world, round))
    with pytest.raises(Refused, match="just been reopened"):
        result_access.ranking(round_access)


def test_reminders_go_to_those_who_have_not_bid_and_are_not_excused(world):
    round = world.open_round()
    world.bid(round, "A", -1)
    attendance.excuse(world.manager, round, "B", "Its desk is closed")
    attendance.remind(world.manager, round)
    assert [code for code in "ABCDX" if "Reminder to bid" in subjects(world.bidders[code])] == ["C", "D"]
    assert "It lifts no charge" in text(world, world.bidders["B"], round)
    assert "It lifts no charge" in text(world, world.manager, f"/rounds/{round.pk}/excuse/?member=C")
    attendance.excuse(world.manager, round, "B", "It is back", excused=False)
    attendance.remind(world.manager, round)
    assert subjects(world.bidders["B"])[-1] == "Reminder to bid"
    with pytest.raises(Invalid):
        attendance.excuse(world.manager, round, "X", "It is the defaulter")


def test_an_excused_member_is_charged_as_a_non_bidder(world):
    round = world.open_round()
    attendance.excuse(world.manager, round, "D", "Its desk is closed")
    for code in "ABC":
        world.bid(round, code, -150_00)
    world.approve(world.propose_award(world.close(round)))
    assert world.charged() == {"D": 20_00}


def test_the_countdown_and_the_binding_time_are_right_over_a_clock_change(make_world, monkeypatch):
    london = ZoneInfo("Europe/London")
    world = make_world(time_zone="Europe/London")
    world.declare()
    monkeypatch.setattr(clock, "now", lambda: datetime(2027, 3, 27, 12, tzinfo=UTC))
    health.beat()
    form = {"deadline": "2027-03-28T12:00", "binds_for": 60}
    client, path = world.client(world.manager), f"/portfolios/{world.portfolio().pk}/open/"
    assert client.post(path, form | {"deadline": "2027-03-28T01:30"}).status_code == 200  # no such time
    assert ">23:00:00<" in text(world, world.bidders["A"], client.post(path, form).url)
    round = rounds.open_round(world.manager, world.portfolio(), datetime(2027, 3, 28, 0, 30, tzinfo=london))
    assert round.binds_until == datetime(2027, 3, 28, 1, 30, tzinfo=UTC)


@pytest.mark.parametrize(("real", "winner", "price"), [("A", "A", "-150.00"), ("B", "B", "155.00")])
def test_only_the_real_side_of_a_two_way_round_is_ranked_and_reaches_the_ladder(
    world, monkeypatch, real, winner, price
):
    monkeypatch.setattr(rounds.secrets, "choice", lambda sides: real)
    round = world.open_round(format="two_way", terms={"max_spread": 10_00})
    monkeypatch.undo()
    world.bid(round, "A", [Quote(-150_00, "A"), Quote(145_00, "B")])
    world.bid(round, "B", [Quote(-160_00, "A"), Quote(155_00, "B")])
    with pytest.raises(Invalid, match="wider than"):
        world.bid(round, "C", [Quote(-160_00, "A"), Quote(149_99, "B")])
    event = world.approve(world.propose_award(world.close(round))).events.get()
    assert event.body["winner"] == winner
    assert len(event.body["bids"]) == 2 and {"member": winner, "price": price} in event.body["bids"]
    users = {"manager": world.manager, "trader": world.trader, **{code: world.bidders[code] for code in "AB"}}
    told = {name for name, user in users.items() if "Real side" in text(world, user, round)}
    status = f"/api/v1/rounds/{round.pk}/"
    assert told == {name for name, user in users.items() if world.api(user).get(status).json()["real_side"]}
    assert told == {"manager", winner}


def test_the_real_side_is_drawn_at_random_and_cannot_be_chosen(world):
    portfolio = world.portfolio()
    with pytest.raises(Invalid):
        world.open_round(portfolio, format="two_way", terms={"max_spread": 1, "real": "A"})
    while len({round.terms["real"] for round in Round.objects.all()}) < 2:
        round = world.open_round(portfolio, format="two_way", terms={"max_spread": 1})
        rounds.cancel(world.manager, round, "Again")
        assert round.number < 40
