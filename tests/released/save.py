"""Saves the demo's installation as this version stores it: `python -m tests.released.save VERSION`.

Run it for a release that changes a stored format. An archive is never saved again, since users' data is not.
"""

import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

from benchmarks.servers import postgres_program
from tests import servers
from tests.installation import ROOT, Installation, scratch_database

FOLDER = Path(__file__).parent
KEPT_SETTINGS = ("DMP_SECRET_KEY", "DMP_SEALING_KEYS", "DMP_SIGNING_KEYS", "DMP_DEMO")
WORK_IS_DUE = (
    "from dmpsite.work.models import Job; from dmpsite.db import clock;"
    "print(Job.objects.filter(done_at=None, recurs=False, due_at__lte=clock.now()).exists())"
)


def facts_of(installation, program="facts"):
    command = [sys.executable, "-m", f"tests.released.{program}"]
    done = subprocess.run(command, cwd=ROOT, env=installation.environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def dump(url):
    """Plain SQL, so that loading it needs no client program."""
    command = [postgres_program("pg_dump"), "--no-owner", "--no-acl", "--rows-per-insert=500", url]
    sql = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return "".join(line for line in sql.splitlines(True) if not line.startswith(("\\restrict ", "\\unrestrict ")))


def save(archive):
    with tempfile.TemporaryDirectory() as folder, scratch_database() as url:
        home = Path(folder) / "home"
        with Installation(home, url) as demo:
            while "True" in demo.manage("shell", "-v0", "-c", WORK_IS_DUE).stdout:
                time.sleep(1)
        (home / "facts.json").write_text(json.dumps(facts_of(demo)))
        settings = json.loads((home / "demo.json").read_text())
        (home / "demo.json").write_text(json.dumps({name: settings[name] for name in KEPT_SETTINGS}))
        if url:
            (home / "database.sql").write_text(dump(url))
        with tarfile.open(archive, "x:xz") as tar:
            for path in sorted(home.iterdir()):
                if path.name not in ("broker", "demo.lock"):
                    tar.add(path, path.name)


def main(version):
    os.environ.pop("TEST_REDIS_URL", None)
    if not (postgres := servers.find_postgres()):
        return "PostgreSQL did not answer. Set TEST_DATABASE_URL."
    for database, url in (("sqlite", ""), ("postgresql", postgres)):
        os.environ["TEST_DATABASE_URL"] = url
        save(FOLDER / f"{version}-{database}.tar.xz")


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
