"""Nasdaq's services share senior capital, which is 15m here: 30% of a risk-based requirement of 50m."""

from decimal import Decimal

import pytest

from dmpsite.errors import Refused
from funds.console.services import settings
from funds.console.services.balance_changes import Paid
from funds.core.domain import ledger
from funds.engine import CLEARING_HOUSE
from funds.sizing.domain import dues
from funds.sizing.services import determinations
from tests.dates import go_to
from tests.funds.cash.reading import held
from tests.funds.sizing.figures import millions, nasdaq_world
from tests.funds.sizing.helpers import MILLION, configure, issue, propose_payment


def senior(*worlds):
    return [millions(ledger.contributions(world.service)[CLEARING_HOUSE, "second"]) for world in worlds]


def set_rate(world, currency, rate):
    world.approve(settings.propose_rate(world.administrator, world.service, currency, Decimal(rate)))


def set_senior(world, amount):
    given = {"capital_second": amount * MILLION}
    world.approve(settings.propose_settings(world.administrator, world.service, given, paid=Paid()))


def proposed(world):
    return determinations.propose(world.administrator, determinations.prepare(world.administrator, world.service))


@pytest.fixture
def pair(make_world, travel):
    go_to(travel, "2038-03-10")
    small = nasdaq_world(make_world, "Small")
    return small, nasdaq_world(make_world, "Large", times=3, like=small)


def test_services_that_were_never_sized_share_by_their_floors_and_a_correction_moves_neither(pair):
    waiting = [proposed(world) for world in pair]
    for world, proposal in zip(pair, waiting, strict=True):
        world.approve(proposal)
    assert senior(*pair) == [7.5, 7.5]
    assert [millions(world.service.determinations.in_force().fund) for world in pair] == [132.5, 452.5]
    for world in pair:
        with pytest.raises(Refused, match="comes out the same"):
            issue(world, "correction", "To check it")


def test_a_service_that_is_first_sized_on_a_later_day_counts_by_its_floor_against_the_others_fund(pair, travel):
    issue(pair[0])
    go_to(travel, "2038-03-11")
    issue(pair[1])
    assert senior(*pair) == [7.5, Decimal("0.54545455")]  # 5 in 137.5


def test_the_next_month_shares_by_the_previous_funds(pair, travel):
    for day in ("2038-03-10", "2038-03-25"):
        go_to(travel, day)
        for world in pair:
            issue(world)
    assert senior(*pair) == [Decimal("3.3974359"), Decimal("11.6025641")]  # 132.5 and 452.5 in 585


def test_a_share_grows_only_into_what_the_others_have_given_up(pair, travel):
    small, large = pair
    issue(small), issue(large)
    go_to(travel, "2038-03-25")
    held_back = issue(large)
    assert senior(small, large) == [7.5, 7.5] and millions(held_back.fund) == 452.5
    assert any("leave no more of the whole" in each for each in held_back.working["warnings"])
    issue(small)
    with pytest.raises(Refused, match="comes out the same"):
        issue(large, "correction", "To check it")
    issue(large)
    assert senior(large)[0] > 11 and sum(senior(small, large)) <= 15


def test_a_part_that_falls_is_owed_back_unasked_so_the_services_hold_no_more_than_the_whole(pair, travel):
    def size_and_pay():
        for world in pair:
            issue(world)
            world.approve(propose_payment(world))

    size_and_pay()
    go_to(travel, "2038-03-25")
    draft = determinations.prepare(pair[0].administrator, pair[0].service)
    (shown,) = dues.dues(pair[0].service, draft.requirements.filter(resource="second"))
    assert (millions(shown.movement), shown.excess_kept) == (Decimal("-4.1025641"), 0)
    size_and_pay()
    parts = [millions(held(world, CLEARING_HOUSE, "second")) for world in pair]
    assert parts == senior(*pair) == [Decimal("3.3974359"), Decimal("11.6025641")]


def test_a_draft_is_refused_once_another_service_has_taken_its_part(pair):
    for world in pair:
        configure(world, sizing_previous_fund="2", sizing_previous_other_funds="1")
    waiting = [proposed(world) for world in pair]
    pair[0].approve(waiting[0])
    with pytest.raises(Refused, match="other services' parts have changed"):
        pair[1].approve(waiting[1])
    issue(pair[1])
    assert senior(*pair) == [10, 5]


def test_a_part_that_was_entered_by_hand_counts_towards_the_whole(pair):
    set_senior(pair[1], 12)
    issue(pair[0])
    assert senior(*pair) == [3, 12]


def test_a_correction_does_not_take_back_what_another_service_now_holds(pair):
    small, large = pair
    issue(small)
    set_senior(small, 1)
    set_senior(large, 14)
    with pytest.raises(Refused, match="comes out the same"):
        issue(small, "correction", "To check it")
    configure(small, sizing_buffer="10")
    issue(small, "correction", "The buffer was missing")
    assert senior(small, large) == [1, 14]


def test_a_correction_that_adds_the_requirement_shares_it_by_the_sizes_of_its_own_time(pair):
    small, large = pair
    configure(small, sizing_risk_capital=None)
    issue(small), issue(large)
    configure(large, sizing_risk_capital="100000000")
    configure(small, sizing_risk_capital="100000000")
    issue(small, "correction", "The requirement was missing")
    assert senior(small) == [15]  # by the floors, although both have been sized since


def test_a_service_in_another_currency_needs_a_rate_before_it_is_ever_sized(pair, make_world):
    make_world("nasdaq", name="Financial", currency="SEK", like=pair[0])
    with pytest.raises(Refused, match="shared with Financial, so Small needs a rate for SEK"):
        issue(pair[0])
    set_rate(pair[0], "SEK", "0.1")
    issue(pair[0])
    assert senior(pair[0]) == [5]


def test_a_share_that_a_lower_requirement_elsewhere_holds_down_names_that_service(make_world):
    euros = nasdaq_world(make_world, "Commodities")
    kronor = nasdaq_world(make_world, "Financial", currency="SEK", like=euros)
    set_rate(euros, "SEK", "0.1")
    set_rate(kronor, "EUR", "10")
    warning = "Financial puts the senior capital of all the services at only 1,500,000.00 EUR"
    assert any(warning in each for each in issue(euros).working["warnings"])
    assert senior(euros) == [Decimal("1.5")]
    configure(kronor, sizing_risk_capital="500000000")
    assert issue(euros).working["warnings"] == []


# Each service's rates, which are not quite the inverse of the others', and the requirement in its own currency.
RATES = {
    "EUR": {"EUR": "1", "SEK": "0.09", "NOK": "0.085"},
    "SEK": {"EUR": "11.3", "SEK": "1", "NOK": "0.97"},
    "NOK": {"EUR": "11.5", "SEK": "1.04", "NOK": "1"},
}
REQUIREMENT = {"EUR": 50, "SEK": 560, "NOK": 580}


@pytest.mark.one_database
@pytest.mark.parametrize("order", ["EUR SEK NOK", "SEK NOK EUR", "NOK SEK EUR"])
def test_the_parts_stay_within_the_whole_in_any_order_and_at_every_services_rates(make_world, travel, order):
    go_to(travel, "2038-03-10")
    worlds, like = {}, None
    for currency, rates in RATES.items():
        risk = str(REQUIREMENT[currency] * 10**6)
        worlds[currency] = like = nasdaq_world(make_world, currency, currency=currency, risk_capital=risk, like=like)
        for other in rates.keys() - {currency}:
            set_rate(like, other, rates[other])
    for day in ("2038-03-11", "2038-03-12"):
        go_to(travel, day)
        for currency in order.split():
            issue(worlds[currency])
            parts = dict(zip(worlds, senior(*worlds.values()), strict=True))
            for judge, rates in RATES.items():
                assert sum(x * Decimal(rates[each]) for each, x in parts.items()) <= REQUIREMENT[judge] * Decimal("0.3")
        assert all(parts.values())
