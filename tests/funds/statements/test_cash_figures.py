"""A statement's figures of cash: signed as they stood, with today's beside them."""

import re

import pytest

from dmpsite import keys
from funds.statements.domain import arithmetic
from funds.statements.models import Statement
from funds.statements.services import issuing
from tests.funds.cash.reading import record
from tests.funds.recovery import play


def figures(world, statement):
    page = world.client(world.bidders["A"]).get(statement.get_absolute_url()).text
    table = page.partition('id="cash"')[2].partition("</table>")[0].partition(">")[2]
    return " ".join(re.sub("<[^>]+>|GBP", " ", table).split())


@pytest.fixture
def part_paid(world):
    play.exhaust(world, 0, paid=False)
    record(world, "unfunded", "A", 90_00)
    play.lose(world, -100_00)
    return world.members["A"].statements.first()


def test_a_statement_signs_the_cash_as_it_stood_and_its_page_adds_todays(world, part_paid):
    signed = {"charged": "175.00", "called": "75.00", "paid": "90.00", "outstanding": "-15.00"}
    assert part_paid.document["body"]["cash"] == signed | {"set_off": "0.00", "refunded": "0.00"}
    record(world, "unfunded", "A", -15_00)
    assert figures(world, part_paid).endswith("Paid 90.00 90.00 Refunded 0.00 15.00 Outstanding −15.00 0.00")
    assert world.members["A"].statements.first().document == part_paid.document


def test_verifying_redoes_the_cash(part_paid):
    body = part_paid.document["body"]
    assert list(arithmetic.faults(body)) == []
    changed = [body | {"cash": body["cash"] | {name: "1.00"}} for name in body["cash"]]
    assert [len(list(arithmetic.faults(each))) for each in changed] == [1] * 6


def test_a_statement_from_before_cash_was_signed_still_verifies_and_is_shown(world, monkeypatch):
    def without_cash(drafter, *arguments, draft=issuing.Drafter.draft):
        statement = draft(drafter, *arguments)
        del statement.signed["body"]["cash"]
        whole = Statement(allocation=statement.allocation, signed=statement.signed).document["body"]
        statement.signed = keys.sign(whole)
        return statement

    monkeypatch.setattr(issuing.Drafter, "draft", without_cash)
    play.exhaust(world, 0, paid=False)
    old = world.members["A"].statements.first()
    assert list(arithmetic.faults(old.document["body"])) == []
    assert figures(world, old).startswith("Cash Figure Today, not signed Charged 200.00 Called 100.00")
    assert world.client(world.bidders["A"]).get(f"/statements/{old.pk}.xlsx").status_code == 200


def test_a_statement_does_not_tell_who_won(world):
    world.declare()
    world.auction({"A": -7_00})
    play.lose(world, 1_00)
    assert set(world.members["A"].statements.first().document["body"]["cash"].values()) == {"0.00"}
