"""Opening an archive of an earlier release in this version."""

import os
import shutil
from contextlib import contextmanager

import psycopg

from tests.installation import Installation, scratch_database

DATABASE = "postgresql" if os.environ.get("TEST_DATABASE_URL") else "sqlite"


@contextmanager
def migrated(archive, folder):
    shutil.unpack_archive(archive, home := folder / "home")
    with scratch_database() as url:
        if url:
            with psycopg.connect(url) as database:
                database.execute((home / "database.sql").read_text())
        installation = Installation(home, url)
        installation.manage("migrate")
        yield installation
