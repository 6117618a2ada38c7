"""What stands against a default's loss before any haircut, and what its auctions have cost, as things are now."""

from collections import Counter
from datetime import date
from typing import NamedTuple

from django.db.models import Sum

from dmpsite.db.sets import Ids
from funds.cash.models import Part
from funds.core.domain import scenarios
from funds.core.domain.calendars import local_day
from funds.core.domain.summary import RETAINED
from funds.core.models import Event
from funds.engine import CLEARING_HOUSE, layer_key
from funds.recovery.domain.state import RecoveryState
from funds.recovery.models import Purpose


class Resources(NamedTuple):
    prefunded: int
    own_margins: int  # margin that can meet only its own account's or defaulter's loss, as far as it does
    recovered: int
    calls: int
    voluntary: int

    @property
    def paid_in(self) -> int:
        return self.calls + self.voluntary

    @property
    def total(self) -> int:
        return sum(self)


def _results(recovery: RecoveryState, types: tuple[str, ...]) -> dict[str, int]:
    events = scenarios.current(recovery.default).events
    return {event.id: recovery.result.results[event.id] for event in events if event.type in types}


def recorded_loss(recovery: RecoveryState) -> int:
    """Return the losses that the default's events hold, less their gains."""
    return sum(_results(recovery, ("recovery",)).values()) - sum(recovery.result.results.values())


def _costs_after(recovery: RecoveryState, day: date | None) -> set[str]:
    """Return the ids of the auctions and close-outs that were first recorded after this day."""
    if day is None:
        return set()
    types = recovery.default.rules.closing_out_events
    originals = Event.objects.filter(default__in=recovery.together, type__in=types, supersedes=None)
    return {key for key, at in originals.values_list("key", "recorded_at") if local_day(recovery.default, at) > day}


def costs(recovery: RecoveryState, total_due: int, up_to: date | None = None) -> int:
    """Return the cumulative cost of auctions and close-outs, beside members' flows that add up to `total_due`."""
    results, later = _results(recovery, recovery.default.rules.closing_out_events), _costs_after(recovery, up_to)
    tear_ups = _results(recovery, (recovery.kit.tear_up.event,) if recovery.kit.tear_up else ())
    sold = -sum(result for key, result in results.items() if key not in later and key not in tear_ups)
    torn_up = -sum(result for key, result in tear_ups.items() if key not in later)
    # Members settle a tear-up with their daily flows, so it is a cost only as far as those do not hold it yet.
    outside = _results(recovery, recovery.kit.haircut.outside_flows if recovery.kit.haircut else ())
    not_in_flows = recorded_loss(recovery) + sum((results | outside).values()) + torn_up - total_due
    return sold + max(min(torn_up, 0), min(not_in_flows, max(torn_up, 0)))


def _paid_in(recovery: RecoveryState, purpose: Purpose, day: date | None) -> int:
    """Return the calls or voluntary payments that count. What was paid beyond what is owed is the payer's own."""
    standings, terms = recovery.book.standings(purpose), recovery.kit.haircut
    if terms and purpose in terms.counted_before_paid:
        return sum(each.owed for each in standings)
    later: Counter[int] = Counter()
    if day and standings:
        parts = Part.objects.standing().filter(obligation__in=Ids(each.obligation.pk for each in standings))
        parts = parts.filter(payment__value_date__gt=day).order_by()
        later.update(dict(parts.values_list("obligation").annotate(Sum("amount"))))
    return sum(max(min(s.paid + s.set_off - later[s.obligation.pk], s.owed), 0) for s in standings)


def resources(recovery: RecoveryState, paid_by: date | None = None, costs_up_to: date | None = None) -> Resources:
    """Return the resources in effect: by default with every payment, and with the margin that every cost has used."""
    result, later = recovery.result, _costs_after(recovery, costs_up_to)
    layers = {layer.key for layer in recovery.default.rules.all_layers if layer.prefunded}
    prefunded, own_margins = recovery.prefunded(result.remaining), 0
    for event, _, resource, amounts, _ in result.postings:
        if layer_key(resource) in layers and not recovery.meets_only_its_own_loss(resource):
            prefunded += sum(amounts.values())
        elif layer_key(resource) in layers and event not in later:
            own_margins += sum(amounts.values())
    retained = -result.borne.get(CLEARING_HOUSE, {}).get(RETAINED, 0)
    return Resources(
        prefunded,
        own_margins,
        sum(_results(recovery, ("recovery",)).values()) - retained,
        _paid_in(recovery, Purpose.UNFUNDED, paid_by),
        _paid_in(recovery, Purpose.VOLUNTARY, paid_by),
    )
