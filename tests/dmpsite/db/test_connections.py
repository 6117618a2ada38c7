"""What PostgreSQL does with a connection that falls silent, and what our side does behind its lock."""

import time
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest
from django.db import connection, transaction

from dmpsite.db import locks, pool, session
from dmpsite.work import jobs, runner, trouble
from dmpsite.work.models import Job

pytestmark = pytest.mark.postgres
ROW = Job(pk=0)


@pytest.fixture
def holder(committed_db):
    """Gives another connection, which holds the lock on ROW in a transaction."""
    opened = []

    def hold(**timing):
        other = type("Other", (session.Session,), timing).connect(**connection.get_connection_params(), autocommit=True)
        opened.append(other)
        other.autocommit = False
        other.execute("SELECT pg_advisory_xact_lock(hashtextextended('work_job:0', 0))")
        return other

    connection.ensure_connection()
    yield hold
    for other in opened:
        other.close()


def take_lock():
    with transaction.atomic():
        locks.take(ROW, shared=True)


def test_a_silent_holder_loses_its_lock_and_whoever_waited_goes_on(holder):
    silent = holder(silent_seconds=1, sign_of_life_seconds=600)
    take_lock()
    with pytest.raises(psycopg.Error):
        silent.commit()


def test_a_holder_that_computes_for_long_keeps_its_transaction(holder):
    honest = holder(silent_seconds=2, sign_of_life_seconds=0.1)
    until = time.monotonic() + 3
    while time.monotonic() < until:
        sum(range(10_000))
    honest.commit()


def test_a_sign_of_life_never_begins_a_transaction(holder):
    busy = holder(sign_of_life_seconds=0)
    for _ in range(300):
        busy.commit()
        busy.autocommit = True  # refused within a transaction
        busy.autocommit = False
        busy.execute("SELECT 1")


def test_an_urgent_job_leaves_a_held_lock_for_later_and_has_not_failed(holder, monkeypatch, travel):
    other = holder()
    monkeypatch.setattr(jobs, "handlers", lambda: {"lock": jobs.Handler(take_lock, "Lock", jobs.URGENT)})
    job = jobs.enqueue("lock")
    assert not runner.run(job.pk)
    assert not trouble.failed() and Job.objects.get().attempts == 0
    other.commit()
    travel(seconds=1)
    assert runner.run(job.pk)


def test_connections_that_died_together_are_replaced_together(committed_db, monkeypatch):
    monkeypatch.setattr(pool, "WARM_CONNECTIONS", 12)  # found one by one, these would outlast the pool's time-out
    connections = connection.pool
    pool.keep_warm()
    try:
        connections.wait()
        with connection.cursor() as cursor:
            cursor.execute(
                "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity "
                "WHERE datname = current_database() AND backend_type = 'client backend' AND pid <> pg_backend_pid()"
            )

        def count():
            try:
                return Job.objects.count()
            finally:
                connection.close()

        with ThreadPoolExecutor(1) as thread:
            assert thread.submit(count).result() == 0
    finally:
        connections.resize(1, connections.max_size)
