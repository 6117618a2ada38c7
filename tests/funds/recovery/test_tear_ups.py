from dataclasses import replace
from datetime import timedelta
from decimal import Decimal

import pytest

from auctions.core.services import awards, portfolios
from auctions.engine.formats import Quote
from dmpsite.db import clock
from funds.core.domain import scenarios
from funds.core.services import approvals, declarations
from funds.engine.recovery.tear_up import Contract
from funds.recovery.domain.tear_ups import in_effect
from funds.recovery.services import tear_ups
from tests.funds.recovery.play import now
from tests.funds.recovery.tearing import (
    CONTRACTS,
    SWAP,
    correct_event,
    figures,
    owed,
    propose,
    seen,
    standing,
    strike,
    tear,
    terminate,
    told,
    unsaleable,
)

pytestmark = pytest.mark.one_database
WHOLE = (900_00, 90_00, [600_00, 400_00])
PARTS = {"A": 15_00, "B": 30_00, "C": 5_00}


@pytest.fixture
def nasdaq(make_world):
    world = make_world("nasdaq")
    world.book = unsaleable(world)
    return world


@pytest.fixture
def otc(make_world):
    world = make_world("otc-clear")
    world.book = unsaleable(world)
    return world


def result(world):
    return sum(now(world).result.results.values())


def undo(world, tear_up):
    world.approve(awards.propose_undoing(world.manager, tear_up.event.award, "Made in error"))


def void(world, tear_up=None):
    world.approve(declarations.propose_voiding(world.manager, world.default, "Declared in error"))


def test_a_position_is_torn_up_once(nasdaq, refused):
    first, _ = tear(nasdaq), tear(nasdaq, SWAP)
    for changes in ({}, {"contract": " POWER  2028"}, {"holders": {"A": 8, "B": -16, "C": -2}}, {"lots": 1}):
        with refused("Power 2028 has already been torn up"):
            propose(nasdaq, **changes)
    with refused("Swap 1 has already been torn up"):
        propose(nasdaq, SWAP, contract="swap 1", counterparty="C")
    strike(nasdaq, first)
    tear(nasdaq)
    assert result(nasdaq) == -100_00


def test_of_two_proposals_only_one_goes_through(nasdaq, refused):
    first, second = propose(nasdaq), propose(nasdaq, contract="power 2028")
    nasdaq.approve(first)
    with refused("no longer waiting"):
        nasdaq.approve(second)
    with refused("already been torn up"):
        approvals.renew(nasdaq.manager, second)
    assert owed(nasdaq) == [PARTS]


def test_part_of_a_listed_position_and_then_the_rest(nasdaq, refused):
    first = tear(nasdaq, lots=4)
    after = {"A": 6, "B": -10, "C": -2}
    for changes in ({"lots": 4}, {"lots": 7, "holders": after}, {"lots": -1, "holders": after}):
        with refused("left the defaulter 6"):
            propose(nasdaq, **changes)
    tear(nasdaq, lots=6, holders=after)
    with refused("already been torn up. Correct"):
        propose(nasdaq, lots=1, holders=after)
    with refused("left the defaulter 4"):
        propose(nasdaq, reason="More", lots=5, corrects=first.pk)
    tear(nasdaq, reason="The price", lots=4, own_price=Decimal(25), corrects=first.pk)
    assert result(nasdaq) == -70_00
    strike(nasdaq, first)
    tear(nasdaq, lots=4, holders={"A": 7, "B": -9, "C": -2})
    assert result(nasdaq) == -50_00


def test_part_of_an_otc_trade_and_then_the_rest(nasdaq, refused):
    with refused("10 cannot be torn up out of a position of 9"):
        propose(nasdaq, SWAP, out_of=9)
    tear(nasdaq, SWAP, out_of=25)
    with refused("left the defaulter 15"):
        propose(nasdaq, SWAP, out_of=25)
    tear(nasdaq, SWAP, lots=15)
    assert owed(nasdaq) == [{"B": 50_00}, {"B": 75_00}]


def test_a_second_defaulter_tears_up_its_own_position_but_not_the_firsts(nasdaq, refused):
    tear(nasdaq), tear(nasdaq, SWAP)
    unsaleable(nasdaq, "A")
    with refused("in the default of Xerus"):
        propose(nasdaq, holders={"B": -12, "C": -3})
    with refused("in the default of Xerus"):
        propose(nasdaq, SWAP)
    tear(nasdaq, lots=8, holders={"B": -6, "C": -2})
    assert owed(nasdaq) == [{"B": 30_00, "C": 10_00}]


def test_a_contract_ends_once_in_a_period(otc, refused):
    other = otc.portfolio()
    with refused("given twice"):
        terminate(otc, otc.book, [*CONTRACTS, replace(CONTRACTS[0], id="t-1")])
    terminate(otc, otc.book, scope="mirrors")
    with refused("t-1 has already ended"):
        terminate(otc, other, [replace(CONTRACTS[0], id="t-1")])
    later = unsaleable(otc, "D")
    with refused("T-1 has already ended"):
        terminate(otc, later, scope="everything")
    terminate(otc, later, CONTRACTS[1:], "everything")
    assert owed(otc) == [{"A": 300_00}, {"B": -10_00, "C": 7_00}]
    assert in_effect(now(otc).together).keys() == {
        event.id for event in scenarios.current(otc.default).events if event.type == "termination"
    }


def test_the_parts_follow_a_corrected_event(nasdaq, refused):
    made = tear(nasdaq)
    correct_event(nasdaq, made, title="Power, passed on")
    assert (owed(nasdaq), seen(nasdaq).tear_ups()[0]["price"]) == ([PARTS], Decimal("27.5"))
    assert told(nasdaq, "Tear-up corrected") == []
    correct_event(nasdaq, made, result="-80.01")
    assert (owed(nasdaq), seen(nasdaq).tear_ups()[0]["price"]) == ([{"A": 24_00, "B": 48_01, "C": 8_00}], None)
    assert told(nasdaq, "Tear-up corrected") == ["A", "B", "C", "manager"]
    correct_event(nasdaq, made, result="10")
    assert owed(nasdaq) == [{"A": -3_00, "B": -6_00, "C": -1_00}]
    with refused("margin_after"):
        correct_event(nasdaq, made, margin_after="many")
    with refused("already been torn up"):
        propose(nasdaq)


def test_a_tear_up_is_corrected_after_completion_and_a_holders_default(nasdaq, refused):
    made = tear(nasdaq, portfolio=nasdaq.book.pk)
    first = nasdaq.default
    nasdaq.declare("C")
    nasdaq.default = first
    nasdaq.record("completion")
    with refused("needs a reason"):
        propose(nasdaq, corrects=made.pk)
    with refused("keeps the tear-up's portfolio"):
        propose(nasdaq, reason="Wrong", corrects=made.pk, portfolio=nasdaq.book.pk)
    holders = {"B": -12, "C": -3, "D": 5}
    assert tear(nasdaq, reason="Wrong", corrects=made.pk, own_price=Decimal(20), holders=holders).pk == made.pk
    assert (owed(nasdaq), result(nasdaq)) == ([{"B": 120_00, "C": 40_00, "D": 40_00}], -200_00)
    assert told(nasdaq, "Tear-up corrected") == ["A", "B", "D", "manager"]  # a defaulter has no access
    correct_event(nasdaq, made, result="-100")
    assert owed(nasdaq) == [{"B": 60_00, "C": 20_00, "D": 20_00}]
    with refused("completion first"):
        strike(nasdaq, made)


def test_a_termination_is_corrected_by_its_contracts(otc, refused):
    made = terminate(otc, otc.book)
    otc.record("completion")
    with refused("from the Tear-up page"):
        correct_event(otc, made, result="-1")
    terminate(otc, None, [Contract("T-1", "A", "IRS", 0, 200_00, True), *CONTRACTS[1:]], "everything", made.pk)
    assert (owed(otc), result(otc)) == ([{"A": 200_00, "B": -10_00, "C": 7_00}], -197_00)
    assert sum(otc.charged().values()) == 67_00
    assert told(otc, "Tear-up corrected") == ["A", "B", "C", "manager"]


@pytest.mark.parametrize("undoing", [strike, undo])
def test_the_portfolio_falls_with_each_partial_tear_up_and_comes_back(nasdaq, undoing):
    first = tear(nasdaq)
    assert (figures(nasdaq.book), now(nasdaq).estimate) == ((600_00, 60_00, [400_00, 266_66]), 60_00)
    second = tear(nasdaq, SWAP, margin_before=600_00, margin_after=450_00, bucket="gas")
    assert (figures(nasdaq.book), nasdaq.book.version) == ((450_00, 45_00, [400_00, 100_00]), 3)
    undoing(nasdaq, first)
    assert figures(nasdaq.book) == (750_00, 75_00, [600_00, 233_34])
    undoing(nasdaq, second)
    assert (figures(nasdaq.book), result(nasdaq)) == (WHOLE, 0)


def test_the_portfolio_follows_a_corrected_margin(nasdaq):
    made = tear(nasdaq, bucket="power")
    correct_event(nasdaq, made, margin_after="720")
    assert figures(nasdaq.book) == (720_00, 72_00, [400_00, 400_00])
    tear(nasdaq, reason="Wrong", corrects=made.pk, margin_after=810_00)
    assert figures(nasdaq.book) == (810_00, 81_00, [500_00, 400_00])
    strike(nasdaq, made)
    assert figures(nasdaq.book) == WHOLE


def test_the_rest_of_a_portfolio_is_undone_before_its_first_part(nasdaq, refused):
    first = tear(nasdaq)
    rest = tear(nasdaq, SWAP, margin_before=600_00, margin_after=0, portfolio=nasdaq.book.pk)
    with refused("Undo that tear-up first"):
        strike(nasdaq, first)
    strike(nasdaq, rest)
    assert (figures(nasdaq.book)[0], nasdaq.book.state) == (600_00, "unsold")


def test_a_portfolio_does_not_change_under_its_bidders(nasdaq, refused):
    with refused("no bucket “oil”"):
        propose(nasdaq, bucket="oil")
    made = tear(nasdaq)
    nasdaq.book.refresh_from_db()
    nasdaq.open_round(nasdaq.book)
    for action in (
        lambda: propose(nasdaq, SWAP),
        lambda: strike(nasdaq, made),
        lambda: correct_event(nasdaq, made, margin_after="1"),
    ):
        with refused("round that has not ended"):
            action()
    correct_event(nasdaq, made, result="-10")
    assert result(nasdaq) == -10_00


def test_an_earlier_sale_can_be_undone_while_a_partial_tear_up_stands(nasdaq):
    sold = nasdaq.auction({"A": [Quote(-10_00, lot="gas")]}, nasdaq.book)
    tear(nasdaq, margin_before=540_00, margin_after=270_00)
    assert figures(nasdaq.book) == (270_00, 27_00, [300_00])
    nasdaq.approve(awards.propose_undoing(nasdaq.manager, sold.awards.get(), "It did not pay"))
    assert (figures(nasdaq.book), owed(nasdaq)) == ((630_00, 63_00, [300_00, 400_00]), [PARTS])


def test_a_tear_up_with_no_portfolio_left_to_reduce(nasdaq):
    portfolios.retire(nasdaq.manager, nasdaq.book)
    strike(nasdaq, tear(nasdaq))
    assert (figures(nasdaq.book), told(nasdaq, "Tear-up undone")) == (WHOLE, ["A", "B", "C", "manager"])


@pytest.mark.parametrize("ends", [False, True])
@pytest.mark.parametrize("undoing", [strike, undo, void])
def test_undoing_a_position_tells_those_who_took_it(nasdaq, undoing, ends):
    made = tear(nasdaq, portfolio=nasdaq.book.pk if ends else None)
    correct_event(nasdaq, made, result="-100")
    undoing(nasdaq, made)
    assert (standing(nasdaq), told(nasdaq, "Tear-up undone")) == ([], ["A", "B", "C", "manager"])
    (undone,) = seen(nasdaq, nasdaq.bidders["A"]).undone_tear_ups()
    assert [(part["party"], part["owed"].minor) for part in undone["parts"]] == [("A", 30_00)]


@pytest.mark.parametrize("undoing", [undo, void])
def test_undoing_a_termination_tells_its_members_and_spares_the_next_defaults(otc, undoing):
    made, first = terminate(otc, otc.book), otc.default
    terminate(otc, unsaleable(otc, "D"), CONTRACTS[2:], "everything")
    second, otc.default = otc.default, first
    undoing(otc, made)
    otc.default = second
    assert (owed(otc), told(otc, "Tear-up undone")) == ([{"C": 7_00}], ["A", "B", "manager"])


def test_a_netted_trade_is_offset_by_net_initial_margin(nasdaq):
    tear(nasdaq, SWAP, counterparty="", lots=-1000, holders={"A": 300, "B": 100, "C": 0})
    parts = [(part["party"], part["change"], part["owed"].minor) for part in seen(nasdaq).tear_ups()[0]["parts"]]
    assert parts == [("A", -750, -3750_00), ("B", -250, -1250_00)]


def test_the_contracts_quotes_come_before_judgement_and_after_the_houses_own_price(make_world, travel):
    unsaleable(world := make_world("nasdaq", firms={code: f"Firm {code}" for code in "ABCDEX"}))
    poll = tear_ups.ask_for_quotes(world.manager, world.default, "POWER 2028", clock.now() + timedelta(hours=1))
    for code, quote in zip("ABCDE", (1, 27, 28, 29, 99), strict=True):
        tear_ups.quote(world.bidders[code], world.default, poll.pk, Decimal(quote))
    assert propose(world, poll=poll.pk).payload["price"] == "27.5"
    travel(hours=1)
    assert tear(world, own_price=None, judged_price=Decimal(5)).price == "28"


def test_a_proposal_stored_without_its_entered_figures_is_checked_and_applied(nasdaq, refused):
    proposal = propose(nasdaq, lots=4)
    del proposal.payload["entered"], proposal.payload["corrects"]
    proposal.save()
    assert nasdaq.client(nasdaq.approver).get(proposal.get_absolute_url()).status_code == 200
    nasdaq.approve(proposal)
    assert figures(nasdaq.book)[0] == 600_00
    with refused("left the defaulter 6"):
        propose(nasdaq, lots=4)
