"""Recording an exchange rate for a day that has passed."""

from datetime import timedelta
from decimal import Decimal

import pytest

from dmpsite.db import clock
from dmpsite.errors import Invalid
from funds.console.services import changes, settings
from funds.core.domain.calendars import local_day
from funds.core.domain.exchange_rates import current_rate, rate_on
from tests.funds.console.helpers import errors, proposal_from, submit


def ago(world, days):
    return local_day(world.service) - timedelta(days)


def rates(world, *days):
    return [getattr(rate_on(world.service, "USD", ago(world, each)), "rate", None) for each in days]


def propose(world, rate, day=None, timing=changes.AT_ONCE):
    return settings.propose_rate(world.administrator, world.service, "USD", Decimal(rate), timing, day)


def test_a_rate_for_an_earlier_day_leaves_a_later_one_in_force(world):
    world.approve(propose(world, "0.9"))
    client, typed = world.client(world.administrator), {"service": world.service.pk, "currency": "USD", "rate": "0.8"}
    proposal = proposal_from(submit(client, "/admin/funds/exchangerate/add/", **typed, day=ago(world, 2)))
    assert rates(world, 2) == [None]
    assert [(each.before, each.after) for each in changes.changes_of(proposal)] == [("", "0.8")]
    world.approve(proposal)
    assert rates(world, 3, 2, 1, 0) == [None, "0.8", "0.8", "0.9"]
    assert current_rate(world.service, "USD") == Decimal("0.9")
    assert "day" in errors(submit(client, "/admin/funds/exchangerate/add/", **typed, day=ago(world, -1)))


def test_a_days_rate_can_be_corrected_and_the_approver_sees_if_it_comes_into_force(world):
    world.approve(propose(world, "0.7", ago(world, 1)))
    proposal = propose(world, "0.8", ago(world, 1))
    for_the_day, now = changes.changes_of(proposal)
    assert (for_the_day.before, now.before, now.after) == ("0.7", "0.7", "0.8")
    assert "no later rate" in now.what
    world.approve(proposal)
    assert rates(world, 2, 1, 0) == [None, "0.8", "0.8"]


def test_the_api_takes_a_day(world):
    body = {"currency": "USD", "rate": "0.8", "day": ago(world, 1).isoformat()}
    answer = world.api(world.administrator).post(f"/api/v1/setup/services/{world.service.pk}/rates/", body, "json")
    world.approve(world.service.proposals.get(pk=answer.json()["id"]))
    assert rates(world, 2, 1) == [None, "0.8"]


def test_a_day_long_ago_or_with_a_later_time_is_refused(world):
    with pytest.raises(Invalid, match="ten years ago"):
        propose(world, "0.8", ago(world, 4000))
    with pytest.raises(Invalid, match="recorded on approval"):
        propose(world, "0.8", ago(world, 1), changes.Timing(effective_at=clock.now() + timedelta(days=1)))
