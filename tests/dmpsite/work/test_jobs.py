from datetime import timedelta

import pytest
from django.db import transaction

from dmpsite.db import clock
from dmpsite.web.logs import JsonFormatter
from dmpsite.work import jobs, runner, sweep, trouble

PRICE = "123456.78"


@pytest.fixture
def calls(db, monkeypatch):
    made = []

    def note(fail=False):
        made.append(fail)
        if fail:
            raise ValueError(PRICE)

    handler = jobs.Handler(note, "Note", jobs.URGENT)
    monkeypatch.setattr(jobs, "handlers", lambda: {"note": handler})
    return made


def test_a_repeated_message_runs_the_job_once(calls):
    job = jobs.enqueue("note")
    assert [runner.run(job.pk), runner.run(job.pk)] == [True, False]
    assert len(calls) == 1


def test_the_bell_rings_only_after_the_commit(calls, rung, django_capture_on_commit_callbacks):
    with django_capture_on_commit_callbacks(execute=True):
        job = jobs.enqueue("note")
        assert rung == []
    assert rung == [job.pk]


def test_work_that_is_rolled_back_is_never_queued(calls):
    with pytest.raises(RuntimeError), transaction.atomic():
        jobs.enqueue("note")
        raise RuntimeError
    assert runner.run_ready() == 0


def test_a_job_does_not_run_before_it_is_due(calls, rung, travel):
    job = jobs.enqueue("note", due_at=clock.now() + timedelta(minutes=1))
    sweep.as_worker()
    assert (rung, runner.run(job.pk)) == ([], False)
    travel(minutes=1)
    sweep.as_worker()
    assert (rung, runner.run(job.pk)) == ([job.pk], True)


def test_the_sweep_rings_again_for_a_lost_message(calls, rung, travel):
    job = jobs.enqueue("note")
    travel(seconds=4)
    sweep.as_worker()
    assert rung == [job.pk]


def test_a_failure_is_kept_without_its_data_and_tried_again(calls, travel, caplog):
    job = jobs.enqueue("note", fail=True)
    assert not runner.run(job.pk)
    assert [job.error for job in trouble.failed()] == ["ValueError"]
    logged = JsonFormatter().format(caplog.records[0])
    assert "ValueError" in logged and PRICE not in logged
    travel(seconds=2)
    runner.run(job.pk)
    assert len(calls) == 2


def test_a_job_that_must_wait_uses_no_attempt_and_is_overdue_in_the_end(db, monkeypatch, rung, travel):
    waits = [20, 20]

    def wait():
        if waits:
            raise jobs.NotYet(waits.pop())

    handler = jobs.Handler(wait, "Wait", jobs.URGENT)
    monkeypatch.setattr(jobs, "handlers", lambda: {"wait": handler})
    job = jobs.enqueue("wait")
    assert [runner.run(job.pk), runner.run(job.pk), waits] == [False, False, [20]]
    assert not trouble.overdue()
    travel(seconds=21)
    sweep.as_worker()
    assert (rung, runner.run(job.pk), waits) == ([job.pk], False, [])
    job.refresh_from_db()
    assert (job.attempts, job.done_at, list(trouble.failed()), list(trouble.overdue())) == (0, None, [], [job])
    travel(seconds=21)
    assert runner.run(job.pk)


def test_with_no_worker_staff_are_told_and_can_close_a_round_themselves(world, travel):
    world.declare()
    round = world.open_round()
    world.bid(round, "A", -10_00)
    travel(minutes=31)
    manager = world.client(world.manager)
    assert "No worker is answering" in manager.get("/").text
    assert "Close a round" in manager.get("/operations/").text
    assert "No worker is answering" not in world.client(world.bidders["A"]).get("/").text
    assert world.client(world.auditor).post("/operations/retry/").status_code == 403

    manager.post("/operations/retry/")
    round.refresh_from_db()
    assert round.state == "closed"


def test_metrics_answer_only_to_their_token(calls, client, settings):
    jobs.enqueue("note")
    assert client.get("/metrics", headers={"Authorization": "Bearer "}).status_code == 404
    settings.METRICS_TOKEN = "let-me-in"
    assert client.get("/metrics", headers={"Authorization": "Bearer wrong"}).status_code == 404
    text = client.get("/metrics", headers={"Authorization": "Bearer let-me-in"}).text
    assert 'backstop_jobs_due{queue="urgent"} 1.0' in text
    assert 'backstop_request_seconds_count{route="metrics",status="404"}' in text
