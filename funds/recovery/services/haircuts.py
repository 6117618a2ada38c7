"""Haircutting gains, or charging by contribution, one business day after another."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import Any

from django.db import transaction

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.errors import Invalid, Refused, require_reason
from dmpsite.tables.table import Cell
from funds.cash.domain.book import Book
from funds.core.domain import exchange_rates, scenarios
from funds.core.domain.calendars import day_in_words, local_day
from funds.core.domain.scenarios import Document, Edit
from funds.core.models import Default, Proposal
from funds.core.services import approvals
from funds.engine.recovery import haircut_limits
from funds.engine.recovery.haircuts import FlowRow, HaircutDay, flow_days
from funds.recovery.domain import availability, days, returns
from funds.recovery.domain.resources import recorded_loss, resources
from funds.recovery.domain.state import RecoveryState, flow_day
from funds.recovery.models import Day, Withdrawal
from funds.recovery.services import common

LONGEST_BEFORE_DECLARATION = 5  # business days
_STORED = ("flows", "rates", "costs", "paid_in", "gone", "resources", "contributions", "returned", "arrears")
ROUTE = "recovery_haircuts"


def plan(recovery: RecoveryState, rows: Iterable[FlowRow]) -> list[Day]:
    """Return the unsaved days that these flows would add. Refuse them all if one cannot follow."""
    availability.require(recovery, "haircut")
    default, rows = recovery.default, list(rows)
    if not rows:
        raise Invalid("There are no cash flows.", field="flows")
    _check_dates(recovery, min(row[0] for row in rows), max(row[0] for row in rows))
    common.require_fitting([row[3] for row in rows], default, "flows")

    def rate_on(currency: str, day: date) -> Decimal:
        if rate := exchange_rates.rate_on(default.service, currency, day):
            return Decimal(rate.rate)
        remedy = "A fund administrator can add one for that day, under “Exchange rates” in the console."
        raise Refused(f"No exchange rate for {currency} is recorded for {day}. {remedy}", field="flows")

    with common.refusing_recovery_errors("flows"):
        uploaded = flow_days(rows, default.currency, rate_on)
    flows = [flow for day in uploaded for flow in day.flows]
    common.require_fitting([*(f.amount for f in flows), *(row[2] for d in recovery.days for row in d.flows)], default)
    if strangers := sorted({flow.member for flow in flows} - set(recovery.survivors)):
        raise Invalid(f"{strangers[0]} is not a surviving member.", field="flows")
    new, done, following = list[Day](), recovery.haircut_days, days.following(recovery, uploaded)
    with common.refusing_recovery_errors("flows"):
        for entered in uploaded:
            haircut_limits.check_next_day(recovery.status_after(done), done, entered.date, recovery.calendar)
            day, done = next(following)
            new.append(day)
    return new


def _check_dates(recovery: RecoveryState, first: date, last: date) -> None:
    declared = local_day(recovery.posted_in, recovery.posted_in.declared_at)
    earliest = recovery.calendar.add(declared, -LONGEST_BEFORE_DECLARATION)
    if first < earliest and not recovery.days:
        cause = f"Flows count from the last full margin call before it, so they begin on {earliest} at the earliest."
        raise Invalid(f"{first} is too long before the default of {declared}. {cause}", field="flows")
    if far := [day for day in (first, last) if abs(day - recovery.today).days > 366]:
        raise Invalid(f"{far[0]} is more than a year from today.", field="flows")
    if last > recovery.today and not recovery.default.is_drill:
        raise Invalid(f"{last} has not come yet.", field="flows")


def cautions(recovery: RecoveryState, every_day: tuple[HaircutDay, ...]) -> list[str]:
    """Return what staff should know before they enter the last of these days, and cannot read from its figures."""
    last, money, found = every_day[-1], recovery.default.money, []
    if (unrecorded := last.total_due + last.costs - recorded_loss(recovery)) > 0:
        found.append(
            f"The flows and costs come to {money(unrecorded)} more than the recorded losses. Check that the flows "
            "leave out the cost of auctions and close-outs, and record any loss that is missing."
        )
    if (later := resources(recovery).paid_in - last.paid_in) > 0 and any(last.borne.values()):
        found.append(
            f"Payments of {money(later)} have a value date after {last.date}, so they are not in its resources. "
            "What they make unnecessary will be owed back to members."
        )
    status = recovery.status_after(every_day)
    if status.reason and status.ballot_due(recovery.calendar.add(last.date, 1)):
        reason = haircut_limits.REASONS[status.reason]
        found.append(f"No day after {last.date} can be entered without a ballot, because {reason}.")
    return found


def change_in_borne_on_day(days: Sequence[HaircutDay], index: int) -> dict[str, int]:
    """Return how much more each member bears through one day's flows or charges."""
    change = Counter(days[index].borne) + Counter(days[index].returned)
    change.subtract(days[index - 1].borne if index else {})
    return {member: amount for member, amount in sorted(change.items()) if amount}


def _return_event(recovery: RecoveryState, after: date, amounts: Mapping[str, int]) -> Document:
    purpose = recovery.haircut_purpose
    title = f"{purpose.label} up to {after} that later payments made unnecessary"
    return common.payment_event(recovery.default, purpose.value, title, {member: -x for member, x in amounts.items()})


def follow_late_money(book: Book) -> bool:
    """Bring each open default's last return into step with the money that has arrived. Return whether any changed."""
    haircut_in = set(Day.objects.filter(default__in=book.defaults, withdrawal=None).values_list("default", flat=True))
    changed = False
    for group in book.groups:
        if group[0].pk in haircut_in and any(each.is_open for each in group):
            changed |= _true_up_return(RecoveryState(group[0]))
    return changed


def _true_up_return(recovery: RecoveryState) -> bool:
    # It goes beside the last day's own event, so that withdrawing the day strikes out both.
    default, last = approvals.default_of(recovery.days[-1].proposal), recovery.days[-1].date
    event, amounts = returns.event_after(recovery.together, last), returns.due_now(recovery)
    if amounts == returns.amounts_in(event, default.currency):
        return False
    body = _return_event(recovery, last, amounts)
    if event:
        scenarios.apply(default, [Edit(body if amounts else None, event, "Payments or losses have changed.")], None)
    else:
        scenarios.apply(default, [Edit(body | {"id": returns.new_key(recovery.together, last)})], None)
    log.record(None, "recovery.returned", "Worked out what late payments have made unnecessary", default)
    return True


def _proposed(proposal: Proposal) -> list[Day]:
    return [Day(**day | {"date": date.fromisoformat(day["date"])}) for day in proposal.payload["days"]]


def _payload(days: list[Day]) -> list[dict[str, Any]]:
    return [{"date": day.date.isoformat()} | {name: getattr(day, name) for name in _STORED} for day in days]


class Haircutting(common.RecoveryProposal):
    name, route = "recovery.haircut", ROUTE
    changes_scenario = True

    def check(self, proposal: Proposal) -> None:
        recovery, proposed = self.state_of(proposal), _proposed(proposal)
        rows: list[FlowRow] = [
            (day.date, flow.account, flow.member, flow.unconverted if flow.currency else flow.amount, flow.currency)
            for day in map(flow_day, proposed)
            for flow in day.flows
        ]
        earlier = [day.pk for day in recovery.days]
        if _payload(plan(recovery, rows)) != _payload(proposed) or earlier != proposal.payload["after"]:
            cause = "Costs, payments, exchange rates or earlier days have changed since this was proposed."
            raise Refused(f"{cause} Enter it afresh.")

    def _outcome(self, proposal: Proposal) -> list[tuple[Day, HaircutDay, dict[str, int]]]:
        earlier, new = list(Day.objects.filter(pk__in=proposal.payload["after"])), _proposed(proposal)
        results = self.state_of(proposal).distribute([*earlier, *new])
        return [
            (day, results[index], change_in_borne_on_day(results, index)) for index, day in enumerate(new, len(earlier))
        ]

    def _edits(self, proposal: Proposal) -> list[tuple[date | None, Edit]]:
        """Return each event that the days add, with the day whose own it is."""
        recovery, found, before = self.state_of(proposal), list[tuple[date | None, Edit]](), None
        purpose = recovery.haircut_purpose
        for day, result, change in self._outcome(proposal):
            if before and day.returned:  # what went back before the first of these days has its event already
                key = returns.new_key(recovery.together, before)
                found.append((None, Edit(_return_event(recovery, before, day.returned) | {"id": key})))
            if change or result.uncovered:  # even an empty one marks that haircutting has begun
                body = common.payment_event(recovery.default, purpose.value, f"{purpose.label}, {day.date}", change)
                found.append((day.date, Edit(body)))
            before = day.date
        return found

    def edits(self, proposal: Proposal) -> Sequence[Edit]:
        return [edit for _, edit in self._edits(proposal)]

    def apply(self, proposal: Proposal) -> None:
        recovery, edits, outcome = self.state_of(proposal), self._edits(proposal), self._outcome(proposal)
        default, purpose = recovery.default, recovery.haircut_purpose
        stored = scenarios.apply(default, [edit for _, edit in edits], proposal)
        events = {day: event for (day, _), event in zip(edits, stored, strict=True)}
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
            rows += [
                (f"Rate of {currency} on {day.date}", Decimal(rate)) for currency, rate in sorted(day.rates.items())
            ]
            rows.append((f"Flows and costs up to {day.date}", money(result.total_due + result.costs)))
            rows.append((f"Resources on {day.date}", money(result.resources)))
            rows.append((f"Uncovered on {day.date}", money(result.uncovered)))
            if result.unpaid:
                rows.append((f"Earlier charges unpaid on {day.date}", money(result.unpaid)))
            rows.append((f"Taken from members on {day.date}", money(sum(change.values()))))
        recovery = self.state_of(proposal)
        if proposal.is_pending and [day.pk for day in recovery.days] == proposal.payload["after"]:
            every_day = recovery.distribute([*recovery.days, *_proposed(proposal)])
            rows += [("Note", caution) for caution in cautions(recovery, every_day)]
        return rows

    def by_party(self, proposal: Proposal) -> Mapping[str, Mapping[str, int]]:
        return {str(day.date): change for day, _, change in self._outcome(proposal) if change}


@transaction.atomic
def propose_days(user: User, default: Default, rows: Iterable[FlowRow]) -> Proposal:
    recovery = common.lock_recovery_as_manager(user, default)
    new = plan(recovery, rows)
    span = f"{new[0].date}" + (f" to {new[-1].date}" if len(new) > 1 else "")
    earlier = [day.pk for day in recovery.days]
    payload = {"days": _payload(new), "after": earlier}
    # A period's scenario lists its events default by default, and a day must come after those that it hands back from.
    holders = {default.pk, *Day.objects.filter(pk__in=earlier).values_list("proposal__default", flat=True)}
    scope = [each for each in recovery.together if each.pk in holders][-1]
    return approvals.propose(user, Haircutting, scope, f"{recovery.haircut_purpose.label} for {span}", payload)


class HaircutDayWithdrawal(common.RecoveryProposal):
    """The kind of proposal that withdraws the last day. No other can go, since every day rests on those before it."""

    name, route = "recovery.withdraw_day", ROUTE
    changes_scenario = True

    def check(self, proposal: Proposal) -> None:
        recovery = self.state_of(proposal)
        if not recovery.is_open:
            raise Refused("The default is complete.")
        if not recovery.days or recovery.days[-1].pk != proposal.payload["day"]:
            raise Refused("That is no longer the last day.")

    def edits(self, proposal: Proposal) -> Sequence[Edit]:
        day = Day.objects.get(pk=proposal.payload["day"])
        events = returns.event_after(self.state_of(proposal).together, day.date), day.event
        return [Edit(None, event, proposal.reason) for event in events if event]

    def by_party(self, proposal: Proposal) -> Mapping[str, Mapping[str, int]]:
        recovery = self.state_of(proposal)
        if not (proposal.is_pending and recovery.days and recovery.days[-1].pk == proposal.payload["day"]):
            return {}
        paid_out = returns.paid_out_since_last_day(recovery)
        event = returns.event_after(recovery.together, recovery.days[-1].date)
        owed_again = paid_out & Counter(returns.amounts_in(event, recovery.default.currency))
        return {"Given back since that day, and then to be repaid": owed_again} if owed_again else {}

    def apply(self, proposal: Proposal) -> None:
        recovery = self.state_of(proposal)
        day, change = recovery.days[-1], change_in_borne_on_day(recovery.haircut_days, len(recovery.days) - 1)
        scenarios.apply(recovery.default, self.edits(proposal), proposal)
        Withdrawal.objects.create(day=day, proposal=proposal)
        common.record(proposal, "haircut_withdrawn", f"Withdrew the cash flows of {day.date}")
        body = f"The figures for {day_in_words(day.date)} were wrong, and have been withdrawn."
        touched = {row[1] for row in day.flows} | set(change)
        common.announce(recovery.default, touched, recovery.haircut_purpose.label, body, self.route)


@transaction.atomic
def propose_withdrawal(user: User, default: Default, reason: str) -> Proposal:
    if not (entered := common.lock_recovery_as_manager(user, default).days):
        raise Refused("No day has been entered.")
    require_reason(reason, "Say what was wrong with it.")
    title = f"Withdraw the cash flows of {entered[-1].date}"
    scope = approvals.default_of(entered[-1].proposal)
    return approvals.propose(user, HaircutDayWithdrawal, scope, title, {"day": entered[-1].pk}, reason=reason)
