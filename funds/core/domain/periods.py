"""The grouping of a service's defaults into cooling-off, interim or capped liability periods."""

from collections.abc import Sequence
from datetime import date, datetime

from funds.core.domain.calendars import business_calendar, local_day
from funds.core.domain.cash_interface import Cash
from funds.core.domain.recovery_terms import toolkit
from funds.core.models import Account, Default
from funds.engine import CLEARING_HOUSE
from funds.engine.chain import DEFERRED_AS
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


def grouped_by_scenario(defaults: Sequence[Default]) -> list[list[Default]]:
    """Return these defaults in groups that are allocated together, all in the order given."""
    groups: dict[int, list[Default]] = {}
    for default in defaults:
        groups.setdefault(allocated_together(default)[0].pk, []).append(default)
    return list(groups.values())


def period_over(defaults: Sequence[Default]) -> Period:
    latest = defaults[-1]
    dates = [
        DefaultDates(str(d.pk), local_day(d, d.declared_at), d.completed_at and local_day(d, d.completed_at))
        for d in defaults
    ]
    return period_of_defaults(toolkit(latest).period, dates, business_calendar(latest))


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
    charges = default.service.transfers.filter(default__in=joined, resource="first", credit=Account.CHARGED)
    return local_day(default, first.posted_at) if (first := charges.first()) else None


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
