"""What users stored with any release opens, whole, in this version. The firms and keys in the archives are invented."""

import json

import pytest

from tests.released.opening import DATABASE, migrated
from tests.released.save import FOLDER, facts_of

ARCHIVES = sorted(FOLDER.glob(f"*-{DATABASE}.tar.xz"))
assert ARCHIVES

pytestmark = [pytest.mark.processes, pytest.mark.installation]


@pytest.fixture(scope="module", params=ARCHIVES, ids=lambda archive: archive.name.partition("-")[0])
def upgraded(request, tmp_path_factory):
    with migrated(request.param, tmp_path_factory.mktemp("released")) as installation:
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


def test_the_book_of_cash_holds_what_was_outstanding(upgraded):
    services = facts_of(upgraded, "cash_facts")["services"]
    assert services["FX Options"]["outstanding"] == {"contribution": {"M01": 2_241_000_00, "M10": 29_000_00}}
    assert services["Frontier FX (closed)"]["outstanding"] == {
        "net_sum": {"M01": -19_534_883_73, "M02": -12_093_023_25, "M04": -8_372_093_02, "M06": 40_000_000_00}
    }
    assert services["Rates"]["outstanding"] == {"sale": {"M14": -410_950_000_00, "M23": -714_520_000_00}}
    assert {name: own["posted"] for name, own in services.items() if own["posted"]} == {}


def test_scenario_files_give_the_same_results(upgraded, saved, tmp_path):
    for scenario, result in zip(saved["scenarios"], saved["results"], strict=True):
        # The changelog's upgrade step, for a file that was exported before RepoClear netted its results.
        stated = {"rulebook_version": 1} if scenario["rulebook"] == "lch-repo" else {}
        path = as_file(tmp_path, "scenario.json", stated | scenario)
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


def test_a_repoclear_default_stays_under_version_1_until_it_is_moved(upgraded):
    done = facts_of(upgraded, "move_on")
    assert done["moved"] and done["moved"] == [[1, 1, 2, 2]] * len(done["moved"])
    assert set(done["simulations"]) == {1}
    assert upgraded.manage("verify_audit").stdout.startswith("Intact")


def test_the_audit_chain_holds_and_takes_a_new_default(upgraded, saved, tmp_path):
    with upgraded:
        upgraded.manage("firedrill", "--members", 6)
    outside = "--head", as_file(tmp_path, "head.json", saved["head"]), "--key", as_file(tmp_path, "k", saved["keys"])
    assert upgraded.manage("verify_audit", *outside).stdout.startswith("Intact")
