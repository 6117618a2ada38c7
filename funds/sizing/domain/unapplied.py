"""Each member's money in the fund that no default has used, day by day. Interest accrues on it."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from functools import lru_cache

from django.db.models import Q

from dmpsite.canonical import digest
from dmpsite.errors import Invalid
from funds.cash.domain.book import Book
from funds.core.domain import ledger, scenarios
from funds.core.domain.calendars import local_day
from funds.core.models import Account, Default, Event, Service
from funds.engine import CLEARING_HOUSE, is_defaulter
from funds.engine.chain import prefunded_only
from funds.engine.result import Holdings

_HELD = (Account.CONTRIBUTION, Account.REPLENISHED)
Change = tuple[str, str, date, int]  # of one party's balance in one resource, from a day


def _paid_in(service: Service, party: str) -> Iterator[Change]:
    rows = ledger.live_ledger_transfers(service).filter(Q(credit__in=_HELD) ^ Q(debit__in=_HELD))
    columns = ("party", "resource", "credit", "amount", "value_date", "posted_at")
    for own, resource, credit, amount, day, moment in (rows.filter(party=party) if party else rows).values_list(
        *columns
    ):
        yield own, resource, day or local_day(service, moment), amount if credit in _HELD else -amount


def _event_days(together: Sequence[Default]) -> dict[str, date]:
    """Return the day on which each event was first recorded, by its id. A correction keeps the id, and so the day."""
    rows = Event.objects.filter(default__in=together, supersedes=None).exclude(position=0)
    return {key: local_day(together[0], moment) for key, moment in rows.values_list("key", "recorded_at")}


@lru_cache(maxsize=256)
def _borne_without(
    default: Default, scenario_hash: str, events: frozenset[str], defaulters: frozenset[str]
) -> Holdings | None:
    """Return the charges to the fund in a scenario less these events and defaulters, or None if it needs them."""
    document = dict(default.versions.filter(hash=scenario_hash)[0].scenario)
    document["events"] = [
        each
        for each in document["events"]
        if each["id"] not in events and not (each["type"] == "member_default" and each["member"] in defaulters)
    ]
    if defaulters:
        document["other_defaulters"] = [each for each in document["other_defaulters"] if each["id"] not in defaulters]
    # Unless something has been corrected since, the default once stood just so, and was allocated.
    numbers = default.versions.filter(hash=digest(document)).values("number")
    if stored := default.allocations.filter(number__in=numbers).values_list("totals", flat=True).first():
        return prefunded_only(default.rules, stored["borne"])
    try:
        return prefunded_only(default.rules, scenarios.run(default, document).borne)
    except Invalid:
        return None


def _charged(together: Sequence[Default], until: date) -> Iterator[Change]:
    """Yield what one scenario, as it now stands, had charged by the end of each day on which something happened.

    The ledger will not do: it has a charge only once the worker has run, and dates a correction by when it was made.
    """
    first, days, before = together[0], _event_days(together), Counter[tuple[str, str]]()
    declared = {d.defaulter.code: local_day(d, d.declared_at) for d in together[1:] if d.defaulter}
    for day in sorted({day for day in (*days.values(), *declared.values()) if day < until}):
        events, defaulters = (frozenset(key for key, own in each.items() if own > day) for each in (days, declared))
        if events or defaulters:
            borne = _borne_without(first, first.scenario_hash, events, defaulters)
        else:
            borne = prefunded_only(first.rules, scenarios.totals(first).borne)
        if borne is not None:
            now = Counter({(party, resource): x for party, held in borne.items() for resource, x in held.items()})
            yield from ((*place, day, before[place] - now[place]) for place in {*before, *now})
            before = now


def balances_until(service: Service, until: date, party: str = "") -> dict[str, dict[date, int]]:
    """Return every member's balance, or this one's, at the end of each earlier day on which it moved.

    A former member counts for the days before it left, and a defaulter for those before its default.
    """
    groups = [group for group in Book(service).groups if group[0].state != Default.State.VOID]
    defaulted = {d.defaulter.code: local_day(service, d.declared_at) for group in groups for d in group if d.defaulter}
    changes: dict[str, dict[date, Counter[str]]] = defaultdict(lambda: defaultdict(Counter))
    for source in (_paid_in(service, party), *(_charged(group, until) for group in groups)):
        for member, resource, day, amount in source:
            if party in ("", member) and day < min(until, defaulted.get(member, until)):
                changes[member][day][resource] += amount
    found: dict[str, dict[date, int]] = {}
    for member in sorted(each for each in changes if each != CLEARING_HOUSE and not is_defaulter(each)):
        held, balances, last = Counter[str](), found.setdefault(member, {}), 0
        for day, moved in sorted(changes[member].items()):
            held.update(moved)
            if (total := (+held).total()) != last:
                balances[day] = last = total
        if member in defaulted:
            balances[defaulted[member]] = 0
    return found
