from datetime import date
from decimal import Decimal

import pytest

from dmpsite.errors import Invalid, Refused
from funds.console.services import members
from funds.core.domain import ledger
from funds.core.models import Account
from funds.sizing.services import interest, payments
from tests.dates import go_to
from tests.funds.sizing.helpers import MILLION, issue, set_member, stress


def set_rate(world, day, percent):
    world.approve(interest.propose_rate(world.administrator, world.service, date(2038, 3, day), Decimal(percent)))


def posting(world, start, end):
    return interest.propose_posting(world.administrator, world.service, date(2038, 3, start), date(2038, 3, end), 360)


def earned(world):
    return {
        party: x
        for (party, _), x in ledger.balances(ledger.live_ledger_transfers(world.service), Account.INTEREST).items()
    }


def test_interest_follows_the_unapplied_balance_and_is_no_part_of_it(fx, travel):
    set_rate(fx, 10, "3.6")
    set_rate(fx, 18, "-0.36")
    go_to(travel, "2038-03-15")
    fx.declare("A")
    fx.record("market", result="-70000030.00")
    go_to(travel, "2038-03-20")
    fx.approve(posting(fx, 10, 20))
    assert earned(fx) == {"A": 5 * 5_000_00} | dict.fromkeys("BC", 5 * 5_000_00 + 3 * 4_000_00 - 2 * 400_00)
    assert ledger.available(fx.service)["B", "funded"] == 40 * MILLION
    table = fx.client(fx.bidders["B"]).get(f"/services/{fx.service.pk}/own/").context["interest"]
    assert [row[1] for row in table.rows()] == [5, 3, 2]


def test_a_night_is_paid_once_and_only_at_a_notified_rate(fx, travel):
    go_to(travel, "2038-03-20")
    with pytest.raises(Refused, match="No interest rate has been notified for 2038-03-10"):
        posting(fx, 10, 12)
    set_rate(fx, 10, "-3.6")
    with pytest.raises(Invalid, match="no later than today"):
        posting(fx, 10, 21)
    first, overlapping = posting(fx, 10, 12), posting(fx, 11, 13)
    fx.approve(first)
    with pytest.raises(Refused, match="posted until 12 Mar 2038"):
        fx.approve(overlapping)
    assert earned(fx)["A"] == -10_000_00


def test_a_payment_earns_from_the_day_it_was_made_not_the_day_it_was_recorded(fx, travel):
    set_rate(fx, 10, "3.6")
    stress(fx)
    issue(fx)
    go_to(travel, "2038-03-18")
    sizes = {due.requirement.pk: 10 * MILLION for due in payments.outstanding(fx.service)}
    fx.approve(payments.propose_payments(fx.administrator, fx.service, sizes, date(2038, 3, 12)))
    go_to(travel, "2038-03-20")
    fx.approve(posting(fx, 10, 20))
    paid_in, repaid = 2 * 5_000_00 + 8 * 6_000_00, 2 * 5_000_00 + 8 * 4_000_00
    assert earned(fx) == {"A": paid_in, "B": paid_in, "C": repaid}


def test_a_member_that_left_earns_for_the_nights_before(fx, travel):
    set_rate(fx, 10, "3.6")
    go_to(travel, "2038-03-13")
    set_member(fx, "C", funded=0)
    fx.approve(members.propose_removal(fx.administrator, fx.members["C"]))
    go_to(travel, "2038-03-20")
    fx.approve(posting(fx, 10, 20))
    assert earned(fx) == {"A": 50_000_00, "B": 50_000_00, "C": 15_000_00}
