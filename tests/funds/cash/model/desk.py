"""A small service and the model of its cash, side by side. Whatever the service approves, the model is told."""

import copy
from collections import Counter
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import cache
from random import Random

import pytest
from django.db import connection, transaction

from dmpsite.db import clock
from dmpsite.errors import Refused
from dmpsite.work import jobs, runner
from funds.cash.models import Part
from funds.core import access
from funds.core.domain import periods, scenarios
from funds.core.domain.calendars import business_calendar
from funds.core.models import Default, Event, Proposal
from funds.core.services import approvals, setup
from funds.engine import ScenarioError, allocate, parse_scenario
from tests import paperwork
from tests.funds.cash.model import refusals
from tests.funds.cash.model.cash import Cash
from tests.funds.cash.model.records import HOUSE, SENIOR, Account, Payment, Waterfall
from tests.funds.recovery import play
from tests.world import World

# Unequal, so that shares have remainders.
OPENING = {("A", "funded"): 100_00, ("B", "funded"): 70_01, ("C", "funded"): 133_33, ("X", "funded"): 100_00}
CAPITAL = {"first": 10_00, "second": 15_00}
SIZING = {"floor": "400", "fund": "400", "round_to": "0", "junior_addition": "12", "deliverable_floor": "0"}
SIZING |= {"minimum": "5", "swapclear_minimum": "5", "deliverable_minimum": "0", "tolerance_minimum": "0"}


class Unavailable(Exception):
    """An action has nothing to work on."""


class Dice(Random):
    def chance(self, percent):
        return self.random() * 100 < percent

    def pick(self, items):
        if not (items := list(items)):
            raise Unavailable
        return self.choice(items)

    def money(self, least, most):
        return self.randint(least * 100, most * 100)


@dataclass
class Memory:
    """All that is not in the database, and so must be put back when that is rolled back."""

    model: Cash
    now: datetime
    log: list[str] = field(default_factory=list)
    waiting: dict = field(default_factory=dict)  # by proposal: its action, and what to tell the model
    scheduled: dict = field(default_factory=dict)  # the same, for approved changes whose date has not come
    results: dict = field(default_factory=dict)  # of each event, as it was entered
    reversed: list[int] = field(default_factory=list)


@cache
def _counting_query():
    tables = sorted(connection.introspection.django_table_names(only_existing=True, include_views=False))
    return "SELECT " + ", ".join(f'(SELECT COUNT(*) FROM "{table}")' for table in tables)


def rows_in_every_table():
    with connection.cursor() as cursor:
        cursor.execute(_counting_query())
        return cursor.fetchone()


def by_place(holdings):
    return Counter({(party, name): x for party, held in holdings.items() for name, x in held.items()})


def account_of(obligation):
    item = {"contribution": obligation.resource, "sale": obligation.item}.get(obligation.purpose, "")
    item = SENIOR if obligation.resource == "cash_call_second" else item
    return Account(obligation.default_id, obligation.purpose, obligation.party, item)


class Desk:
    def __init__(self, rulebook):
        self.memory = Memory(Cash(rulebook, play.FRIDAY), datetime(2027, 3, 19, 12, tzinfo=UTC))
        self.rulebook, self.action, self.holding, self.approved = rulebook, "", False, Counter()
        self.reached, self._waterfalls = Counter(), {}

    def open_service(self):
        firms = {code: f"Firm {code}" for code, _ in OPENING}
        self.world = World(self.rulebook, firms=firms, terms=play.NO_FLOOR)
        self.manager, self.administrator = self.world.manager, self.world.administrator
        self.service, self.rules = self.world.service, self.world.service.rules
        known = {setting.name for setting in self.rules.sizing.settings}
        self.service.terms = self.service.terms | {"sizing": {name: SIZING[name] for name in known & SIZING.keys()}}
        self.service.save()
        calendar = business_calendar(self.service)
        self.model.business_day_after = lambda day: calendar.add(day, 1)
        opening = OPENING | {(HOUSE, layer): CAPITAL[layer] for layer in self.rules.capital_fields}
        setup.set_balances(self.service, opening)
        for place, amount in opening.items():
            self.model.open_balance(place, amount)

    @property
    def model(self):
        return self.memory.model

    def tick(self):
        self.memory.now += timedelta(milliseconds=1)
        return self.memory.now

    def note(self, *words):
        self.memory.log.append("    " + " ".join(map(str, words)))

    @contextmanager
    def undone_afterwards(self):
        saved = copy.deepcopy(self.memory)
        with transaction.atomic():
            try:
                yield
            finally:
                transaction.set_rollback(True)
                self.memory = saved

    def attempt(self, service, *arguments, **options):
        """Call a service, and check that it changes nothing if it refuses."""
        before = rows_in_every_table()
        try:
            return service(*arguments, **options)
        except Refused:
            assert rows_in_every_table() == before, "a refusal changed something"
            raise

    def do(self, propose, *arguments, tell=None, by=None, at_once=False, **options):
        """Propose a change and approve it, now or in a later step.

        `tell` takes the model and the approved proposal. It may return balances that the proposal must pay in full.
        """
        self.note(propose.__name__, *(getattr(each, "pk", each) for each in arguments), options or "")
        proposal = self.attempt(propose, by or self.manager, *arguments, **options)
        self.memory.waiting[proposal.pk] = self.action, tell
        if self.holding and not at_once:
            self.note("left waiting as", proposal.pk)
        else:
            self.approve(proposal, count=not at_once)
        return proposal

    def approve(self, proposal, count=True):
        action, tell = self.memory.waiting.pop(proposal.pk)
        approver = self.world.second_administrator if proposal.for_administrators else self.world.approver
        self.attempt(approvals.approve, approver, proposal, accept=True)
        if proposal.state == Proposal.State.SCHEDULED:
            self.memory.scheduled[proposal.pk] = action, tell
        else:
            self._tell(proposal, tell)
            self.approved[action] += count

    def work(self):
        runner.run_ready()
        assert not runner.ready(datetime.max.replace(tzinfo=UTC)).exclude(error="").exists(), "a job failed"

    def take_what_is_due(self):
        """Apply dated changes as the next approval would, but one by one, so that the model can follow each."""
        for proposal in approvals.fallen_due() if self.memory.scheduled else ():
            approvals.take_effect(proposal.pk)
            proposal.refresh_from_db()
            action, tell = self.memory.scheduled.pop(proposal.pk)
            self.note("its date has come, and it is", proposal.state, proposal.pk)
            if proposal.state == Proposal.State.APPROVED:
                before = {place: dict(balance.wanted) for place, balance in self.model.balances.items()}
                for place in self._tell(proposal, tell) or ():  # what is recorded as paid counts from its date
                    self.model.balances[place].want_since(proposal.effective_at.date(), before[place])
                self.approved[action] += 1

    def _tell(self, proposal, tell):
        self.model.step += 2  # which leaves room for a corrected opening, just before its declaration
        paid_up = tell and tell(self.model, proposal)
        self.model.note_completions()
        self.follow(take_in=False)
        payments = {}
        for part in Part.objects.filter(payment__proposal=proposal).select_related("payment", "obligation"):
            payments.setdefault(part.payment, Counter())[account_of(part.obligation)] += part.amount
        for row, parts in sorted(payments.items(), key=lambda item: item[0].pk):
            if row.reverses_id:
                self.note("reversed", row.reverses_id)
                self.model.reverse(row.reverses_id)
                self.memory.reversed.append(row.reverses_id)
            else:
                self.note("payment", row.pk, row.value_date, *(f"{tuple(account)} {x}" for account, x in parts.items()))
                payment = Payment(row.party, dict(parts), row.value_date, row.reference)
                cause = refusals.why_refused(self.model, payment)
                assert not cause, f"{payment} was recorded, though {cause}"
                self.model.pay(row.pk, payment)
        self.follow()
        assert not any(self.model.outstanding_in_fund(place) for place in paid_up or ()), "it was not paid in full"
        return paid_up

    def follow(self, take_in=True):
        """Give the model the engine's results and charges, which are all that it takes from the product."""
        groups = {}
        for default in self.service.defaults.exclude(state=Default.State.VOID).order_by("pk"):
            groups.setdefault(default.period if self.model.family == "otc" else default.pk, []).append(default)
        self.model.waterfalls = [self._waterfall(group) for group in groups.values()]
        if take_in:
            self.model.take_in()

    def _waterfall(self, group):
        if (figures := self._waterfalls.get(group[0].scenario_hash)) is None:
            result, recovered = scenarios.result(group[0]), Counter()
            for line in result.lines:
                recovered[line.party, line.resource] -= line.amount * ("recovery" in (line.event or ""))
            recoveries = sum(x for event, x in result.results.items() if "recovery" in event)
            figures = by_place(result.borne), by_place(result.remaining), recovered, result.uncovered
            figures += recoveries - sum(result.results.values()), recoveries
            self._waterfalls[group[0].scenario_hash] = figures
        period_ends = periods.period_over(group).end if self.model.family == "otc" else None
        by_day = tuple(self._borne_by_day(group)) if self.model.interest.periods else ()
        return Waterfall(tuple(default.pk for default in group), *figures, group[0].period, period_ends, by_day)

    def _borne_by_day(self, group):
        """Yield what the events up to each day have charged. A correction counts from the day of its event."""
        first_rows = Event.objects.filter(default__in=group, supersedes=None, position__gt=0)
        days = {key: moment.date() for key, moment in first_rows.values_list("key", "recorded_at")}
        document = group[0].versions.get(number=group[0].version).scenario
        declared = {each.defaulter.code: each.declared_at.date() for each in group[1:]}
        for day in sorted({*days.values(), *declared.values()}):
            later = {member for member, on in declared.items() if on > day}
            events = [e for e in document["events"] if days.get(e["id"], day) <= day and e.get("member") not in later]
            then = document | {"events": events}
            if later:
                then["other_defaulters"] = [each for each in then["other_defaulters"] if each["id"] not in later]
            with suppress(ScenarioError):
                yield day, by_place(allocate(parse_scenario(then)).borne)

    def take_on(self, member):
        """Give a new member a bidder."""
        self.world.members[member] = self.service.memberships.get(code=member)
        self.world.bidders[member] = self.world.person(f"Bidder of {member}", access.BIDDER, member)

    def default(self, dice, *, is_open=None, where=None):
        """Return one of the defaults that stand, and most often the latest."""
        found = [
            pk
            for pk, each in self.model.defaults.items()
            if not each.is_void and is_open in (None, each.is_open) and (not where or where(self.model.waterfall(pk)))
        ]
        self.world.default = self.service.defaults.get(pk=dice.pick(found + found[-1:]))
        return self.world.default


@contextmanager
def desk_for(rulebook):
    """Yield a desk on its own clock and with no paperwork, and then roll back all that it did."""
    desk, enqueue = Desk(rulebook), jobs.enqueue
    with pytest.MonkeyPatch.context() as patch, desk.undone_afterwards():
        patch.setattr(clock, "now", desk.tick)
        patch.setattr(jobs, "enqueue", lambda name, /, **x: None if name in paperwork.JOBS else enqueue(name, **x))
        desk.open_service()
        yield desk
