import uuid
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal

import pytest

from auctions.core.services import awards
from dmpsite.db import clock
from funds.console import checklist
from funds.core import access
from funds.core.domain import ledger
from funds.core.services import events
from funds.engine.recovery.tear_up import Contract
from funds.recovery.access import RecoveryAccess
from funds.recovery.services import closure, refunds, tear_ups, voluntary
from tests.funds.recovery import play
from tests.funds.recovery.play import NO_FLOOR, WHOLE, do, each, lose, now, posted, why_not


def seen(world, user=None):
    world.default.refresh_from_db()
    return RecoveryAccess(access.access_to_default(user or world.manager, world.default))


def test_at_lch_an_unused_voluntary_payment_becomes_a_contribution(world):
    play.exhaust(world, 60_00)
    do(world, voluntary.propose_appeal)
    play.offer(world, A=60_00, B=20_00, C=5_00)
    do(world, voluntary.propose_decision, ["C"])
    assert posted(world, "charged", "voluntary_payment") == {"A": 45_00, "B": 15_00}
    play.pay(world, "voluntary_payment")
    world.record("completion")
    world.record("recovery", amount="20.00")
    do(world, refunds.propose_refunds)
    assert posted(world, "replenished", "funded") == {"A": 15_00, "B": 5_00}
    assert posted(world, "paid", "voluntary_payment") == {"A": 30_00, "B": 10_00}


@pytest.mark.parametrize(("offered", "taken"), [(59_99, 0), (60_00, 60_00), (60_01, 60_00)])
def test_otc_clear_takes_offers_only_if_they_are_enough(make_world, travel, offered, taken):
    world = play.exhaust(make_world("otc-clear"), 60_00)
    do(world, voluntary.propose_appeal)
    play.offer(world, A=30_00, B=offered - 30_00)
    travel(days=4)
    do(world, voluntary.propose_decision)
    assert (now(world).book.total("voluntary_payment").called, now(world).result.uncovered) == (taken, 60_00 - taken)


def test_bad_offers(world, travel, refused):
    play.exhaust(world, 60_00)
    with refused("No voluntary payments"):
        play.offer(world, A=1)
    with refused("at most the shortfall"):
        do(world, voluntary.propose_appeal, 60_01)
    do(world, voluntary.propose_appeal)
    key = uuid.uuid4()
    assert len({voluntary.offer(world.bidders["A"], world.default, 10_00, key) for _ in range(2)}) == 1
    for amount, cause in ((-5_00, "cannot be withdrawn"), (50_01, "more than the 60.00")):
        with refused(cause):
            play.offer(world, A=amount)
    with refused("may add to them"):
        do(world, voluntary.propose_decision)
    travel(days=3)
    play.offer(world, B=1)
    travel(days=1)
    with refused("late"):
        play.offer(world, B=1)
    with refused("made no offer"):
        do(world, voluntary.propose_decision, ["D"])


def test_a_voluntary_cash_call_binds_every_member(make_world):
    world = play.exhaust(make_world("nasdaq"), 410_00)
    assert "must vote" in why_not(world, "closure")
    ballot = play.open_ballot(world)
    assert play.vote(world, ballot, **each(True)) == "passed"
    assert posted(world, "called", "cash_call") == posted(world, "charged", "cash_call") == each(100_00)
    play.pay(world, "cash_call")
    assert (posted(world, "paid", "cash_call_first"), now(world).result.uncovered) == ({"clearing_house": 10_00}, 0)


def test_nasdaq_closes_after_exactly_three_quarters_and_shares_the_loss(make_world, refused):
    world = play.exhaust(make_world("nasdaq"), 200_00)
    assert play.vote(world, play.open_ballot(world), **each(True) | {"D": False}) == "failed"
    do(world, closure.propose_closure, [("A", 300_00), ("B", -100_00), ("A", 10_00)], "The vote failed")
    sums = {row["party"]: (row["net_sum"].minor, row["due"].day) for row in seen(world).net_sums()}
    assert sums == {"A": (260_00, 26), "B": (-150_00, 23), "C": (-50_00, 23), "D": (-50_00, 23)}
    assert (posted(world, "charged", "closure"), now(world).result.uncovered) == (each(50_00), 0)
    with refused("to the 10.00 EUR in hand"):
        do(world, closure.propose_instalment, 10_01)
    play.pay(world, "net_sum")
    assert play.instalment(world) == {"A": 260_00}
    world.record("recovery", amount="40.00")
    assert play.instalment(world) == each(10_00)
    world.record("recovery", amount="980.00")  # back through the guarantees, and into the contributions
    do(world, refunds.propose_refunds)
    assert play.instalment(world) == each(140_00)
    assert ledger.available(world.service)["A", "funded"] == 0
    assert [each.service for each in checklist.everything()] == [None]  # a closed service is not "ready"


@pytest.mark.parametrize("rulebook", ["lch-rates", "lch-repo", "otc-clear"])
def test_claims_are_paid_pro_rata_as_money_arrives(make_world, refused, rulebook):
    world = play.exhaust(make_world(rulebook), 100_00)
    unsold = world.portfolio()
    do(world, closure.propose_closure, [("A", 300_00), ("B", 100_00), ("C", -200_00)], "Nothing is left")
    unsold.refresh_from_db()
    assert (world.default.state, unsold.state) == ("completed", "terminated")
    assert posted(world, "charged", "closure") == {"A": 75_00, "B": 25_00}
    assert play.instalment(world) == {"A": 75_00, "B": 25_00}
    with refused("until more money arrives"):
        do(world, closure.propose_instalment)
    play.pay(world, "net_sum")
    assert play.instalment(world) == {"A": 150_00, "B": 50_00}
    world.record("recovery", amount="100.00")
    do(world, closure.propose_instalment)
    assert not any(row["still_owed"] for row in seen(world).net_sums())


def test_what_holds_a_closure_back_and_what_it_rules_out(make_world, refused):
    world = make_world(terms=NO_FLOOR)
    world.declare()
    lose(world, WHOLE)

    def close(values=(("A", 500_00),), reason="No more"):
        return do(world, closure.propose_closure, values, reason)

    with refused("still covers"):
        close()
    lose(world, 400_00)
    with refused("no notice"):
        close()
    play.call(world)
    play.enter(world, play.FRIDAY, A=play.PREFUNDED + 300_00)
    with refused("offered a ballot"):
        close()
    play.vote(world, play.open_ballot(world, days=1), **each(False))
    with refused("X is not a surviving"):
        close([("X", 1)])
    with refused("Say why"):
        close(reason=" ")
    close()
    with refused("cannot be undone"):
        events.propose_correction(world.manager, world.default.events.get(type="completion"), None, "Oops")
    with pytest.raises(Exception, match="has closed"):
        world.declare("A")
    assert why_not(world, "replenishment") == "The service has closed."


POSITION = tear_ups.Position(
    contract="Power, 2028",
    listed=True,
    lots=10,
    lot_size=Decimal(2),
    holders={"A": 5, "B": -12, "C": -3},
    last_price=Decimal(30),
    own_price=Decimal("27.5"),
    margin_before=900_00,
)


def after_failed_rounds(world, count):
    world.declare()
    portfolio = world.portfolio()
    for _ in range(count):
        world.closed_round({}, portfolio)
    return portfolio


@pytest.mark.parametrize(("rounds", "allowed"), [(1, False), (2, True), (3, True)])
def test_nasdaq_tears_up_after_two_auctions(make_world, rounds, allowed):
    after_failed_rounds(world := make_world("nasdaq"), rounds)
    assert (why_not(world, "tear_up") is None) == allowed


def test_a_listed_position_is_passed_on_in_whole_lots(make_world, refused):
    portfolio = after_failed_rounds(world := make_world("nasdaq"), 2)
    for change, cause in (
        ({"lots": 16}, "larger than all the opposite"),
        ({"lots": 0}, "cannot be zero"),
        ({"holders": {"X": -10}}, "X is not"),
        ({"own_price": None}, "must judge"),
        ({"margin_after": 900_01}, "must not exceed"),
        ({"portfolio": portfolio.pk + 1}, "no such unsold"),
    ):
        with refused(cause):
            do(world, tear_ups.propose_position, replace(POSITION, **change))
    do(world, tear_ups.propose_position, replace(POSITION, portfolio=portfolio.pk))
    (made,) = seen(world).tear_ups()
    assert [(p["party"], p["after"], p["owed"].minor) for p in made["parts"]] == [
        ("A", 8, 15_00),
        ("B", -6, 30_00),
        ("C", -2, 5_00),
    ]
    assert (made["price"], sum(now(world).result.results.values())) == (Decimal("27.5"), -50_00)
    world.record("completion")


@pytest.mark.parametrize(("quoted", "price"), [(4, "20"), (5, "28"), (6, "28.5")])
def test_the_price_comes_from_five_quotes_or_else_from_judgement(make_world, travel, refused, quoted, price):
    world = make_world("nasdaq", firms={code: f"Firm {code}" for code in "ABCDEFX"})
    after_failed_rounds(world, 2)
    poll = tear_ups.ask_for_quotes(world.manager, world.default, "Swap", clock.now() + timedelta(hours=1))
    tear_ups.quote(world.bidders["B"], world.default, poll.pk, Decimal(1000))  # replaced below
    for code, quote in list(zip("ABCDEF", (1, 27, 28, 29, 30, 99), strict=True))[:quoted]:
        tear_ups.quote(world.bidders[code], world.default, poll.pk, Decimal(quote))
    trade = replace(
        POSITION, listed=False, holders={}, counterparty="B", own_price=None, poll=poll.pk, judged_price=Decimal(20)
    )
    with refused("may still quote"):
        do(world, tear_ups.propose_position, trade)
    travel(hours=1)
    with refused("late"):
        tear_ups.quote(world.bidders["A"], world.default, poll.pk, Decimal(1))
    payload = do(world, tear_ups.propose_position, trade).payload
    assert (payload["price"], [part[0] for part in payload["parts"]]) == (price, ["B"])


def test_otc_clear_ends_contracts_and_with_them_the_portfolio(make_world, refused):
    portfolio = after_failed_rounds(world := make_world("otc-clear"), 1)
    contracts = [
        Contract("1", "A", "IRS", 0, 300_00, True),
        Contract("2", "B", "IRS", 10_00, 0),
        Contract("3", "C", "NDF", 0, 7),
    ]
    with refused("hopeless"):
        do(world, tear_ups.propose_termination, portfolio.pk, contracts, "product", "")
    do(world, tear_ups.propose_termination, portfolio.pk, contracts, "product", "Nobody bids")
    assert world.default.events.get(type="termination").body["result"] == "-290.00"
    assert sum(world.charged().values()) == 160_00
    assert [part["contract"] for part in seen(world, world.bidders["B"]).tear_ups()[0]["parts"]] == ["2"]
    world.approve(awards.propose_undoing(world.manager, portfolio.awards.get(), "Wrong values"))
    assert seen(world).tear_ups() == []


def test_a_voluntary_payment_is_a_contribution_only_while_the_loss_does_not_need_it(world):
    def after_correcting_to(loss):
        play.correct_loss(world, loss)
        return posted(world, "replenished", "funded"), posted(world, "paid", "voluntary_payment")

    play.exhaust(world, 40_00)
    do(world, voluntary.propose_appeal)
    play.offer(world, B=40_00)
    do(world, voluntary.propose_decision)
    play.pay(world, "voluntary_payment")
    world.record("completion")
    assert after_correcting_to(WHOLE) == ({"B": 40_00}, {})
    assert after_correcting_to(WHOLE + 40_00) == ({}, {"B": 40_00})
    assert after_correcting_to(WHOLE) == ({"B": 40_00}, {})


@pytest.mark.parametrize(("beyond", "next_step"), [(410_00, "voluntary cash call would meet"), (410_01, "no call")])
def test_nasdaqs_staff_are_told_whether_to_hold_a_ballot_or_close(make_world, beyond, next_step):
    (prompt,) = play.staff_prompts(play.exhaust(make_world("nasdaq"), beyond))
    assert next_step in prompt
