"""A ranking's costs are worked out once, kept sealed, and worked out again when what they rest on changes."""

import pytest

from auctions.core.models import SealedCosts
from auctions.core.services import costs, reopening, verdicts
from auctions.core.services.sales import ClosedRound
from dmpsite import keys
from dmpsite.work import jobs, runner
from funds.core.domain import scenarios
from funds.core.domain.scenarios import Edit
from funds.core.services import events
from tests.auctions.core.helpers import dump, soon, text

PRICES = {"A": -100_00, "B": -125_00, "C": -987_65}
USUAL = ["0.00", "5.00", "867.65"]


@pytest.fixture
def trials(monkeypatch):
    """An entry for each time that the engine is asked what a bid would cost."""
    made, after = [], scenarios.Trials.after
    monkeypatch.setattr(scenarios.Trials, "after", lambda *arguments: made.append(1) or after(*arguments))
    return made


@pytest.fixture
def closed(world):
    """A closed round, at a site whose worker has stopped."""
    world.declare()
    world.work = lambda: None
    return world.closed_round(PRICES)


def shown(world, round):
    rows = world.api(world.manager).get(f"/api/v1/rounds/{round.pk}/ranking/").json()["results"]
    return [row["cost_to_fund"] for row in rows]


def test_with_the_worker_stopped_the_first_reader_works_them_out_for_all(world, trials, closed):
    assert not trials
    assert shown(world, closed) == shown(world, closed) == USUAL
    assert "867.65" in text(world, world.auditor, closed)
    runner.run_ready()
    assert len(trials) == 3


def test_the_bulk_worker_works_them_out_and_nobody_has_seen_a_price(world, trials, closed):
    runner.run_ready(jobs.URGENT)
    assert not trials
    runner.run_ready()
    closed.refresh_from_db()
    assert (len(trials), closed.prices_seen_at, reopening.why_round_cannot_reopen(closed)) == (3, None, "")
    assert shown(world, closed) == USUAL and len(trials) == 3
    world.record("market", result="-10.00")
    runner.run_ready()
    assert len(trials) == 6
    assert shown(world, closed) == ["0.00", "15.00", "877.65"] and len(trials) == 6


def test_the_database_shows_neither_a_cost_nor_its_size(world, closed):
    other = world.closed_round({"A": -1, "B": -2, "C": -3})
    runner.run_ready()
    assert "86765" not in dump() and "867.65" not in dump()
    mine, theirs = (bytes(SealedCosts.objects.get(round=round).sealed) for round in (closed, other))
    assert len(mine) == len(theirs) and mine.startswith(keys.sealing_key_ids()[0].encode())
    SealedCosts.objects.filter(round=closed).update(sealed=theirs)
    assert shown(world, closed) == USUAL


def test_they_follow_an_event_its_correction_and_its_striking_out(world, closed):
    assert shown(world, closed) == USUAL
    event = world.record("market", result="-30.00")
    assert shown(world, closed) == ["10.00", "35.00", "897.65"]
    body = {"type": "market", "result": "-21.00"}
    event = world.approve(events.propose_correction(world.manager, event, body, "Mistyped")).events.get()
    assert shown(world, closed) == ["1.00", "26.00", "888.65"]
    world.approve(events.propose_correction(world.manager, event, None, "Never happened"))
    assert shown(world, closed) == USUAL
    assert SealedCosts.objects.count() == 1


def test_they_follow_a_rejection_and_its_reversal(world, closed):
    assert shown(world, closed) == USUAL
    for accepted, wanted in ((False, ["0.00", None, "867.65"]), (True, USUAL)):
        alias = world.alias(closed, "B")
        world.approve(verdicts.propose_verdict(world.manager, closed, alias, accept=accepted, reason="Checked"))
        assert shown(world, closed) == wanted


def test_they_follow_a_bidders_default(world, closed):
    assert shown(world, closed) == USUAL
    world.declare("A")
    assert shown(world, closed) == USUAL[1:]


def test_they_follow_a_reopening(world, closed):
    runner.run_ready()
    world.approve(reopening.propose_reopening(world.manager, closed, soon(minutes=5), "An outage"))
    costs.work_out_best(closed.pk)
    closed.refresh_from_db()
    world.bid(closed, "C", -150_00)
    assert shown(world, world.close(closed)) == ["0.00", "5.00", "30.00"]


def test_they_follow_the_exchange_rate(world):
    world.declare()
    round = world.closed_round({"A": -100_00}, world.portfolio(currency="USD"))
    assert shown(world, round) == [None]
    for days_ago, rate, cost in ((2, "1.5", "30.00"), (1, "2", "80.00")):
        world.service.rates.create(currency="USD", rate=rate, effective_at=soon(days=-days_ago))
        assert shown(world, round) == [cost]


def test_a_long_ranking_is_worked_out_a_part_at_a_time(world, trials, closed, monkeypatch):
    monkeypatch.setattr(costs, "PRICES_IN_A_PART", 2)
    runner.run_ready()
    assert len(trials) == 2
    assert shown(world, closed) == shown(world, closed) == USUAL and len(trials) == 3


def test_a_later_default_of_a_period_sells_against_its_own_margin(make_world):
    world = make_world("otc-clear")
    world.declare()
    default = world.declare("A", {"house": 70_00, "client": 500_00})
    round = world.closed_round({"B": -300_00}, world.portfolio(account="client"))
    closed = ClosedRound(round)
    borne = scenarios.preview(default, [Edit(closed.event(closed.best()))])["borne"]
    assert list(borne) == ["defaulter:A"]
    assert shown(world, round) == ["0.00"]
