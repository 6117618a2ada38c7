from dataclasses import replace
from datetime import date, timedelta
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from funds.engine import RULEBOOKS
from funds.engine.calendars import BusinessCalendar
from funds.engine.recovery import repayments, replenishment, several
from funds.engine.recovery.checks import RecoveryError
from funds.engine.recovery.periods import DefaultDates, periods
from funds.engine.recovery.replenishment import Holding, replenish
from funds.engine.recovery.several import ServiceLoss

WEEKDAYS = BusinessCalendar()
LCH, OTC, NASDAQ = RULEBOOKS["lch-rates"].recovery, RULEBOOKS["otc-clear"].recovery, RULEBOOKS["nasdaq"].recovery


def day(number):
    return date(2027, 3, 1) + timedelta(number)


def spans(terms, *defaults):
    found = periods(terms, [DefaultDates(str(n), *map(day, days)) for n, days in enumerate(defaults)], WEEKDAYS)
    return [((each.start - day(0)).days, each.end and (each.end - day(0)).days) for each in found]


def test_interim_period():
    assert spans(NASDAQ.period, [0], [29]) == [(0, 59)]
    assert spans(NASDAQ.period, [0], [30]) == [(0, 60)]
    assert spans(NASDAQ.period, [0], [31]) == [(0, 30), (31, 61)]
    assert [spans(NASDAQ.period, [0], [30], [45], [last])[0][1] for last in (59, 60, 61)] == [89, 90, 90]
    assert spans(NASDAQ.period, [0], [30], [60], [80], [91]) == [(0, 90), (91, 121)]


def test_cooling_off_is_rolled_extended_and_open_until_completion():
    assert spans(LCH.period, [0, 3]) == [(0, 35)]
    assert spans(LCH.period, [0, 3], [35, 40]) == [(0, 70)]
    assert spans(LCH.period, [0, 3], [36]) == [(0, 35), (36, None)]
    assert spans(LCH.period, [0], [400, 401]) == [(0, None)]


def test_the_capped_liability_period_needs_its_length():
    assert spans(replace(OTC.period, days=20), [0], [7]) == [(0, 35)]
    with pytest.raises(RecoveryError, match="has not been set"):
        spans(OTC.period, [0])


@pytest.mark.parametrize(("floor", "amounts"), [(99, {}), (100, {}), (101, {"A": 1}), (180, {"A": 60, "B": 20})])
def test_lch_tops_up_to_the_floor(floor, amounts):
    call = replenish(
        LCH.replenishment, {"A": Holding(300, 100), "B": Holding(100, 0)}, day(0), WEEKDAYS, under_floor=floor - 100
    )
    assert (call.amounts, call.due) == (amounts, day(2))


def test_nasdaq_restores_at_most_one_raised_requirement():
    def owed(percent):
        holdings = {"A": Holding(100, 40), "B": Holding(100, 0, replenished=100)}
        share = Fraction(percent, 100)
        return replenish(NASDAQ.replenishment, holdings, day(0), WEEKDAYS, new_requirement=share).amounts

    assert [owed(100), owed(129), owed(130)] == [{"A": 60}, {"A": 89, "B": 29}, {"A": 90, "B": 30}]
    assert [owed(80), owed(40)] == [{"A": 40}, {}]
    with pytest.raises(RecoveryError, match="130%"):
        owed(131)
    capital = replenishment.restore_capital(
        NASDAQ.replenishment, {"first": 20, "second": 9}, {"second": 9}, day(0), WEEKDAYS
    )
    assert (capital.amounts, capital.due) == ({"first": 20}, day(2))


@pytest.mark.parametrize(("number", "deferred"), [(29, True), (30, True), (31, False)])
def test_where_new_money_ranks(number, deferred):
    (period,) = periods(NASDAQ.period, [DefaultDates("a", day(0))], WEEKDAYS)
    assert replenishment.members_money_is_deferred(NASDAQ.replenishment, period, day(number)) == deferred
    assert replenishment.capital_is_deferred(NASDAQ.replenishment, day(0), day(number)) == deferred
    assert not replenishment.members_money_is_deferred(LCH.replenishment, period, day(number))


def test_lch_services_meet_their_own_loss_first():
    services = {"fx": ServiceLoss(10, 20, 50), "rates": ServiceLoss(100, 10, 15), "repo": ServiceLoss(25, 0)}
    final = several.across_services(LCH.several_services, services)
    assert [(each.margin.amount, each.contribution.amount, each.loss_left) for each in final.values()] == [
        (10, 0, 0),
        (45, 25, 30),
        (10, 5, 10),
    ]


def test_nasdaq_shares_collateral_by_margin_requirement():
    services = {"a": ServiceLoss(10, 8, 100, 2), "b": ServiceLoss(30, 0, 0, 1), "c": ServiceLoss(200, 5, 0, 1)}
    result = several.across_services(NASDAQ.several_services, services)
    assert [(each.margin.amount, each.contribution.amount) for each in result.values()] == [(10, 0), (30, 0), (60, 13)]


@given(
    st.lists(st.builds(ServiceLoss, *[st.integers(0, 99)] * 3, st.integers(1, 9)), min_size=1),
    st.sampled_from([LCH, NASDAQ]),
)
def test_the_defaulters_resources_are_conserved_and_used_before_anyone_elses(services, kit):
    result = several.across_services(kit.several_services, {str(n): each for n, each in enumerate(services)}).values()
    assert sum(each.margin.amount for each in result) == sum(each.margin for each in services)
    assert sum(each.contribution.amount for each in result) == sum(each.contribution for each in services)
    assert sum(each.loss_left for each in result) == max(0, sum(s.loss - s.margin - s.contribution for s in services))
    for service, cover in zip(services, result, strict=True):
        assert cover.loss_left == max(0, service.loss - cover.margin.amount - cover.contribution.amount)


def test_recoveries_rank_equally():
    assert repayments.across_funds(40, {"fx": 300, "rates": 100}).shares == {"fx": 30, "rates": 10}
