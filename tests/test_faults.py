import subprocess
import sys

import pytest
from django.core.exceptions import ImproperlyConfigured
from django.db import ProgrammingError, connection, transaction

from benchmarks.faults.__main__ import SET_PIECES
from dmpsite.db import roles
from tests.installation import ROOT, clean_environment

pytestmark = pytest.mark.postgres


def test_a_short_run_with_each_kind_of_fault_keeps_every_promise():
    command = [sys.executable, "-m", "benchmarks.faults", "--faults", "9", "--short"]
    done = subprocess.run(command, cwd=ROOT, env=clean_environment(), capture_output=True, text=True, timeout=1500)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "9 faults" in done.stdout and "Every check holds." in done.stdout
    assert [name for name in SET_PIECES if f"\n{name} (" not in done.stdout] == []


def test_the_apps_role_cannot_change_history_and_an_owner_is_refused(world):
    with pytest.raises(ImproperlyConfigured, match="grant_app_role"):
        roles.require_no_ownership()
    role = f"{connection.settings_dict['NAME']}_app"  # made inside the test's transaction, so it is rolled back
    with connection.cursor() as cursor:
        cursor.execute(f"CREATE ROLE {role}")
        roles.grant(role)
        cursor.execute(f"SET LOCAL ROLE {role}")
        roles.require_no_ownership()
        world.declare()
        for statement in (
            "DELETE FROM audit_entry",
            "ALTER TABLE funds_transfer DISABLE TRIGGER ALL",
            "DROP TABLE auctions_bid",
        ):
            with pytest.raises(ProgrammingError, match=r"permission denied|must be owner"), transaction.atomic():
                cursor.execute(statement)


def test_a_small_night_loses_no_bid():
    sizes = ["--firms", "16", "--pages", "25", "--passes", "1", "--idle-seconds", "2"]
    command = [sys.executable, "-m", "benchmarks.night", *sizes]
    done = subprocess.run(command, cwd=ROOT, env=clean_environment(), capture_output=True, text=True, timeout=900)
    # Its exit status also judges the speed, which is no test's business.
    assert "late bids taken, and other faults: 0 " in done.stdout, done.stdout + done.stderr
