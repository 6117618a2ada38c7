from contextlib import contextmanager

import pytest

from dmpsite.errors import Refused
from tests.dates import go_to
from tests.funds.recovery import play


@pytest.fixture(autouse=True)
def on_a_friday(request):
    if "make_world" in request.fixturenames:
        request.getfixturevalue("db")
        go_to(request.getfixturevalue("travel"), play.FRIDAY)


@pytest.fixture
def refused():
    @contextmanager
    def with_cause(cause):
        before = play.everything()
        with pytest.raises(Refused, match=cause):
            yield
        assert play.everything() == before

    return with_cause
