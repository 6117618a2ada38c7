import pytest

from dmpsite.work import jobs


@pytest.fixture
def rung(monkeypatch):
    ids = []
    monkeypatch.setattr(jobs, "ring", lambda *due: ids.extend(job.pk for job in due))
    return ids


@pytest.fixture
def only_job(monkeypatch):
    """`only_job(function)` makes it the one handler there is, under the name "job"."""

    def declare(function, **options):
        handler = jobs.Handler(function, "Do the job", jobs.URGENT, **options)
        monkeypatch.setattr(jobs, "handlers", lambda: {"job": handler})

    return declare
