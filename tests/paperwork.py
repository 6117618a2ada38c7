"""Signed heads, statements and e-mail are costly, so they are queued only in the tests that may read them.

Those are the tests that use `mailoutbox`, have the mark `paperwork`, are slow, or live in one of READERS.
"""

import pytest

from tests.groups import is_under

JOBS = ("audit.send_head", "notices.send_outbox", "statements.issue")
READERS = ("dmpsite", "funds/statements")


@pytest.fixture(autouse=True)
def paperwork_only_where_read(request, monkeypatch):
    from dmpsite.work import jobs

    test, enqueue = request.node, jobs.enqueue
    marked = test.get_closest_marker("paperwork") or test.get_closest_marker("slow")
    if not (marked or "mailoutbox" in request.fixturenames or is_under(test, READERS)):
        monkeypatch.setattr(jobs, "enqueue", lambda name, /, **given: None if name in JOBS else enqueue(name, **given))
