"""Days of haircuts that several defaults share."""

import pytest

from tests.dates import go_to
from tests.funds.recovery import play
from tests.funds.recovery.play import FRIDAY, enter
from tests.funds.recovery.test_haircut_resources import borne
from tests.funds.recovery.test_late_money import MONDAY, without_c

pytestmark = pytest.mark.one_database


@pytest.mark.parametrize("second_is_complete", [False, True])
def test_days_and_returns_keep_their_order_whichever_default_of_a_period_they_are_entered_in(
    make_world, travel, second_is_complete
):
    world = without_c(make_world("otc-clear"))
    first = world.default
    world.declare("D")
    enter(world, FRIDAY, A=1400_00)
    withheld = borne(world)["A"]
    if second_is_complete:
        world.record("completion")
    go_to(travel, MONDAY)
    world.default = first
    enter(world, MONDAY, A=-10_00)
    assert borne(world) == {"A": withheld - 10_00}
    play.pay(world, amounts={"C": 100_00})
    assert borne(world) == {"A": withheld - 110_00}
