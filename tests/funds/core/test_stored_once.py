"""Versions, allocations and statements store only what is new, and each still reads back whole."""

import io
import json

import pytest
from django.core.management import call_command

from dmpsite import keys
from dmpsite.canonical import digest
from dmpsite.work import runner
from funds.core.domain import results, scenarios
from funds.core.domain.summary import summarise
from funds.core.models import Allocation, Line, Version
from funds.core.services import declarations, events
from funds.statements.models import Statement

pytestmark = pytest.mark.paperwork


def lose(world, amount, default=None):
    type = "market" if "market" in world.default.rules.event_types else "general"
    return world.record(type, default, result=f"-{amount}.00")


def correct(world, event, amount):
    body = amount and {"type": event.type, "result": f"-{amount}.00"}
    world.approve(events.propose_correction(world.manager, event, body, "It was mistyped."))


def assert_everything_reads_whole():
    runner.run_ready()
    for version in Version.objects.all():
        assert digest(version.scenario) == version.hash
    for allocation in Allocation.objects.all():
        scenario = allocation.version.scenario
        result = scenarios.run(allocation.default, scenario, explain=True)
        assert list(allocation.lines.values_list(*results.LINE_FIELDS)) == results.numbered_lines(result)
        assert allocation.summary == json.loads(json.dumps(summarise(result, scenario)))
    assert all(keys.signer_of(statement.document, keys.public_keys()) for statement in Statement.objects.all())
    call_command("verify_audit", stdout=io.StringIO())


def test_a_further_event_stores_nothing_again(world):
    default = world.declare()
    world.auction({"A": -201_37, "B": -255_55})
    for amount in (11, 12, 13):
        lose(world, amount)
    assert_everything_reads_whole()
    latest = default.allocations.first()
    assert Line.objects.count() == latest.lines.count() > 12
    assert len(latest.kept_lines) == len(latest.version.outline["events"]) == 1
    assert [json.dumps(version.outline).count('"members"') for version in Version.objects.all()].count(1) == 1
    assert "255.55" not in repr(list(Version.objects.values()))
    assert repr(list(Allocation.objects.values())).count("'Sale of Book 1, round 1'") == 1
    statement = Statement.objects.filter(membership__code="D").first()
    assert len(statement.document["body"]["lines"]) > 3 and "working" not in json.dumps(statement.signed)


def test_a_correction_keeps_the_lines_before_it_and_the_other_events(world):
    default = world.declare()
    first, second, _ = (lose(world, amount) for amount in (150, 20, 30))
    before = default.allocations.first()
    correct(world, second, 21)
    after = default.allocations.first()
    assert set(before.lines) & set(after.lines) == set(before.lines.filter(event=first.key))
    assert not any(isinstance(entry, dict) for entry in after.version.outline["events"])
    assert [event["result"] for event in after.version.scenario["events"]] == ["-150.00", "-21.00", "-30.00"]
    assert [event["result"] for event in before.version.scenario["events"]] == ["-150.00", "-20.00", "-30.00"]


@pytest.mark.parametrize("rulebook", ["lch-rates", "nasdaq", "otc-clear"])  # in order, netted, and by period
def test_corrections_later_defaults_and_voiding_all_read_back_whole(make_world, rulebook):
    world = make_world(rulebook)
    first = world.declare()
    one, two = lose(world, 150), lose(world, 20)
    second = world.declare("A")
    for default in (second, first, second, first):
        last = lose(world, 65, default)
    correct(world, last, None)
    lose(world, 7, first)
    correct(world, two, 21)
    correct(world, one, None)
    world.approve(events.propose_opening_correction(world.manager, first, "B", "funded", 90_00, "It was mistyped."))
    world.approve(declarations.propose_voiding(world.manager, second, "It paid after all."))
    lose(world, 200, first)
    assert_everything_reads_whole()
    written_out = [entry for each in Version.objects.all() for entry in each.outline["events"] if "result" in entry]
    assert written_out == []


def test_the_runs_of_kept_lines_are_bounded(world, monkeypatch):
    monkeypatch.setattr(results, "MOST_RUNS", 2)
    world.declare()
    lose(world, 150)
    for _ in range(4):
        correct(world, lose(world, 5), 6)
    assert max(map(len, Allocation.objects.values_list("kept_lines", flat=True))) == 2
    assert_everything_reads_whole()
