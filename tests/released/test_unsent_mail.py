"""Mail that 0.1.0 had not sent, or had dropped, is in the outbox after the upgrade."""

import shutil
import sqlite3
from contextlib import closing

import psycopg

from tests.installation import Installation, scratch_database
from tests.released.save import FOLDER

UNSENT = """
UPDATE notices_notice SET mailed_at = created_at;
UPDATE notices_notice SET mailed_at = NULL, in_outbox = true
    WHERE id = (SELECT min(id) FROM notices_notice WHERE subject LIKE 'For approval%');
UPDATE notices_notice SET mailed_at = NULL
    WHERE id = (SELECT min(id) FROM notices_notice WHERE subject LIKE 'Audit log%')
    OR id = (SELECT max(id) FROM notices_notice WHERE subject LIKE 'For approval%');
INSERT INTO accounts_invitation (id, user_id, expires_at) VALUES (900, 1, '2999-01-01 00:00:00');
INSERT INTO work_job (name, arguments, queue, due_at, attempts, error, recurs) VALUES
    ('accounts.mail_invitation', '{"invitation_id": 900}', 'bulk', '2026-01-01 00:00:00', 3, 'OSError', false),
    ('accounts.mail_reset', '{"user_id": 2}', 'bulk', '2026-01-01 00:00:00', 0, '', false);
"""
SHOW = """
from dmpsite.notices import outbox, sending
from dmpsite.work.models import Job
sending.send_due()
print("left", [letter.kind for letter in outbox.failed()], Job.objects.filter(name__contains=".mail_").count())
"""


def test_waiting_mail_is_sent_and_a_dropped_head_is_kept(tmp_path):
    with scratch_database() as url:
        shutil.unpack_archive(FOLDER / f"0.1.0-{'postgresql' if url else 'sqlite'}.tar.xz", home := tmp_path / "home")
        if url:
            with psycopg.connect(url) as database:
                database.execute((home / "database.sql").read_text() + "; SET search_path TO public;" + UNSENT)
        else:
            with closing(sqlite3.connect(home / "backstop.sqlite3")) as database:
                database.executescript(UNSENT)
        installation = Installation(home, url)
        installation.environment["DMP_EMAIL_URL"] = "consolemail://"
        installation.manage("migrate")
        printed = installation.manage("shell", "-c", SHOW).stdout
    subjects = [line[9:21] for line in printed.splitlines() if line.startswith("Subject: ")]
    assert subjects == ["For approval", "Your Backsto", "Reset your B"]
    assert "left ['head'] 0" in printed
