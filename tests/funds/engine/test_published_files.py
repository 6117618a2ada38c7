"""The schema, examples and manual pages must keep up with the engine."""

import json
import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jsonschema import Draft202012Validator

from funds.engine import RULEBOOKS, json_schema, load_scenario, read_document
from funds.engine.rulebooks import versions_of
from tests.funds.engine.builders import event, member, run, scenario
from tests.funds.engine.strategies import scenarios

ROOT = Path(__file__).parents[3]
EXAMPLES = {path.stem: path for path in sorted((ROOT / "funds/examples").glob("*.json"))}
VALIDATOR = Draft202012Validator(json_schema())


def test_the_published_schema_is_current():
    Draft202012Validator.check_schema(json_schema())
    assert json.loads((ROOT / "docs/scenario.schema.json").read_text()) == json_schema()


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_is_valid_reaches_members_and_says_what_is_invented(name):
    document = read_document(EXAMPLES[name].read_bytes())
    assert list(VALIDATOR.iter_errors(document)) == []
    assert any(line.resource == "funded" for line in run(document).lines)
    assert "invented" in document["note"].lower()


def test_every_rulebook_has_an_example():
    assert {load_scenario(path.read_bytes()).rulebook for path in EXAMPLES.values()} == set(RULEBOOKS)


def test_nasdaq_2018_gives_the_published_totals():
    assert run(read_document(EXAMPLES["nasdaq-2018"].read_bytes())).borne == {
        "clearing_house": {"first": 7_000_000_00},
        "all-members": {"funded": 107_000_000_00},
    }


@pytest.mark.parametrize("name", RULEBOOKS)
@settings(max_examples=10)
@given(data=st.data())
def test_the_schema_accepts_what_the_engine_does(name, data):
    assert list(VALIDATOR.iter_errors(data.draw(scenarios(name)))) == []


@pytest.mark.parametrize(
    "document",
    [
        scenario("lch-rates", [member("A", unfundd=1)]),
        scenario("lch-rates", [member("A", "1,000")]),
        scenario("lch-rates", [], capital={"second": 1}),
        scenario("lch-rates", [], event("general", -1)),
        scenario("lch-rates", [], event("market")),
        scenario("lch-rates", [], event("haircut", amounts={})),
        scenario("nasdaq", [], margin={"x": 1}),
    ],
)
def test_the_schema_refuses_a_wrong_shape(document):
    assert not VALIDATOR.is_valid(document)


def readings_on(page):
    """Return the readings that a page lists, and the pages to which it refers for more."""
    lead, *listed = (ROOT / "docs/rulebooks" / page).read_text().partition("## Readings")[2].split("\n- ")
    return [" ".join(reading.split()) for reading in listed], re.findall(r"\(([\w-]+\.md)#readings\)", lead)


@pytest.mark.parametrize("name", RULEBOOKS)
def test_a_rulebooks_page_lists_exactly_its_readings(name):
    own, others = readings_on(f"{name}.md")
    shared = [reading for page in others for reading in readings_on(page)[0]]
    of_waterfalls = [reading for version in versions_of(name) for reading in version.readings]
    assert sorted(dict.fromkeys([*of_waterfalls, *RULEBOOKS[name].all_readings]), key=own.__contains__) == shared + own


def test_each_example_states_the_latest_version_of_its_rulebook():
    examples = [json.loads(path.read_text()) for path in (ROOT / "funds/examples").glob("*.json")]
    assert {(each["rulebook"], each["rulebook_version"]) for each in examples} == {
        (name, rules.version) for name, rules in RULEBOOKS.items()
    }


def test_the_manuals_first_scenario_gives_the_line_that_it_shows():
    blocks = re.findall(r"```json\n(\{.*?)```", (ROOT / "docs/scenario.md").read_text(), re.DOTALL)
    shown = json.loads(blocks[1])["lines"][0]
    assert (*list(shown.values())[:4], 5000) in [line[:5] for line in run(json.loads(blocks[0])).lines]
