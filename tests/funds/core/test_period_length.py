"""Each default extends its period by the length that it was declared under, and none shortens it."""

from datetime import date

import pytest

from funds.console.services import balance_changes, settings
from funds.console.services.balance_changes import Paid
from funds.core.domain import periods
from funds.core.services import approvals, declarations, events
from funds.engine import CLEARING_HOUSE
from funds.sizing.domain.timetable import Timetable
from tests.dates import go_to
from tests.funds.core.test_chain import funded, opening, replenish, void


def change(world, **given):
    world.service.refresh_from_db()
    world.approve(settings.propose_settings(world.administrator, world.service, given))


@pytest.fixture
def declare_on(travel):
    def declare(world, day, code):
        go_to(travel, day)
        return world.declare(code, seats=[])

    return declare


def last_day(default):
    default.refresh_from_db()
    return periods.period_of(default).end


def test_a_shorter_length_does_not_end_an_interim_period_early(make_world, declare_on):
    world = make_world("nasdaq")
    first, second = declare_on(world, "2027-01-11", "X"), declare_on(world, "2027-01-12", "A")
    change(world, recovery_period_days=5)
    third = declare_on(world, "2027-01-14", "B")
    assert last_day(first) == last_day(third) == date(2027, 2, 11)
    assert "30, 30 and 5 days" in world.client(world.manager).get(f"{third.get_absolute_url()}period/").text
    assert world.api(world.manager).get(f"/api/v1/defaults/{third.pk}/period/").json()["last_day"] == "2027-02-11"

    fourth = declare_on(world, "2027-02-11", "C")
    assert (fourth.period, last_day(first)) == (1, date(2027, 2, 16))
    void(world, second)
    assert (last_day(third), last_day(fourth), fourth.period) == (date(2027, 2, 10), date(2027, 2, 16), 2)
    void(world, first)
    assert last_day(third) == date(2027, 1, 19)


def test_a_capped_liability_period_keeps_each_defaults_length_and_calendar(make_world, declare_on):
    world = make_world("otc-clear")
    first = declare_on(world, "2027-05-03", "X")
    end = last_day(first)
    change(world, recovery_period_days=2, closed_days=["2027-05-20"])
    second = declare_on(world, "2027-05-05", "A")
    assert last_day(second) == end
    assert declare_on(world, end, "B").period == 1


@pytest.mark.parametrize(("days", "end"), [(5, date(2027, 2, 11)), (40, date(2027, 2, 23))])
def test_cooling_off_and_the_pause_of_determinations_run_from_each_completion(world, declare_on, travel, days, end):
    first = declare_on(world, "2027-01-11", "X")
    change(world, recovery_period_days=days)
    second = declare_on(world, "2027-01-12", "A")
    world.record("completion", first)
    go_to(travel, "2027-01-14")
    world.record("completion", second)
    go_to(travel, "2027-02-01")
    assert last_day(second) == end
    assert f"{end.day} Feb" in Timetable(world.service).pause


def test_a_longer_length_does_not_reach_back_to_an_earlier_completion(world, declare_on, travel):
    first = declare_on(world, "2027-01-11", "X")
    change(world, recovery_period_days=40)
    second = declare_on(world, "2027-01-12", "A")
    world.record("completion", second)
    go_to(travel, "2027-01-19")
    world.record("completion", first)
    assert last_day(first) == date(2027, 2, 22)


def test_restored_capital_ranks_last_though_no_worker_has_posted_its_use(make_world):
    world = make_world("nasdaq")
    first = world.declare()
    loss = events.propose_event(world.manager, first, {"type": "market", "result": "-130.00"})
    approvals.approve(world.approver, loss)
    replenish(world, first, {(CLEARING_HOUSE, "first"): 10_00})
    declaration = declarations.propose_declaration(world.manager, world.members["A"], {})
    approvals.approve(world.approver, declaration)
    opened = opening(declaration.default)
    assert (opened.first, opened.events[0].first) == (0, 10_00)


def test_money_restored_from_the_console_in_an_interim_period_ranks_last_too(make_world):
    world = make_world("nasdaq")
    world.declare()
    world.record("market", result="-290.00")
    world.record("completion")
    world.approve(balance_changes.propose_restoration(world.administrator, world.service, paid=Paid()))
    second = world.declare("A")
    late = opening(second).events[0]
    assert (funded(second)["B"], late.amounts["B"], opening(second).first, late.first) == (60_00, 40_00, 0, 10_00)
