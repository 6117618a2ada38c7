"""Which exchange rate a day has."""

from datetime import UTC, date, datetime, timedelta

import pytest

from dmpsite.db import clock
from funds.core.domain.calendars import local_day
from funds.core.domain.exchange_rates import rate_on
from funds.core.models import Service

pytestmark = pytest.mark.django_db


@pytest.fixture
def service():
    return Service.objects.create(name="Swaps", rulebook="otc-clear", currency="HKD", time_zone="Asia/Hong_Kong")


def test_a_day_has_the_rate_in_force_when_it_ends_in_the_services_time_zone(service):
    for rate, day, hour in [("7.1", 2, 1), ("7.2", 2, 15), ("7.3", 2, 16)]:
        service.rates.create(currency="USD", rate=rate, effective_at=datetime(2026, 3, day, hour, tzinfo=UTC))
    assert rate_on(service, "USD", date(2026, 3, 1)) is None
    assert [rate_on(service, "USD", date(2026, 3, day)).rate for day in (2, 3, 9)] == ["7.2", "7.3", "7.3"]
    assert rate_on(service, "EUR", date(2026, 3, 9)) is None


def test_no_day_has_a_rate_that_has_yet_to_take_effect(service):
    service.rates.create(currency="USD", rate="7.1", effective_at=clock.now() - timedelta(days=3))
    service.rates.create(currency="USD", rate="7.2", effective_at=clock.now() + timedelta(minutes=1))
    assert [rate_on(service, "USD", day).rate for day in (local_day(service), date.max)] == ["7.1", "7.1"]
