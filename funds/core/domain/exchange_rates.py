"""A service's exchange rates."""

from datetime import UTC, date, datetime, time
from decimal import Decimal
from zoneinfo import ZoneInfo

from dmpsite.db import clock
from funds.core.models import ExchangeRate, Service


def current_rate(service: Service, currency: str) -> Decimal | None:
    if currency == service.currency:
        return Decimal(1)
    latest = _in_force(service, currency, clock.now())
    return Decimal(latest.rate) if latest else None


def rate_on(service: Service, currency: str, day: date) -> ExchangeRate | None:
    """Return the rate in force at the end of that day in the service's time zone, or now if the day has not ended."""
    return _in_force(service, currency, last_moment_of(service, day))


def last_moment_of(service: Service, day: date) -> datetime:
    now, zone = clock.now(), ZoneInfo(service.time_zone)
    if day >= now.astimezone(zone).date():
        return now
    # `fold` takes the later 23:59 where the clocks go back at midnight.
    return datetime.combine(day, time.max.replace(fold=1), zone).astimezone(UTC)


def _in_force(service: Service, currency: str, moment: datetime) -> ExchangeRate | None:
    return service.rates.filter(currency=currency, effective_at__lte=moment).first()
