from fractions import Fraction

import pytest

from funds.engine import ScenarioError, UnbalancedError, allocate, parse_scenario, result_document, working_rows
from funds.engine.books import Books
from tests.funds.engine.builders import auction, event, member, run, scenario

LOSS = scenario("lch-repo", [member("A", 10)], event("sale", -25))


def test_a_working_does_not_give_away_the_total_of_the_weights():
    def working_beside(rival):
        members = [member("A", 1000), member("B", rival)]
        return run(scenario("lch-repo", members, event("sale", -30_000))).lines[0].working

    assert working_beside(99_003) == working_beside(99_004)
    assert Fraction(working_beside(99_003)["per_weight"]) == Fraction("0.2999")


def test_a_short_bidders_working_reads_in_the_auctions_currency():
    members = [member(id, 1000, "USD IRS 1", "EUR IRS 3") for id in "ABC"]
    sale = auction("USD IRS", {"A": "-1.00", "B": "-1.50", "C": "-2.50"}, currency="USD", rate=100)
    assert working_rows(run(scenario("lch-rates", members, sale)).lines[0].working, "JPY") == [
        ("Balance before the auction", "1,000 JPY"),
        ("Share of the firm's risk that is in this pool", "0.25"),
        ("Stake: balance × share, rounded down", "250 JPY"),
        ("Weight: the bid's gap below the winning price", "0.50 USD"),
        ("Cap", "250 JPY"),
        ("JPY for each USD of weight", "50"),
        ("Weight × that rate, rounded down", "25 JPY"),
        ("Spare unit from rounding", "None"),
        ("Amount", "25 JPY"),
    ]


def test_the_document_has_workings_only_when_asked():
    assert "working" not in result_document(run(LOSS))["lines"][0]
    assert result_document(run(LOSS), explain=True)["lines"][0]["working"]["capped"] is True
    with pytest.raises(ValueError, match="explain=True"):
        result_document(allocate(parse_scenario(LOSS)), explain=True)


def test_a_result_that_does_not_add_up_is_never_returned(monkeypatch):
    monkeypatch.setattr(Books, "post", lambda *args: None)
    with pytest.raises(UnbalancedError, match="net loss is 25"):
        allocate(parse_scenario(LOSS))


def test_a_result_is_replayed_under_its_own_version():
    result = run(LOSS)
    assert allocate(parse_scenario(LOSS), version=result.version).borne == result.borne
    with pytest.raises(ScenarioError, match="no version 99 of lch-repo"):
        allocate(parse_scenario(LOSS), version=99)
