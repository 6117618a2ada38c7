from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from funds.engine import RULEBOOKS
from funds.engine.calendars import BusinessCalendar
from funds.engine.recovery import ballots, cash_calls, voluntary
from funds.engine.recovery.availability import Situation, why_not
from funds.engine.recovery.cash_calls import Fall, Liability
from funds.engine.recovery.checks import RecoveryError

WEEKDAYS, FRIDAY = BusinessCalendar(), date(2027, 3, 5)
LCH, OTC, NASDAQ = RULEBOOKS["lch-rates"].recovery, RULEBOOKS["otc-clear"].recovery, RULEBOOKS["nasdaq"].recovery
OWED = {"A": Liability(300), "B": Liability(100)}


@pytest.mark.parametrize(("used", "allowed"), [(249, False), (250, True), (251, True)])
def test_lch_trigger(used, allowed):
    now = Situation(today=FRIDAY, falls=(Fall(1000, used),))
    assert (why_not(LCH, "cash_call", now) is None) == allowed


@pytest.mark.parametrize(
    ("months", "today", "barred"),
    [
        ([1, 2], date(2027, 4, 1), None),
        ([1, 2, 3], date(2027, 7, 9), date(2027, 7, 10)),
        ([1, 2, 3], date(2027, 7, 10), None),
        ([1, 5, 6, 7, 8], date(2027, 9, 1), None),
    ],
)
def test_three_defaults_in_six_months(months, today, barred):
    notices = tuple(date(2027, month, 10) for month in months)
    assert cash_calls.barred_until(LCH.cash_call, notices, today) == barred
    now = Situation(today=today, falls=(Fall(1, 1),), other_first_notices=notices)
    assert bool(why_not(LCH, "cash_call", now)) == bool(barred)
    assert why_not(LCH, "cash_call", replace(now, first_notice=today)) is None


def test_calls_stop_at_the_limit():
    assert cash_calls.share_call(LCH.cash_call, 399, OWED) == {"A": 299, "B": 100}
    assert cash_calls.share_call(LCH.cash_call, 400, OWED) == {"A": 300, "B": 100}
    with pytest.raises(RecoveryError, match="100% of the last contribution"):
        cash_calls.share_call(LCH.cash_call, 401, OWED)
    with pytest.raises(RecoveryError, match="call on B is above its limit"):
        cash_calls.make_call(LCH.cash_call, {"B": 101}, OWED, FRIDAY, WEEKDAYS)


def test_due_dates():
    def due(terms):
        return cash_calls.make_call(terms, {"A": 1}, OWED, FRIDAY, WEEKDAYS).due.day

    assert [due(LCH.cash_call), due(NASDAQ.cash_call), due(replace(OTC.cash_call, due_days=3))] == [8, 9, 10]
    with pytest.raises(RecoveryError, match="business days"):
        due(OTC.cash_call)


@given(st.lists(st.tuples(st.integers(1, 999), st.integers(0, 999)), min_size=1), st.integers(1, 9999))
def test_a_call_adds_up_within_every_limit(figures, wanted):
    owed = {str(n): Liability(called + room, called) for n, (room, called) in enumerate(figures)}
    amount = min(wanted, sum(room for room, _ in figures))
    shares = cash_calls.share_call(LCH.cash_call, amount, owed)
    assert sum(shares.values()) == amount
    assert all(share + owed[name].called <= owed[name].contribution for name, share in shares.items())


@pytest.mark.parametrize(("weight", "lch", "nasdaq"), [(749, False, False), (750, True, False), (751, True, True)])
def test_majorities(weight, lch, nasdaq):
    weights, votes = {"A": weight, "B": 1000 - weight, "absent": 500}, {"A": True, "B": False}
    assert ballots.tally(LCH.ballot, weights, votes, 1100, 100).passed == lch
    assert ballots.tally(NASDAQ.ballot, weights, votes).passed == nasdaq


@pytest.mark.parametrize(("voters", "passed"), [("A", False), ("AB", False), ("ABC", True)])
def test_lch_turnout(voters, passed):
    assert (
        ballots.tally(LCH.ballot, {"A": 97, "B": 1, "C": 1, "D": 1}, dict.fromkeys(voters, True), 100).passed == passed
    )


def test_votes_that_are_refused():
    deadline = datetime(2027, 3, 5, 12, tzinfo=UTC)
    early = deadline - timedelta(microseconds=1)
    votes = ballots.votes_with_new_vote({}, OWED, "A", True, early, deadline)
    for member, at, cause in (("A", early, "already"), ("B", deadline, "late"), ("Z", early, "no vote")):
        with pytest.raises(RecoveryError, match=cause):
            ballots.votes_with_new_vote(votes, OWED, member, True, at, deadline)
    assert not ballots.tally(NASDAQ.ballot, {"A": 1}, {}).passed


@pytest.mark.parametrize(("uncovered", "vote"), [(129, True), (130, True), (131, False)])
def test_nasdaq_votes_only_if_the_call_would_be_enough_and_otherwise_closes(uncovered, vote):
    call = ballots.voluntary_call(NASDAQ.ballot, {"A": 60, "B": 40}, 20, 10, FRIDAY, WEEKDAYS)
    now = Situation(today=FRIDAY, uncovered=uncovered, voluntary_call_total=call.total)
    assert (why_not(NASDAQ, "ballot", now) is None, why_not(NASDAQ, "closure", now) is None) == (vote, not vote)
    assert why_not(NASDAQ, "closure", replace(now, ballot_failed=True)) is None
    assert call.members.due == date(2027, 3, 9)


@pytest.mark.parametrize(("shortfall", "lch", "otc"), [(99, 99, 99), (100, 100, 100), (101, 100, 0)])
def test_voluntary_payments(shortfall, lch, otc):
    offers = {"A": 60, "B": 40, "C": 7}
    kept, back = (voluntary.settle(kit.voluntary, shortfall, offers, {"C"}) for kit in (LCH, OTC))
    assert (sum(kept.used.values()), sum(kept.to_contribution.values()), kept.refunded) == (lch, 100 - lch, {})
    assert (sum(back.used.values()), sum(back.refunded.values()), back.still_short) == (otc, 100 - otc, shortfall - otc)


def test_offers_close_on_the_next_business_day_and_cannot_be_withdrawn():
    closes = voluntary.last_day(LCH.voluntary, FRIDAY, WEEKDAYS)
    assert voluntary.offer({"A": 5}, "A", 2, date(2027, 3, 8), closes) == {"A": 7}
    for amount, day, cause in ((1, 9, "late"), (-1, 8, "withdrawn")):
        with pytest.raises(RecoveryError, match=cause):
            voluntary.offer({"A": 5}, "A", amount, date(2027, 3, day), closes)


@pytest.mark.parametrize(
    ("kit", "tool", "before", "change", "cause"),
    [
        (NASDAQ, "cash_call", {}, {"falls": (Fall(1, 1, reached=True),)}, "not reached"),
        (LCH, "cash_call", {"falls": (Fall(1, 1),), "completed": True}, {"completed": False}, "before the default"),
        (LCH, "haircut", {}, {"uncovered": 1}, "still covers"),
        (LCH, "haircut", {"haircuts_begun": True, "haircuts_stopped": True}, {"haircuts_stopped": False}, "ballot"),
        (LCH, "ballot", {}, {"haircuts_begun": True}, "not begun"),
        (
            RULEBOOKS["lch-fx"].recovery,
            "ballot",
            {"haircuts_begun": True, "extensions": 5},
            {"extensions": 4},
            "5 times",
        ),
        (OTC, "voluntary", {}, {"uncovered": 1}, "still covers"),
        (NASDAQ, "tear_up", {"auctions_held": 1}, {"auctions_held": 2}, "2 auctions"),
        (OTC, "tear_up", {"auctions_held": 9}, {"auctions_hopeless": True}, "hopeless"),
        (NASDAQ, "replenishment", {}, {"capital_used": 1}, "has been used"),
        (LCH, "replenishment", {"completed": True, "fund_left": 5, "fund_floor": 5}, {"fund_left": 4}, "floor"),
    ],
)
def test_why_a_tool_is_not_yet_available(kit, tool, before, change, cause):
    now = Situation(today=FRIDAY, **before)
    assert cause in why_not(kit, tool, now)
    assert why_not(kit, tool, replace(now, **change)) is None


def test_a_tool_that_the_rulebook_lacks():
    assert "haircut" not in NASDAQ.tools
    assert "no such tool" in why_not(LCH, "tear_up", Situation(today=FRIDAY))
