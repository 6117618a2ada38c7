"""The grouping of a service's defaults into cooling-off, interim or capped liability periods."""

from collections.abc import Sequence
from datetime import date, datetime

from funds.core.domain.calendars import business_calendar, local_day
from funds.core.domain.cash_interface import Cash
from funds.core.domain.recovery_terms import toolkit
from funds.core.models import Default, Version
from funds.engine import CLEARING_HOUSE
from funds.engine.chain import DEFERRED_AS, prefunded_only
from funds.engine.recovery import replenishment
from funds.engine.recovery.periods import DefaultDates, Period, period_of_defaults
from funds.engine.result import Holdings


def chain_of(default: Default) -> list[Default]:
    """Return this default's chain, oldest first and with void ones included. A drill on a copy stands alone."""
    rows = {row.pk: row for row in Default.objects.filter(service=default.service_id, is_drill=default.is_drill)}
    rows[default.pk] = default
    followers = {row.follows_id: row for row in rows.values()}
    chain = [default]
    while (earlier := rows.get(chain[0].follows_id or 0)) is not None:
        chain.insert(0, earlier)
    while chain[-1].pk in followers:
        chain.append(followers[chain[-1].pk])
    return chain


def _not_void(defaults: Sequence[Default]) -> list[Default]:
    return [default for default in defaults if default.state != Default.State.VOID]


def defaults_in(default: Default) -> list[Default]:
    """Return the defaults of this one's period that have not been voided, oldest first."""
    return [each for each in _not_void(chain_of(default)) if each.period == default.period]


def allocated_together(default: Default) -> list[Default]:
    """Return the defaults that share this one's scenario, itself included. The first holds the postings."""
    if default.state == Default.State.VOID or not toolkit(default).period.allocated_together:
        return [default]
    return [each for each in defaults_in(default) if each.rulebook == default.rulebook]


def reopened_at(together: Sequence[Default]) -> datetime | None:
    """Return when a default last joined these, which are allocated together, after all before it were completed."""
    for index in range(len(together) - 1, 0, -1):
        joined = together[index].declared_at
        if all(each.completed_at and each.completed_at <= joined for each in together[:index]):
            return joined
    return None


def grouped_by_scenario(defaults: Sequence[Default]) -> list[list[Default]]:
    """Return these defaults in groups that are allocated together, all in the order given."""
    groups: dict[int, list[Default]] = {}
    for default in defaults:
        groups.setdefault(allocated_together(default)[0].pk, []).append(default)
    return list(groups.values())


def _dates(default: Default) -> DefaultDates:
    declared, completed = local_day(default, default.declared_at), default.completed_at
    terms, calendar = toolkit(default).period, business_calendar(default)
    return DefaultDates(str(default.pk), declared, completed and local_day(default, completed), terms, calendar)


def period_over(defaults: Sequence[Default]) -> Period:
    """Return the period of these defaults. Each extends it on the terms and calendar that it was declared under."""
    first = defaults[0]
    return period_of_defaults(toolkit(first).period, list(map(_dates, defaults)), business_calendar(first))


def period_of(default: Default) -> Period:
    return period_over(defaults_in(default) or [default])


def defaults_in_period_at(earlier: Sequence[Default], moment: datetime) -> list[Default]:
    """Return those of the earlier defaults whose period a declaration at this moment falls in."""
    standing = _not_void(earlier)
    latest = [each for each in standing if each.period == standing[-1].period]
    return latest if latest and local_day(latest[-1], moment) in period_over(latest) else []


def assign_default_to_period(default: Default) -> None:
    """Fix the default's period, and how much of each balance is replenished money that ranks last in it."""
    chain = chain_of(default)
    earlier = _not_void(chain[: chain.index(default)])
    joined = defaults_in_period_at(earlier, default.declared_at)
    default.period = earlier[-1].period + (not joined) if earlier else 1
    default.save(update_fields=["period"])
    assign_deferred(default)


def assign_deferred(default: Default) -> None:
    joined = [each for each in defaults_in(default) if each.pk < default.pk]
    default.deferred = _deferred(default, joined) if joined else {}
    default.save(update_fields=["deferred"])


def _junior_first_used(default: Default, joined: Sequence[Default]) -> date | None:
    """Return the day of the first approval that charged junior capital. The ledger would wait for a worker."""

    def used(carried: Holdings) -> int:
        return prefunded_only(default.rules, carried).get(CLEARING_HOUSE, {}).get("first", 0)

    follows = {each.pk: each.follows_id or 0 for each in joined}
    versions = Version.objects.filter(default__in=[*follows, *follows.values()]).order_by("pk")
    latest: dict[int, int] = {}  # what each default and those before it had used, by then
    for pk, carried, provisional, moment in versions.values_list("default", "carried", "provisional", "created_at"):
        latest[pk] = used(carried)
        if pk in follows and not provisional and latest[pk] > latest.get(follows[pk], 0):
            return local_day(default, moment)
    return None


def _deferred(default: Default, joined: Sequence[Default]) -> Holdings:
    terms, day = toolkit(default).replenishment, local_day(default, default.declared_at)
    if terms is None or not replenishment.members_money_is_deferred(terms, period_over(joined), day):
        return {}
    first_used = _junior_first_used(default, joined)
    capital_too = first_used is not None and replenishment.capital_is_deferred(terms, first_used, day)
    deferred: Holdings = {}
    for (party, resource), amount in Cash.provider().replenished_before(default, joined).items():
        if resource in DEFERRED_AS and (capital_too or party != CLEARING_HOUSE):
            deferred.setdefault(party, {})[resource] = amount
    return deferred
