"""Haircutting gains, or charging by contribution, one business day after another."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any

from django.db import transaction

from dmpsite.accounts.models import User
from dmpsite.errors import Invalid, Refused, require_reason
from dmpsite.tables.table import Cell
from funds.cash.models import Part
from funds.core.domain import scenarios
from funds.core.domain.calendars import day_in_words, local_day
from funds.core.domain.scenarios import Edit
from funds.core.models import Default, Event, Proposal
from funds.core.services import approvals
from funds.engine.recovery import haircut_limits
from funds.engine.recovery.haircuts import HaircutDay, flow_days
from funds.recovery.domain import availability
from funds.recovery.domain.state import RecoveryState
from funds.recovery.models import Day, Purpose, Withdrawal
from funds.recovery.services import common

FlowRow = tuple[date, str, str, int]  # date, account, member and amount
_STORED = ("flows", "costs", "paid_in", "gone", "resources", "contributions")


def purpose_of(recovery: RecoveryState) -> Purpose:
    terms = recovery.kit.haircut
    return Purpose.HAIRCUT if terms and terms.basis == "gains" else Purpose.LOSS_DISTRIBUTION


def _costs_by_day(recovery: RecoveryState) -> list[tuple[date, int]]:
    types = recovery.default.rules.closing_out_events
    originals = Event.objects.filter(default__in=recovery.together, type__in=types, supersedes=None)
    first_recorded = originals.values_list("key", "recorded_at")
    return [(local_day(recovery.default, at), -recovery.result.results.get(key, 0)) for key, at in first_recorded]


def plan(recovery: RecoveryState, rows: Iterable[FlowRow]) -> list[Day]:
    """Return the unsaved days that these flows would add. Refuse them all if one cannot follow."""
    availability.require(recovery, "haircut")
    if not (uploaded := flow_days(rows)):
        raise Invalid("There are no cash flows.", field="flows")
    if far := [day.date for day in uploaded if abs(day.date - recovery.today).days > 366]:
        raise Invalid(f"{far[0]} is more than a year from today.", field="flows")
    flows = [flow for day in uploaded for flow in day.flows]
    common.require_fitting(
        [*(f.amount for f in flows), *(row[2] for d in recovery.days for row in d.flows)], recovery.default
    )
    if strangers := sorted({flow.member for flow in flows} - set(recovery.survivors)):
        raise Invalid(f"{strangers[0]} is not a surviving member.", field="flows")
    costs = _costs_by_day(recovery)
    calls = Part.objects.filter(obligation__default__in=recovery.together, obligation__purpose=Purpose.UNFUNDED)
    payments = list(calls.values_list("payment__value_date", "amount"))
    first = recovery.days[0] if recovery.days else None
    basis = {
        "resources": first.resources if first else recovery.prefunded(recovery.result.opening),
        "contributions": first.contributions if first else recovery.declared_by(recovery.funded, recovery.members),
        "gone": sorted(set(recovery.members) - set(recovery.survivors)),
    }
    days = list(recovery.days)
    for day in uploaded:
        # The last day takes every cost that is known by now, so that none waits for a day that may never come.
        cost = sum(amount for on, amount in costs if on <= day.date or day is uploaded[-1])
        paid_in = sum(amount for on, amount in payments if on <= day.date)
        days.append(
            Day(
                date=day.date,
                flows=[list(flow) for flow in day.flows],
                costs=cost - sum(each.costs for each in days),
                paid_in=max(0, paid_in - sum(each.paid_in for each in days)),
                **basis,
            )
        )
    _check_order(recovery, days[len(recovery.days) :])
    return days[len(recovery.days) :]


def _check_order(recovery: RecoveryState, new: list[Day]) -> None:
    days, done = list(recovery.days), recovery.haircut_days
    with common.refusing_recovery_errors("flows"):
        for day in new:
            status = recovery.status_after(done, day.contributions)
            haircut_limits.check_next_day(status, done, day.date, recovery.calendar)
            if day.date > recovery.today and not recovery.default.is_drill:
                raise Invalid(f"{day.date} has not come yet.", field="flows")
            days.append(day)
            done = recovery.distribute(days)


def change_in_borne_on_day(days: Sequence[HaircutDay], index: int) -> dict[str, int]:
    """Return how much more each member bears after one day than before it."""
    change = Counter(days[index].borne)
    change.subtract(days[index - 1].borne if index else {})
    return {member: amount for member, amount in sorted(change.items()) if amount}


def _proposed(proposal: Proposal) -> list[Day]:
    return [Day(**day | {"date": date.fromisoformat(day["date"])}) for day in proposal.payload["days"]]


def _payload(days: list[Day]) -> list[dict[str, Any]]:
    return [{"date": day.date.isoformat()} | {name: getattr(day, name) for name in _STORED} for day in days]


class Haircutting(common.RecoveryProposal):
    name, route = "recovery.haircut", "recovery_haircuts"
    changes_scenario = True

    def check(self, proposal: Proposal) -> None:
        recovery = self.state_of(proposal)
        rows = [(day.date, *row) for day in _proposed(proposal) for row in day.flows]
        earlier = [day.pk for day in recovery.days]
        if _payload(plan(recovery, rows)) != proposal.payload["days"] or earlier != proposal.payload["after"]:
            raise Refused("Costs, payments or earlier days have changed since this was proposed. Enter it afresh.")

    def _outcome(self, proposal: Proposal) -> list[tuple[Day, HaircutDay, dict[str, int]]]:
        earlier, new = list(Day.objects.filter(pk__in=proposal.payload["after"])), _proposed(proposal)
        results = self.state_of(proposal).distribute([*earlier, *new])
        return [
            (day, results[index], change_in_borne_on_day(results, index)) for index, day in enumerate(new, len(earlier))
        ]

    def _edits(self, proposal: Proposal) -> dict[date, Edit]:
        recovery = self.state_of(proposal)
        purpose = purpose_of(recovery)
        return {
            day.date: Edit(
                common.payment_event(recovery.default, purpose.value, f"{purpose.label}, {day.date}", change)
            )
            for day, result, change in self._outcome(proposal)
            if change or result.uncovered  # even an empty one marks that haircutting has begun
        }

    def edits(self, proposal: Proposal) -> Sequence[Edit]:
        return list(self._edits(proposal).values())

    def apply(self, proposal: Proposal) -> None:
        recovery, edits, outcome = self.state_of(proposal), self._edits(proposal), self._outcome(proposal)
        default, purpose = recovery.default, purpose_of(recovery)
        events = dict(zip(edits, scenarios.apply(default, list(edits.values()), proposal), strict=True))
        for day, *_ in outcome:
            day.default, day.event, day.proposal = recovery.posted_in, events.get(day.date), proposal
            day.save()
            common.record(proposal, "haircut", f"Entered the cash flows of {day.date}")
        last = outcome[-1][1]
        touched = {account.member for account in last.accounts.values()} | set(last.borne)
        body = f"The figures up to {day_in_words(last.date)} are ready. Open the page for your firm's."
        common.announce(default, touched, purpose.label, body, self.route)
        after = RecoveryState(default)
        if after.haircut_status and after.next_day and after.haircut_status.ballot_due(after.next_day):
            common.tell_managers(default, "Haircutting has stopped", "A ballot must be offered.", "recovery_ballots")

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        money = approvals.default_of(proposal).money
        rows: list[tuple[str, Cell]] = []
        for day, result, change in self._outcome(proposal):
            rows.append((f"Uncovered on {day.date}", money(result.uncovered)))
            rows.append((f"Taken from members on {day.date}", money(sum(change.values()))))
        return rows

    def by_party(self, proposal: Proposal) -> Mapping[str, Mapping[str, int]]:
        return {str(day.date): change for day, _, change in self._outcome(proposal) if change}


@transaction.atomic
def propose_days(user: User, default: Default, rows: Iterable[FlowRow]) -> Proposal:
    recovery = common.lock_recovery_as_manager(user, default)
    days = plan(recovery, rows)
    span = f"{days[0].date}" + (f" to {days[-1].date}" if len(days) > 1 else "")
    payload = {"days": _payload(days), "after": [day.pk for day in recovery.days]}
    return approvals.propose(user, Haircutting, default, f"{purpose_of(recovery).label} for {span}", payload)


class HaircutDayWithdrawal(common.RecoveryProposal):
    """The kind of proposal that withdraws the last day. No other can go, since every day rests on those before it."""

    name, route = "recovery.withdraw_day", "recovery_haircuts"
    changes_scenario = True

    def check(self, proposal: Proposal) -> None:
        recovery = self.state_of(proposal)
        if not recovery.is_open:
            raise Refused("The default is complete.")
        if not recovery.days or recovery.days[-1].pk != proposal.payload["day"]:
            raise Refused("That is no longer the last day.")

    def edits(self, proposal: Proposal) -> Sequence[Edit]:
        event = Day.objects.get(pk=proposal.payload["day"]).event
        return [Edit(None, event, proposal.reason)] if event else []

    def apply(self, proposal: Proposal) -> None:
        recovery = self.state_of(proposal)
        day, change = recovery.days[-1], change_in_borne_on_day(recovery.haircut_days, len(recovery.days) - 1)
        scenarios.apply(recovery.default, self.edits(proposal), proposal)
        Withdrawal.objects.create(day=day, proposal=proposal)
        common.record(proposal, "haircut_withdrawn", f"Withdrew the cash flows of {day.date}")
        body = f"The figures for {day_in_words(day.date)} were wrong, and have been withdrawn."
        touched = {row[1] for row in day.flows} | set(change)
        common.announce(recovery.default, touched, purpose_of(recovery).label, body, self.route)


@transaction.atomic
def propose_withdrawal(user: User, default: Default, reason: str) -> Proposal:
    if not (days := common.lock_recovery_as_manager(user, default).days):
        raise Refused("No day has been entered.")
    require_reason(reason, "Say what was wrong with it.")
    title = f"Withdraw the cash flows of {days[-1].date}"
    scope = days[-1].event.default if days[-1].event else default
    return approvals.propose(user, HaircutDayWithdrawal, scope, title, {"day": days[-1].pk}, reason=reason)
