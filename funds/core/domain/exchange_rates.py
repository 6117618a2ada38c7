"""A service's exchange rates."""

from decimal import Decimal

from dmpsite.db import clock
from funds.core.models import Service


def current_rate(service: Service, currency: str) -> Decimal | None:
    if currency == service.currency:
        return Decimal(1)
    latest = service.rates.filter(currency=currency, effective_at__lte=clock.now()).first()
    return Decimal(latest.rate) if latest else None
