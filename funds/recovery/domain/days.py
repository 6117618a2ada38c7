"""Turning members' cash flows into days of haircutting, each with the figures that are in effect for it."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta

from funds.engine.recovery.haircuts import FlowDay, HaircutDay
from funds.recovery.domain import returns
from funds.recovery.domain.resources import costs, resources
from funds.recovery.domain.state import RecoveryState
from funds.recovery.models import Day, Purpose


def _arrears(recovery: RecoveryState) -> dict[str, list[int]]:
    """Return what had to be paid by today and what has been, for each member that is behind with its charges."""
    waiting = [each for each in recovery.book.standings(Purpose.LOSS_DISTRIBUTION) if each.outstanding > 0]
    timings = recovery.book.book.timings_on(recovery.today + timedelta(days=1)) if waiting else {}
    return {
        each.key.party: [each.paid + each.set_off + unpaid, each.paid + each.set_off]
        for each in waiting
        if (unpaid := timings[each.key].overdue)
    }


def following(recovery: RecoveryState, uploaded: Sequence[FlowDay]) -> Iterator[tuple[Day, tuple[HaircutDay, ...]]]:
    """Yield an unsaved day for each of these, after the days that have been entered, with every result up to it."""
    days, done = list(recovery.days), recovery.haircut_days
    returned: dict[str, int] | None = {}
    if days:
        returned = returns.amounts_in(returns.event_after(recovery.together, days[-1].date), recovery.default.currency)
    # Money for which haircuts have gone back counts from here on, whatever its value date.
    counted = min(resources(recovery).paid_in, sum(day.paid_in for day in days) + sum((returned or {}).values()))
    basis = {
        "contributions": recovery.declared_by(recovery.funded, recovery.members),
        "gone": sorted(set(recovery.members) - set(recovery.survivors)),
        "arrears": _arrears(recovery),
    }
    for entered in uploaded:
        # The last day takes every cost that is known by now, so that none waits for a day that may never come.
        costs_up_to: date | None = None if entered is uploaded[-1] else entered.date
        held = resources(recovery, entered.date, costs_up_to)
        total_due = (done[-1].total_due if done else 0) + sum(flow.amount for flow in entered.flows)
        day = Day(
            date=entered.date,
            flows=[list(flow if flow.currency else flow[:3]) for flow in entered.flows],
            rates={currency: f"{rate:f}" for currency, rate in entered.rates.items()},
            costs=costs(recovery, total_due, costs_up_to) - sum(each.costs for each in days),
            resources=held.total - held.paid_in,
            paid_in=max(held.paid_in, counted) - sum(each.paid_in for each in days),
            returned=returned,
            **basis,
        )
        days.append(day)
        done = recovery.distribute(days)
        day.returned, returned = dict(done[-1].returned), None
        yield day, done
