"""Once it is registered, the toy rulebook runs through the product with no source file changed."""

import json
import re

import pytest
from django.core.management import call_command
from django.urls import reverse
from jsonschema import validate

from funds.engine import RULEBOOKS, ScenarioError, json_schema, parse_scenario, rulebook_version
from funds.engine.recovery.terms import ClosureTerms
from funds.engine.rulebooks import register
from funds.engine.simulation import Auctions, Model, Uniform, simulate
from funds.engine.whatif import compare
from funds.whatif import services as sandboxes
from tests.auctions.drills import playing
from tests.funds.sizing import helpers as sizing
from tests.toy_rulebook.rulebook import Toy


def page(world, user, route, *args):
    response = world.client(user).get(reverse(route, args=args), follow=True)
    assert response.status_code == 200, route
    return response.text.replace("&#x27;", "'")


def test_a_drill_with_robots_ends_in_a_posted_allocation(make_world):
    world = make_world("toy", funded=1_000_000_00)
    drill = playing.start(world, members=("A",), auctions=1)
    outlook = page(world, world.bidders["A"], "round", playing.open_round(drill).pk)
    assert Toy.bidding_advice in outlook and "not bidding" in outlook.lower()
    default = playing.play_out(drill).service.defaults.get()

    # What the seed gives. A is played by people, who stay away, D's robot is absent, and X's bid is rejected.
    drawn = default.versions.get(number=default.version).scenario
    validate(drawn, json_schema())
    assert drawn["defaulter"] == {"margin": {"house": "833000.00"}, "contribution": "250000.00"}
    scenario = parse_scenario(drawn)
    assert [event.result for event in scenario.events] == [-529_000_00, -333_000_00, -2_113_300_00, 0]
    assert scenario.events[2].bidding.prices.keys() == {"B", "C", "NOTIONAL-2"}

    # Of 2,975,300.00, the margin, the stake of 10.00 and the contribution leave 1,892,290.00 for the three absentees.
    assert world.charged(default) == {"A": 630_763_34, "D": 630_763_33, "X": 630_763_33}
    assert [line.clause for line in default.allocations.first().lines] == [
        "T1",
        "T1",
        "T2",
        "T3",
        "T3",
        "T4",
        "T4",
        "T4",
    ]

    assert "The house's stake" in page(world, world.manager, "waterfall", default.pk)
    assert "A low bid counts as much as a high one." in page(world, world.manager, "default_report", default.pk)
    assert "Quiet week" in page(world, world.manager, "period", default.pk)
    assert "Promises" in page(world, world.manager, "recovery", default.pk)
    assert "due in 7 business days" in page(world, world.manager, "recovery_cash", default.pk)
    assert "630,763.34" in page(world, world.bidders["A"], "lines", default.pk)
    for user in (world.manager, world.bidders["A"]):
        client, home = world.client(user), default.get_absolute_url()
        links = set(re.findall(rf'href="({home}[^"?#]*)"', client.get(home).text))
        assert len(links) > 3
        assert {link: client.get(link, follow=True).status_code for link in links} == dict.fromkeys(links, 200)


def test_a_determination_is_issued(make_world):
    world = make_world("toy", firms=sizing.FIRMS)
    sizing.configure(world, sizing_times="2")
    sizing.upload(world, "members", "id,name,funded,heavyweight", [("B", sizing.FIRMS["B"], 100, "yes")])
    world.approve(world.service.proposals.get(state="pending"))
    sizing.stress(world, {"up": {"A": 10, "B": 6, "C": 1}, "down": {"A": 2, "B": 9, "C": 2}})
    made = sizing.issue(world)

    # Twice A's 10m, in four shares.
    assert {each.party: each.amount / sizing.MILLION for each in made.requirements.all()} == {"A": 5, "B": 10, "C": 5}
    assert "The worst loss" in page(world, world.administrator, "determination", made.pk)
    assert "10,000,000.00" in page(world, world.bidders["B"], "own_fund", world.service.pk)


@pytest.mark.parametrize("own", ["toy", "lch-rates"])
def test_a_default_is_compared_from_the_toy_and_to_it(make_world, own):
    world = make_world(own)
    world.declare()
    world.auction({"A": -250_00, "B": -260_00})
    sandbox = sandboxes.copy_default(world.manager, world.default)

    # 120.00 is left for members. The toy takes it from C and D, who did not bid. LCH's pool holds only half of each
    # contribution, so it reaches B, unless the toy's own default is compared, in which all risk is in one pool.
    columns = {column.key: column for column in compare(sandbox.scenario)}
    assert list(columns) == ["lch", "otc-clear", "nasdaq", "toy", "pro-rata"]
    assert [key for key in columns if columns[key].is_own] == [own.removesuffix("-rates")]
    assert columns["toy"].members == {"A": 0, "B": 0, "C": 60_00, "D": 60_00}
    assert list(columns["lch"].members.values()) == ([0, 0, 60_00, 60_00] if own == "toy" else [0, 20_00, 50_00, 50_00])
    assert columns["pro-rata"].members == dict.fromkeys("ABCD", 30_00)
    assert "Toytown" in page(world, world.manager, "sandbox_rulebooks", sandbox.pk)

    # A loss of 50.00 takes the margin of 20.00, and only at the toy does the house's 10.00 come next.
    small = sandbox.scenario | {"events": [{"id": "fall", "type": "market", "result": "-50"}]}
    layers = {column.key: (column.layers["first"], column.layers["contribution"]) for column in compare(small)}
    assert layers == dict.fromkeys(columns, (0, 30_00)) | {"toy": (10_00, 20_00)}


def test_it_is_offered_wherever_a_rulebook_is_chosen(world, tmp_path, capsys):
    assert "Toytown Clearing" in page(world, world.administrator, "admin:funds_service_add")
    assert "Toytown Clearing" in page(world, world.administrator, "admin:funds_service_changelist")
    assert "T4" in page(world, world.manager, "rulebook", "toy")
    playing.health.beat()
    assert world.api(world.bidders["A"]).post("/api/v1/drills/practice/", {"rulebook": "toy"}).status_code == 201
    (stress := tmp_path / "stress.csv").write_text("date,scenario,member,loss\n2027-03-01,up,A,10\n2027-03-01,up,B,4")
    capsys.readouterr()
    call_command("size_fund", "toy", str(stress), "--json")
    assert json.loads(capsys.readouterr().out)["contributions"] == {"A": "15.00", "B": "15.00"}
    call_command("makemigrations", check=True, dry_run=True)


def test_it_is_simulated():
    opening = {"format": 1, "rulebook": "toy", "currency": "CHF", "defaulter": {"contribution": "30"}, "events": []}
    scenario = parse_scenario(opening | {"members": [{"id": id, "funded": "100"} for id in "AB"]})
    report = simulate(Model(scenario, Uniform(130_00, 130_00), Auctions(count=1, bid_percent=100)), runs=5)
    assert [report.members[id].mean.value for id in "AB"] == [50_00, 50_00]


def test_the_registry_keeps_versions_and_refuses_what_is_incomplete_repeated_or_unknown():
    register(type("Amended", (Toy,), {"version": 2})())
    assert (RULEBOOKS["toy"].version, rulebook_version("toy", 1).version) == (2, 1)
    with pytest.raises(ValueError, match="version 1 of toy is already registered"):
        register(Toy())
    with pytest.raises(TypeError, match=r"Bare does not declare: title, .* sizing, recovery, comparison"):
        register(type("Bare", Toy.__bases__, {"name": "bare", "run": Toy.run})())
    with pytest.raises(ScenarioError, match="'bare' is not a rulebook"):
        rulebook_version("bare")


def test_a_misspelt_part_and_a_closure_without_its_days_are_refused():
    with pytest.raises(TypeError, match="has_client_acounts: did you mean has_client_accounts"):
        register(type("Typo", (Toy,), {"name": "typo", "has_client_acounts": True})())
    with pytest.raises(TypeError, match="needs pay_in_days"):
        ClosureTerms(label="Closing", method="share_balance")
