"""Haircuts and charges that go back because money arrived late. Each day's are one event, with amounts below zero."""

from collections import Counter
from collections.abc import Iterable, Mapping
from datetime import date, datetime

from funds.core.domain.event_types import as_money
from funds.core.models import Default, Event
from funds.engine.recovery import haircuts
from funds.engine.split import pro_rata
from funds.recovery.domain.resources import Resources, recorded_loss, resources
from funds.recovery.domain.state import RecoveryState, totals_by_party
from funds.recovery.models import Purpose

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


def _growth_in_need(recovery: RecoveryState, held: Resources) -> int:
    """Return how much more than on the last day the recorded losses need beyond the prefunded money."""
    last = recovery.haircut_days[-1]
    now = max(recorded_loss(recovery) - (held.total - held.paid_in), 0)
    return now - max(last.total_due + last.costs - (last.resources - last.paid_in), 0)


def _offers_accepted(recovery: RecoveryState, by: datetime | None = None) -> int:
    events = Event.objects.in_effect().filter(default__in=recovery.together, type=Purpose.VOLUNTARY)
    written = (event.body["amounts"].values() for event in (events.filter(recorded_at__lte=by) if by else events))
    return sum(as_money(text, recovery.default.currency).minor for amounts in written for text in amounts)


def _lapsed(recovery: RecoveryState) -> int:
    """Return the calls and voluntary payments that were asked for or received, and are no longer owed."""
    calls, offers = recovery.book.standings(Purpose.UNFUNDED), recovery.book.standings(Purpose.VOLUNTARY)
    asked = max(recovery.calls.noticed.total(), sum(each.received for each in calls)) + _offers_accepted(recovery)
    return max(asked - sum(each.owed for each in (*calls, *offers)), 0)


def _unneeded(recovery: RecoveryState, held: Resources, paid: Mapping[str, int]) -> Counter[str]:
    last, day = recovery.haircut_days[-1], recovery.days[-1]
    late, growth = held.paid_in - last.paid_in, _growth_in_need(recovery, held)
    # No haircut stood in for an offer that was accepted afterwards, so that meets the further loss first.
    offered_since = max(held.voluntary - _offers_accepted(recovery, day.proposal.decided_at), 0)
    late -= min(offered_since, max(growth, 0))
    found = Counter(haircuts.unneeded(last, late, paid))
    if growth < 0:  # money that lapses with the loss is not missing, so what went back for it stays back
        returned = Counter(amounts_in(event_after(recovery.together, day.date), recovery.default.currency))
        found |= returned & Counter(haircuts.unneeded(last, late + min(-growth, _lapsed(recovery)), paid))
    return found


def paid_out_since_last_day(recovery: RecoveryState) -> Counter[str]:
    """Return what each member has been paid back, beyond the returns that the days entered already allow for."""
    standings = recovery.book.standings(recovery.haircut_purpose)
    paid_out = totals_by_party((each.key.party, each.paid_out) for each in standings)
    for day in recovery.haircut_days:
        paid_out.subtract(day.returned)
    return +paid_out


def due_now(recovery: RecoveryState) -> dict[str, int]:
    """Return what each member is owed back because of the money that has arrived since the last day."""
    last, held = recovery.haircut_days[-1], resources(recovery)
    standings = recovery.book.standings(recovery.haircut_purpose)
    paid = totals_by_party((each.key.party, each.paid + each.set_off) for each in standings)
    unneeded = _unneeded(recovery, held, paid)
    status, next_day = recovery.haircut_status, recovery.next_day
    if not (unneeded and status and next_day and status.stopped(next_day)):
        return dict(unneeded)
    # No further day can collect a loss, so what the recorded ones need is kept, unless it has gone back already.
    spare = sum(last.borne.values()) - max(recorded_loss(recovery) - held.total, 0)
    gone_back = unneeded & paid_out_since_last_day(recovery)
    return dict(gone_back + Counter(pro_rata(max(spare - gone_back.total(), 0), unneeded - gone_back).shares))
