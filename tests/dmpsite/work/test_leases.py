import time
from datetime import timedelta

import pytest
from django.db import OperationalError, transaction

from dmpsite.audit.models import Entry
from dmpsite.db import clock
from dmpsite.work import jobs, leases, runner, sweep, trouble
from dmpsite.work.models import Job


class Killed(BaseException):
    """Ends a run with nothing recorded, as SIGKILL does."""


def die():
    raise Killed


@pytest.fixture
def pass_time(travel, rung):
    """Lets seconds go by with a worker sweeping."""

    def sweep_for(seconds):
        sweep.as_worker()
        for _ in range(0, seconds, 4):
            travel(seconds=4)
            sweep.as_worker()

    return sweep_for


@pytest.fixture
def kill(pass_time):
    def run_and_die(job):
        with pytest.raises(Killed):
            runner.run(job.pk)
        pass_time(12)

    return run_and_die


def test_a_dead_workers_job_is_taken_after_its_lease(db, only_job, pass_time, rung):
    only_job(die)
    job = jobs.enqueue("job")
    with pytest.raises(Killed):
        runner.run(job.pk)
    only_job(lambda: None)
    pass_time(8)
    assert (rung, runner.run(job.pk)) == ([], False)
    pass_time(4)
    assert (rung, runner.run(job.pk)) == ([job.pk], True)


def test_three_deaths_park_a_job_which_is_shown_and_not_raised_again(world, only_job, kill, pass_time, rung, settings):
    Job.objects.all().delete()
    only_job(die, due=lambda now: [{}])
    job = jobs.enqueue("job")
    for _ in range(3):
        assert not trouble.parked()
        kill(job)
    rung.clear()
    pass_time(12)
    assert (rung, runner.run(job.pk), list(Job.objects.all())) == ([], False, [job])

    manager, settings.METRICS_TOKEN = world.client(world.manager), "token"
    assert trouble.problems() == ["1 job is parked, because workers keep dying in the attempt."]
    assert "1 job is parked" in manager.get("/").text
    assert "parked" not in world.client(world.bidders["A"]).get("/").text
    assert "has died 3 times" in manager.get("/operations/").text
    assert "backstop_jobs_parked 1.0" in manager.get("/metrics", headers={"Authorization": "Bearer token"}).text
    assert "Parked work was not run" in manager.post("/operations/retry/", follow=True).text


def test_a_parked_job_names_its_round_to_those_who_may_see_it(world):
    world.declare()
    round = world.open_round()
    Job.objects.filter(name="auctions.close_round").update(parked_at=round.opens_at, deaths=3)
    pages = [world.client(user).get("/operations/").text for user in (world.manager, world.administrator)]
    assert [(f"{round} (" in page, "Close a round" in page) for page in pages] == [(True, True), (False, True)]


def test_a_release_gives_one_more_try(world, only_job, kill):
    Job.objects.all().delete()
    only_job(die)
    job = jobs.enqueue("job")
    for _ in range(3):
        kill(job)
    manager, auditor, url = (
        world.client(world.manager),
        world.client(world.auditor),
        f"/operations/jobs/{job.pk}/release/",
    )
    assert url in manager.get("/operations/").text and url not in auditor.get("/operations/").text
    assert auditor.post(url).status_code == 403
    assert "one more try" in manager.post(url, follow=True).text
    assert "is not parked now" in manager.post(url, follow=True).text
    assert Entry.objects.filter(action="work.released").count() == 1
    assert runner.run_ready() == 0  # it would have died in this process
    kill(job)
    assert list(trouble.parked()) == [job]

    only_job(lambda: None)
    manager.post(url)
    assert runner.run(job.pk) and not trouble.problems()


def test_deaths_by_chance_between_successes_park_nothing(db, only_job, kill, pass_time):
    only_job(die, every=timedelta(seconds=1))
    pass_time(0)
    job = Job.objects.get()
    for _ in range(3):
        only_job(die, every=timedelta(seconds=1))
        kill(job)
        kill(job)
        only_job(lambda: None, every=timedelta(seconds=1))
        assert runner.run(job.pk)
        pass_time(4)


def test_a_run_that_was_only_frozen_counts_as_no_death(db, only_job, pass_time):
    def freeze():
        pass_time(12)
        assert Job.objects.get().deaths == 1
        raise jobs.NotYet(0)

    only_job(freeze)
    job = jobs.enqueue("job")
    runner.run(job.pk)
    job.refresh_from_db()
    assert (job.deaths, job.error) == (0, "")


def test_time_in_which_nobody_could_write_ends_no_lease(db, only_job, pass_time, travel, rung):
    def wait_out_the_database():
        pass_time(0)
        travel(seconds=79)
        pass_time(4)
        assert (Job.objects.get().deaths, rung) == (0, [])

    only_job(wait_out_the_database)
    assert runner.run(jobs.enqueue("job").pk)


def test_a_live_run_renews_its_lease(committed_db, only_job, rung, monkeypatch):
    monkeypatch.setattr(leases, "RENEW_EVERY_SECONDS", 0.05)

    def work():
        first = Job.objects.get().held_until
        for _ in range(200):
            with transaction.atomic():
                time.sleep(0.1)
            time.sleep(0.1)
            if Job.objects.get().held_until > first:
                return
        raise TimeoutError

    only_job(work)
    assert runner.run(jobs.enqueue("job").pk)


def test_an_end_is_recorded_once_the_database_is_back(committed_db, only_job, rung, monkeypatch):
    now = clock.now

    def away_once():
        monkeypatch.setattr(clock, "now", now)
        raise OperationalError

    only_job(lambda: monkeypatch.setattr(clock, "now", away_once))
    assert runner.run(jobs.enqueue("job").pk)
    assert Job.objects.get().done_at
