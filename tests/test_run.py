"""The suite's own checks can fail."""

from subprocess import Popen

import pytest

from dmpsite.work import jobs
from tests import paperwork
from tests.run import faults

WHOLE = {"quick": ["a"], "slow": ["b"], "postgres": ["a", "c"]}


@pytest.mark.parametrize(
    ("change", "found"),
    [
        ({}, []),
        ({"postgres": ["a"]}, ["c passed in no pass."]),
        ({"slow": ["a", "b"]}, ["a ran 2 times on SQLite."]),
        ({"slow": ["b", "d"]}, ["d ran, but is not collected."]),
        ({"quick": []}, ["The quick pass ran nothing."]),
    ],
)
def test_the_tally_finds_a_test_that_was_left_out_or_run_twice(change, found):
    assert list(faults(["a", "b", "c"], WHOLE | change)) == found


def test_a_quick_test_cannot_start_a_process():
    with pytest.raises(pytest.fail.Exception, match=r"needs @pytest\.mark\.processes"):
        Popen(["true"])


def test_the_paperwork_that_quick_tests_leave_out_still_has_those_names():
    assert set(paperwork.JOBS) <= jobs.handlers().keys()
