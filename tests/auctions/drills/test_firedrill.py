import json
import subprocess
import sys
from decimal import Decimal

import pytest
from django.core.management import CommandError, call_command

from auctions.core.domain import ranking
from auctions.core.models import Round
from auctions.demo.sample import work_here
from auctions.drills.services import firedrill
from dmpsite.work import health
from funds.core import access
from funds.core.domain import ledger
from funds.core.models import Proposal, Role, Service
from funds.core.services import allocations
from funds.engine import RULEBOOKS
from tests.installation import ROOT, clean_environment

every_rulebook = pytest.mark.parametrize("rulebook", RULEBOOKS)


def play(rulebook, members, seed):
    with health.counting_as_a_worker():
        return firedrill.play(rulebook, members, seed, wait=work_here)


@pytest.fixture(scope="module")
def installation(installations):
    with installations(empty=True) as running:
        yield running


@every_rulebook
def test_allocate_on_the_export_gives_what_the_real_worker_stored(installation, tmp_path, rulebook):
    export = tmp_path / "drill.json"
    options = ("--rulebook", rulebook, "--members", 9, "--seed", 5, "--json", "--export", export)
    stored = json.loads(installation.manage("firedrill", *options).stdout)
    assert stored == json.loads(installation.manage("allocate", export, "--json").stdout)
    assert len(json.loads(export.read_text())["members"]) == 9
    assert any(line["resource"] == "funded" for line in stored["lines"])


def test_the_seed_fixes_the_figures_from_one_process_to_the_next(installation):
    first, again, other = (
        installation.manage("firedrill", "--members", 4, "--seed", seed, "--json").stdout for seed in (1, 1, 2)
    )
    assert first == again != other


def test_without_json_it_tells_each_step_and_the_layers(installation):
    told = installation.manage("firedrill", "--members", 3).stdout
    assert told.count("Award ") == 3
    assert "Members' funded contributions" in told


@every_rulebook
@pytest.mark.parametrize(("members", "seed"), [(3, 0), (3, -4), (4, 10**40), (14, 3)])
@pytest.mark.one_database
def test_three_auctions_with_non_bidders_and_short_bidders_reach_the_members(db, rulebook, members, seed):
    default = play(rulebook, members, seed)
    rounds = Round.objects.filter(state=Round.State.AWARDED)
    assert rounds.count() == 3
    for round in rounds:
        bids, winners = ranking.opened_bids(round), set(round.awards.get().fills.values_list("membership", flat=True))
        assert len(bids) < round.invitations.count()
        assert any(bid.membership.pk not in winners for bid in bids)
    borne = allocations.stored_result(default)["borne"]
    assert sum(Decimal(held.get("funded", 0)) for held in borne.values()) > 0
    assert set(Proposal.objects.values_list("proposer__is_robot", "decider__is_robot")) == {(True, True)}


def test_it_touches_nothing_live_and_staff_watch_only_while_they_are_staff(world):
    before = list(ledger.live_ledger_transfers(world.service).values())
    default = play("lch-rates", 3, 1)
    assert list(ledger.live_ledger_transfers(world.service).values()) == before
    assert not default.transfers.filter(is_drill=False).exists()
    assert [default in access.defaults(user) for user in (world.manager, world.bidders["A"])] == [True, False]
    Role.objects.filter(user=world.manager, service=world.service).delete()
    assert default not in access.defaults(world.manager)


def test_with_no_worker_it_says_so_and_makes_nothing(db):
    with pytest.raises(CommandError, match="No worker is running"):
        call_command("firedrill")
    assert not Service.objects.exists()


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ([], 1, "No worker is running"),
        (["--members", "2"], 2, "--members must be from 3"),
        (["--members", "10001"], 2, "--members must be from 3"),
        (["--seed", "1.5"], 2, "invalid int value"),
        (["--rulebook", "cme"], 2, "invalid choice"),
        (["--export", "no/such/folder.json"], 2, "is not a file in a folder that exists"),
    ],
)
def test_bad_arguments_or_no_installation_exit_non_zero_with_the_cause(tmp_path, arguments, status, cause):
    environment = clean_environment(DMP_HOME=tmp_path / "home", DATABASE_URL="", REDIS_URL="")
    command = [sys.executable, "manage.py", "firedrill", "--json", *arguments]
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout) == (status, "")
    assert cause in done.stderr
    assert "Traceback" not in done.stderr
