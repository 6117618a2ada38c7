from collections.abc import Sequence
from datetime import date

from funds.core.models import Service
from funds.engine import CLEARING_HOUSE


def day(value: date) -> str:
    return f"{value.day} {value:%b %Y}"


def span(dates: Sequence[date]) -> str:
    """Return the one date, or else the number of dates with the first and the last."""
    return day(dates[0]) if len(dates) == 1 else f"{len(dates):,} dates, {day(min(dates))} to {day(max(dates))}"


def party_names(service: Service) -> dict[str, str]:
    return dict(service.memberships.values_list("code", "firm__name")) | {CLEARING_HOUSE: "The clearing house"}
