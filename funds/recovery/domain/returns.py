"""Haircuts and charges that go back because money arrived late. Each day's are one event, with amounts below zero."""

from collections import Counter
from collections.abc import Iterable
from datetime import date

from funds.core.domain.event_types import as_money
from funds.core.models import Default, Event
from funds.engine.recovery import haircuts
from funds.engine.split import pro_rata
from funds.recovery.domain.resources import recorded_loss, resources
from funds.recovery.domain.state import RecoveryState, totals_by_party

KEY_PREFIX = "returned-after-"


def event_after(together: Iterable[Default], day: date) -> Event | None:
    """Return the event that holds what went back between this day and the next."""
    return Event.objects.in_effect().filter(default__in=together, key__startswith=f"{KEY_PREFIX}{day}").first()


def new_key(together: Iterable[Default], day: date) -> str:
    earlier = Event.objects.filter(default__in=together, key__startswith=KEY_PREFIX).count()
    return f"{KEY_PREFIX}{day}-{earlier + 1}"


def amounts_in(event: Event | None, currency: str) -> dict[str, int]:
    written = event.body["amounts"] if event else {}
    return {member: -as_money(text, currency).minor for member, text in written.items()}


def due_now(recovery: RecoveryState) -> dict[str, int]:
    """Return what each member is owed back because of the money that has arrived since the last day."""
    last, held = recovery.haircut_days[-1], resources(recovery)
    standings = recovery.book.standings(recovery.haircut_purpose)
    paid = totals_by_party((each.key.party, each.paid + each.set_off) for each in standings)
    unneeded = Counter(haircuts.unneeded(last, held.paid_in - last.paid_in, paid))
    status, next_day = recovery.haircut_status, recovery.next_day
    if not (unneeded and status and next_day and status.stopped(next_day)):
        return dict(unneeded)
    # No further day can collect a loss, so what the recorded ones need is kept, unless it has gone back already.
    spare = sum(last.borne.values()) - max(recorded_loss(recovery) - held.total, 0)
    paid_out = totals_by_party((each.key.party, each.paid_out) for each in standings)
    for day in recovery.haircut_days:
        paid_out.subtract(day.returned)
    gone_back = unneeded & paid_out
    return dict(gone_back + Counter(pro_rata(max(spare - gone_back.total(), 0), unneeded - gone_back).shares))
