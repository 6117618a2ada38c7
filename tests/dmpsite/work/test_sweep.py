"""The clock steps back, or a job's row is lost, and the sweep still finds the work."""

from datetime import timedelta

import pytest

from auctions.core.services import rounds
from dmpsite.db import clock
from dmpsite.work import health, jobs, runner, sweep, trouble
from dmpsite.work.models import Job
from funds.console.services import settings
from funds.core.services import approvals, events
from tests.auctions.midprice.test_midprice import open_auction
from tests.dates import go_to
from tests.funds.recovery import play

HOUR = timedelta(hours=1)


def round_to_close(world):
    world.declare()
    round = world.open_round()
    return round, round.deadline, "auctions.close_round", "failed"


def round_to_start(world):
    world.declare()
    round = world.open_round(opens_at=clock.now() + timedelta(minutes=10))
    return round, round.opens_at, "auctions.start_round", "open"


def mid_price_stage(world):
    auction = open_auction(world)
    return auction, auction.deadline, "midprice.close_stage", "failed"


def ballot(world):
    play.enter(play.exhaust(world, 10_00), play.FRIDAY, A=play.WHOLE + 10_00)
    ballot = play.open_ballot(world, days=1)
    return ballot, ballot.deadline, "recovery.close_ballot", "failed"


def dated_change(world):
    timing = settings.Timing(effective_at=clock.now() + HOUR)
    proposal = world.approve(
        settings.propose_settings(world.administrator, world.service, {"capital_first": 1}, timing)
    )
    return proposal, proposal.effective_at, "funds.take_effect", "approved"


@pytest.mark.parametrize("arrange", [round_to_close, round_to_start, mid_price_stage, ballot, dated_change])
def test_work_is_done_at_its_time_though_the_clock_stepped_back_as_it_started(world, travel, rung, arrange):
    go_to(travel, play.FRIDAY)
    record, due_at, name, state = arrange(world)
    job = Job.objects.get(name=name)
    Job.objects.filter(pk=job.pk).update(due_at=clock.now())  # as the runner saw it before the step
    assert runner.run(job.pk)
    sweep.as_worker()
    record.refresh_from_db()
    assert record.state != state and Job.objects.filter(name=name).count() == 1

    travel(seconds=(due_at - clock.now()).total_seconds() + 1)
    sweep.as_worker()
    sweep.as_worker()
    assert Job.objects.filter(name=name).count() == 2
    runner.run_ready(jobs.URGENT)
    sweep.as_worker()
    record.refresh_from_db()
    assert record.state == state and not Job.objects.filter(name=name, done_at=None)


def test_staff_can_close_and_allocate_when_the_jobs_are_lost(world, travel):
    default, round = world.declare(), world.open_round()
    loss = events.propose_event(world.manager, default, {"type": "market", "result": "-50.00"})
    approvals.approve(world.approver, loss)
    Job.objects.all().delete()
    travel(minutes=31)
    assert trouble.retry_now() == 2
    for row in (default, round):
        row.refresh_from_db()
    assert (round.state, default.allocated_version) == ("failed", default.version)


def test_an_extended_round_is_not_closed_at_its_old_deadline(world, travel, rung):
    world.declare()
    round = world.open_round()
    rounds.extend(world.manager, round, round.deadline + HOUR, "A late pack.")
    travel(minutes=31)
    runner.run_ready(jobs.URGENT)
    sweep.as_worker()
    assert [job.due_at for job in Job.objects.filter(name="auctions.close_round", done_at=None)] == [round.deadline]


def test_a_job_that_was_due_stays_due_and_an_appointment_keeps_its_time(db, only_job, travel, rung):
    only_job(lambda: None)
    at_once, later = jobs.enqueue("job"), jobs.enqueue("job", due_at=clock.now() + HOUR)
    travel(hours=-1)
    sweep.as_worker()
    sweep.as_worker()
    assert rung == [at_once.pk] and runner.run(at_once.pk)
    assert Job.objects.get(pk=later.pk).due_at == later.due_at


def test_a_pause_and_a_recurrence_are_no_longer_for_a_step_back(db, only_job, travel, rung):
    outcomes = [jobs.NotYet(5), None]

    def work():
        if outcomes and (wait := outcomes.pop(0)):
            raise wait

    only_job(work, every=timedelta(seconds=60))
    sweep.as_worker()
    job = Job.objects.get()
    assert not runner.run(job.pk)
    for seconds in (5, 60):
        travel(hours=-1)
        sweep.as_worker()
        assert not runner.run(job.pk)
        travel(seconds=seconds + 1)
        assert runner.run(job.pk)


def test_a_dead_runs_lease_is_no_longer_for_a_step_back(db, only_job, travel, rung):
    def die():
        raise SystemExit

    only_job(die)
    job = jobs.enqueue("job")
    with pytest.raises(SystemExit):
        runner.run(job.pk)
    travel(hours=-1)
    for _ in range(4):
        sweep.as_worker()
        travel(seconds=4)
    assert rung == [job.pk]


def test_a_dead_workers_heartbeat_from_the_future_proves_nothing(db, travel):
    health.beat()
    travel(hours=-1)
    assert not health.worker_is_alive()
    health.beat()
    assert health.worker_is_alive()
