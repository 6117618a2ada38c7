"""RepoClear's two versions through the app. X has margin 100 and contribution 20; A has 90, B 60, and the house 10."""

import csv
import json
from contextlib import contextmanager

import pytest
from django.urls import reverse

from auctions.core.services import awards
from dmpsite.canonical import digest
from dmpsite.errors import Invalid, NotAllowed, Refused
from funds.core.domain import ledger, scenarios
from funds.core.models import Account, Default, Proposal
from funds.core.services import allocations, approvals, declarations, events, imports, rulebook_versions, setup
from funds.engine import allocate, parse_scenario, result_document, rulebook_version, rulebooks
from funds.engine.simulation import Uniform
from funds.simulation.services import simulations
from funds.statements.models import Statement
from funds.statements.services import replay
from funds.whatif import services as sandboxes
from funds.whatif.models import Sandbox
from tests.funds.cash.reading import outstanding
from tests.funds.recovery import play

pytestmark = pytest.mark.one_database

NETTED = {("A", "funded"): 60_00, ("B", "funded"): 40_00}
IN_ORDER = {("A", "funded"): 90_00, ("A", "unfunded"): 30_00, ("B", "funded"): 60_00, ("B", "unfunded"): 20_00}


@pytest.fixture
def world(make_world):
    world = make_world("lch-repo", firms={"A": "Aardvark Bank", "B": "Bittern Capital", "X": "Xerus Brothers"})
    setup.set_balances(world.service, {("A", "funded"): 90_00, ("B", "funded"): 60_00, ("X", "funded"): 20_00})
    return world


@contextmanager
def earlier_release():
    """Store as a release did that had only version 1, and stated none in its scenarios."""
    snapshot = declarations.snapshot

    def unversioned(*arguments, **options):
        return {key: x for key, x in snapshot(*arguments, **options).items() if key != "rulebook_version"}

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(declarations, "snapshot", unversioned)
        patch.setitem(rulebooks.RULEBOOKS, "lch-repo", rulebook_version("lch-repo", 1))
        yield


def sell(world, *results):
    for result in results:
        world.approve(awards.propose_disposal(world.manager, world.portfolio(), result))


@pytest.fixture
def old(world):
    with earlier_release():
        world.declare(margin={"house": 100_00})
    sell(world, -330_00, 100_00)
    return world


def charges(default):
    return {
        place: x for place, x in ledger.balances(default.transfers.all(), Account.CHARGED).items() if place[0] in "AB"
    }


def move(world, version=2, default=None):
    return rulebook_versions.propose_version(world.manager, default or world.default, version, "The rules net them")


def api(world, name, pk=None, query=""):
    return world.api(world.manager).get(reverse(name, args=[pk or world.default.pk]) + query).json()


def page(world, name, *arguments, query="", user=None):
    return world.client(user or world.manager).get(reverse(name, args=arguments or [world.default.pk]) + query).text


@pytest.mark.parametrize("results", [(-330_00, 100_00), (100_00, -330_00)])
def test_a_new_default_nets_its_sales_in_either_order(world, results):
    default = world.declare(margin={"house": 100_00})
    sell(world, *results)
    assert (charges(default), default.rulebook_version) == (NETTED, 2)
    world.record("completion")
    assert charges(default) == NETTED
    exported = api(world, "api_scenario")
    assert (exported["rulebook_version"], digest(exported)) == (2, default.scenario_hash)
    assert result_document(allocate(parse_scenario(exported))) == allocations.stored_result(default)
    assert list(replay.faults()) == []


def test_rankings_cost_a_bid_against_the_net_and_the_award_bears_it_out(world):
    world.declare(margin={"house": 100_00})
    sell(world, -330_00)
    round = world.closed_round({"A": 100_00, "B": 40_00})
    assert [row["cost_to_fund"] for row in api(world, "api_ranking", round.pk)["results"]] == ["-100.00", "-40.00"]
    world.approve(world.propose_award(round))
    assert charges(world.default) == NETTED


def test_a_stored_default_keeps_its_hash_and_figures_and_its_export_replays(old):
    default = old.default
    assert (charges(default), default.rulebook_version) == (IN_ORDER, 1)
    assert "rulebook_version" not in default.versions.get(number=default.version).scenario
    before = default.scenario_hash
    scenarios.refresh(default)
    exported = json.loads(page(old, "export_scenario"))
    assert result_document(allocate(parse_scenario(exported))) == allocations.stored_result(default)
    assert (exported.pop("rulebook_version"), digest(exported)) == (1, before)
    assert Default.objects.get().scenario_hash == before and list(replay.faults()) == []


@pytest.mark.paperwork
def test_two_managers_move_a_default_on_its_pages(old):
    default, url = old.default, reverse("correct_rulebook_version", args=[old.default.pk])
    first, client = default.allocations.first(), old.client(old.manager)
    assert url in page(old, "default")
    assert "allocated under" in (theirs := page(old, "default", user=old.bidders["A"])) and url not in theirs
    assert client.post(url, {"version": 2, "reason": ""}).context["form"].errors.keys() == {"reason"}
    preview = client.post(url, {"version": 2, "reason": "The rules net them"}, follow=True)
    assert {row[0]: row[-1].minor for row in preview.context["preview"]["members"].rows()} == {
        "Aardvark Bank": 60_00,
        "Bittern Capital": 40_00,
    }
    assert charges(default) == IN_ORDER
    with pytest.raises(NotAllowed):
        approvals.approve(old.manager, preview.context["proposal"])
    old.approve(preview.context["proposal"])

    assert (charges(default), default.rulebook_version) == (NETTED, 2)
    assert "allocated under" not in page(old, "default") and "Moved to version 2" in page(old, "timeline")
    assert "RepoClear, version 1" in page(old, "line", default.pk, first.number, 1, query="?party=A")
    assert "one at a time" in page(old, "rulebook", "lch-repo", query="?version=1")
    assert client.get(reverse("rulebook", args=["lch-repo"]) + "?version=3").status_code == 404
    issued = [each.document["body"] for each in Statement.objects.filter(membership__code="A").order_by("number")][-2:]
    assert [(each["rulebook"]["version"], each["total"]) for each in issued] == [(1, "120.00"), (2, "60.00")]
    assert [line["event"] for line in issued[1]["lines"]] == ["Several events"]
    assert list(replay.faults()) == []


def test_the_api_moves_a_default_and_states_each_allocations_version(old):
    url, first = reverse("api_rulebook_version", args=[old.default.pk]), old.default.version
    body = {"version": 2, "reason": "The rules net them"}
    assert old.api(old.auditor).post(url, body, format="json").status_code == 403
    proposal = old.api(old.manager).post(url, body, format="json").json()["id"]
    assert api(old, "api_proposal_preview", proposal)["borne"]["A"] == {"funded": "60.00"}
    old.approve(Proposal.objects.get(pk=proposal))
    for name in ("api_default", "api_scenario", "api_allocation", "api_default_report"):
        assert api(old, name)["rulebook_version"] == 2
    assert api(old, "api_allocation", query=f"?version={first}")["rulebook_version"] == 1


def exported(world, name, *arguments, query, user=None):
    response = world.client(user or world.manager).get(f"{reverse(name, args=arguments or [world.default.pk])}?{query}")
    return list(csv.reader(response.getvalue().decode("utf-8-sig").splitlines()))


def versions_in(rows):
    assert rows[0].count("Rulebook version") == 1
    return {row[rows[0].index("Rulebook version")] for row in rows[1:]}


def test_the_apis_lines_previews_and_opening_state_their_version(old):
    first, proposal = old.default.version, move(old)
    assert api(old, "api_proposal_preview", proposal.pk)["rulebook_version"] == 2
    old.approve(proposal)
    for query, version in (("", 2), (f"?version={first}", 1)):
        assert {line["rulebook_version"] for line in api(old, "api_lines", query=query)["results"]} == {version}
    openings = [event["body"] for event in api(old, "api_events")["results"] if event["position"] == 0]
    assert [body["rulebook_version"] for body in openings] == [1, 2]


@pytest.mark.paperwork
def test_a_downloaded_table_of_results_states_the_version_that_made_it(old):
    pk, first, proposal = old.default.pk, old.default.version, move(old)
    sandbox = sandboxes.copy_default(old.manager, old.default)
    statement = Statement.objects.filter(membership__code="A").latest("number")
    assert versions_in(exported(old, "proposal", proposal.pk, query="export=member-changes.csv")) == {"2"}
    old.approve(proposal)
    simulation = simulations.start(old.manager, old.service, Uniform(0, 300_00), None, runs=3, seed=1)
    old.work()
    for name, arguments, query, versions in (
        ("lines", [], "export=lines.csv", {"2"}),
        ("lines", [], f"export=lines.csv&version={first}", {"1"}),
        ("waterfall", [], f"export=layers-{pk}.csv&version={first}", {"1"}),
        ("waterfall", [], "export=allocations.csv", {"1", "2"}),
        ("default", [], f"export=layers-{pk}.csv", {"2"}),
        ("default_report", [], "export=borne.csv", {"2"}),
        ("statement", [statement.pk], "export=lines.csv", {"1"}),
        ("sandbox", [sandbox.pk], "export=events.csv", {"1"}),
        ("simulation_run", [simulation.pk], "number=1&export=layers-1.csv", {"2"}),
    ):
        assert versions_in(exported(old, name, *arguments, query=query)) == versions, (name, query)
    header = exported(old, "lines", query="export=lines.csv", user=old.bidders["A"])[0]
    assert header == ["Event", "Party", "Resource", "Clause", "Kind", "Amount (EUR)", "Rulebook version"]


def test_the_tables_of_a_rulebook_with_one_version_have_no_column_for_it(make_world):
    rates = make_world("lch-rates")
    rates.declare()
    play.lose(rates, 200_00)
    assert exported(rates, "lines", query="export=lines.csv")[0][-1] == "Amount (GBP)"


def test_a_move_after_completion_is_followed_by_cash_and_by_a_later_default(old):
    first = old.default
    play.call(old)
    play.pay(old)
    old.record("completion")
    assert charges(first) == {place: x // 2 for place, x in IN_ORDER.items()}
    second = old.declare("B")
    assert (second.rulebook_version, scenarios.current(second).members[0].funded) == (2, 45_00)
    assert outstanding(old, "unfunded") == {"A": -15_00, "B": -10_00}

    old.approve(move(old, default=first))
    assert charges(first) == NETTED and Default.objects.get(pk=first.pk).state == "completed"
    assert (scenarios.current(second).members[0].funded, scenarios.current(second).defaulter.contribution) == (
        30_00,
        20_00,
    )
    assert outstanding(old, "unfunded") == {"A": -30_00, "B": -20_00}
    assert list(replay.faults()) == []


def test_a_move_happens_once_lapses_other_previews_and_can_be_taken_back(old):
    proposal, loss = move(old), events.propose_event(old.manager, old.default, {"type": "market", "result": "-1"})
    assert move(old) == proposal
    rival = rulebook_versions.propose_version(old.approver, old.default, 2, "So do I")
    approvals.approve(old.approver, proposal)  # with no worker
    assert [Proposal.objects.get(pk=each.pk).state for each in (loss, rival)] == ["lapsed", "lapsed"]
    assert scenarios.result(Default.objects.get()).borne["A"] == {"funded": 60_00}
    with pytest.raises(Refused, match="already under version 2"):
        move(old)
    old.approve(events.propose_opening_correction(old.manager, old.default, "defaulter", "margin:house", 50_00, "Less"))
    assert (charges(old.default), old.default.rulebook_version) == ({("A", "funded"): 90_00, ("B", "funded"): 60_00}, 2)
    old.approve(move(old, 1))
    assert (charges(old.default)["A", "unfunded"], old.default.rulebook_version) == (60_00, 1)
    assert list(replay.faults()) == []


def test_a_new_default_takes_no_earlier_or_unknown_version(world):
    world.declare()
    with pytest.raises(Refused, match="had been replaced"):
        move(world, 1)
    with pytest.raises(Invalid, match="has no version 3"):
        move(world, 3)
    assert "can take no other version" in page(world, "correct_rulebook_version")


def test_a_version_that_is_changed_in_the_database_is_found(old):
    Default.objects.update(rulebook_version=2)
    assert "no longer give its stored scenario" in "".join(replay.faults())


@pytest.mark.parametrize(("stated", "version", "wanted"), [({}, 2, NETTED), ({"rulebook_version": "1"}, 1, IN_ORDER)])
def test_an_import_takes_the_files_version_or_the_latest(old, stated, version, wanted):
    drill = imports.import_drill(old.manager, old.default.versions.get(number=old.default.version).scenario | stated)
    old.work()
    assert (charges(drill), api(old, "api_scenario", drill.pk)["rulebook_version"]) == (wanted, version)


def test_a_sandbox_and_its_copies_stay_under_their_version(old):
    stored = sandboxes.copy_default(old.manager, old.default)
    unversioned = old.default.versions.get(number=old.default.version).scenario
    Sandbox.objects.update(original=unversioned, scenario=unversioned)
    old.approve(move(old))
    copies = stored, sandboxes.save_copy(old.manager, stored, "Again"), sandboxes.copy_default(old.manager, old.default)
    old.work()
    for sandbox, version, funded in zip(copies, (1, 1, 2), ("90.00", "90.00", "60.00"), strict=True):
        shown = api(old, "api_sandbox", sandbox.pk)
        assert (shown["sandbox"]["rulebook_version"], shown["changed"]["borne"]["A"]["funded"]) == (version, funded)
        for name in ("api_sandbox_scenario", "api_sandbox_thresholds", "api_sandbox_rulebooks"):
            assert api(old, name, sandbox.pk)["rulebook_version"] == version
    assert sandboxes.copy_service(old.manager, old.service, None, 0, 1).rulebook_version == 2


def test_a_stored_simulation_stays_under_its_version(world):
    def start():
        return simulations.start(world.manager, world.service, Uniform(0, 300_00), None, runs=3, seed=1)

    with earlier_release():
        stored = start()
    assert "rulebook_version" not in stored.model["scenario"]
    for simulation, version in ((stored, 1), (start(), 2)):
        world.work()
        shown = api(world, "api_simulation", simulation.pk)
        assert shown["report"]["rulebook_version"] == version
        assert simulations.open_run(world.manager, simulation, 1).rulebook_version == version


def test_netted_lines_belong_to_each_sale_but_not_to_a_recovery(world):
    default = world.declare(margin={"house": 100_00})
    sell(world, -330_00, 100_00)
    world.record("completion")
    recovery, sale = world.record("recovery", amount="50.00"), default.events.filter(type="sale").last()

    def amounts(event):
        return [line["amount"] for line in api(world, "api_lines", query=f"?party=A&event={event.key}")["results"]]

    assert (amounts(sale), amounts(recovery)) == (["60.00"], ["-30.00"])
    chart = world.client(world.manager).get(reverse("waterfall", args=[default.pk])).context["waterfall"]
    steps = [(step, left.minor) for step, _, left in chart.table.rows()]
    assert (steps[:2], steps[-2][1]) == ([("Losses", 330_00), ("Gains netted against them", 230_00)], 0)
    waterfall = page(world, "waterfall")
    assert "Losses taken together" in waterfall and "Met by gains or later money" in waterfall
    assert list(replay.faults()) == []


def test_a_survivor_that_defaults_opens_with_what_the_net_loss_leaves_it(world):
    first = world.declare(margin={"house": 100_00})
    sell(world, -230_00)
    second = world.declare("B")
    world.record("market", first, result="-10.00")
    assert charges(first) == {("A", "funded"): 70_00, ("B", "funded"): 40_00}
    world.record("market", first, result="60.00")
    assert charges(first) == {("A", "funded"): 30_00, ("B", "funded"): 20_00}
    assert scenarios.current(second).defaulter.contribution == 40_00


def test_the_assumption_of_pro_rata_is_stated_wherever_the_rulebook_is_offered(world):
    sandbox = sandboxes.copy_service(world.manager, world.service, None, 0, 1)
    simulation = simulations.start(world.manager, world.service, Uniform(0, 1), None, runs=1, seed=1)
    client = world.client(world.manager)
    for url in (
        sandbox.get_absolute_url(),
        simulation.get_absolute_url(),
        reverse("start_drill", args=[world.service.pk]),
    ):
        assert "pro rata is our assumption" in client.get(url).text
