"""What users stored with any release opens, whole, in this version. The firms and keys in the archives are invented."""

import json
import os
import shutil

import psycopg
import pytest

from tests.installation import Installation, scratch_database
from tests.released.save import FOLDER, facts_of

DATABASE = "postgresql" if os.environ.get("TEST_DATABASE_URL") else "sqlite"
ARCHIVES = sorted(FOLDER.glob(f"*-{DATABASE}.tar.xz"))
assert ARCHIVES

pytestmark = [pytest.mark.processes, pytest.mark.installation]


@pytest.fixture(scope="module", params=ARCHIVES, ids=lambda archive: archive.name.partition("-")[0])
def upgraded(request, tmp_path_factory):
    home = tmp_path_factory.mktemp("released") / "home"
    shutil.unpack_archive(request.param, home)
    with scratch_database() as url:
        if url:
            with psycopg.connect(url) as database:
                database.execute((home / "database.sql").read_text())
        installation = Installation(home, url)
        installation.manage("migrate")
        yield installation


@pytest.fixture
def saved(upgraded):
    return json.loads((upgraded.home / "facts.json").read_text())


def as_file(folder, name, document):
    (folder / name).write_text(json.dumps(document))
    return folder / name


def test_balances_bids_and_statements_are_the_same(upgraded, saved):
    assert all(saved.values())
    assert facts_of(upgraded) == saved


def test_scenario_files_give_the_same_results(upgraded, saved, tmp_path):
    for scenario, result in zip(saved["scenarios"], saved["results"], strict=True):
        path = as_file(tmp_path, "scenario.json", scenario)
        replayed = json.loads(upgraded.manage("allocate", path, "--json").stdout)
        assert {field: replayed[field] for field in result} == result


def test_receipts_and_statements_still_verify(upgraded, saved, tmp_path):
    documents = saved["receipts"] + saved["statements"]
    paths = [as_file(tmp_path, f"{number}.json", document) for number, document in enumerate(documents)]
    checked = upgraded.manage("verify", "--key", as_file(tmp_path, "keys.json", saved["keys"]), *paths).stdout
    assert checked.count("valid ") == len(documents)


def test_an_open_default_carries_on_from_the_lines_that_it_has(upgraded, saved):
    done = facts_of(upgraded, "carry_on")
    assert done["lines_added"] and all(stored == grown > 0 for stored, grown in done["lines_added"])
    assert done["behind"] == []
    assert all(done["signed"]) and len(done["signed"]) > len(saved["statements"])
    assert facts_of(upgraded)["statements"][: len(saved["statements"])] == saved["statements"]
    assert upgraded.manage("verify_audit").stdout.startswith("Intact")


def test_the_audit_chain_holds_and_takes_a_new_default(upgraded, saved, tmp_path):
    with upgraded:
        upgraded.manage("firedrill", "--members", 6)
    outside = "--head", as_file(tmp_path, "head.json", saved["head"]), "--key", as_file(tmp_path, "k", saved["keys"])
    assert upgraded.manage("verify_audit", *outside).stdout.startswith("Intact")
