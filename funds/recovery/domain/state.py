"""The state of one default's recovery tools. Nothing here is masked: readers go through `access`."""

from collections import Counter
from collections.abc import Iterable
from datetime import date
from fractions import Fraction
from functools import cached_property

from django.db.models import QuerySet

from funds.core.domain import ledger, openings, periods, recovery_terms, scenarios
from funds.core.domain.auctions_interface import Auctions, Progress
from funds.core.domain.calendars import business_calendar, local_day
from funds.core.domain.period_openings import PeriodOpenings
from funds.core.models import Account, Default
from funds.engine import CLEARING_HOUSE, DEFAULTER, Result, is_defaulter, layer_key
from funds.engine.accounts import accounts_beneath
from funds.engine.recovery import cash_calls, haircut_limits, haircuts
from funds.engine.recovery.ballots import Tally, tally
from funds.engine.recovery.cash_calls import Liability
from funds.engine.recovery.haircut_limits import Extension, HaircutStatus
from funds.engine.recovery.haircuts import Arrears, Flow, FlowDay, HaircutDay
from funds.engine.recovery.terms import FundPart
from funds.engine.result import Holdings
from funds.engine.scenario import HOUSE, margin_resource
from funds.engine.split import split
from funds.recovery.domain.balances import Balances
from funds.recovery.domain.calls import Calls, by_member
from funds.recovery.domain.sizing_interface import DeterminedFund, FundSizing
from funds.recovery.models import Appeal, Ballot, Closure, Day, Purpose

PartyResource = tuple[str, str]
# The purposes whose money stands in a layer of the waterfall.
IN_WATERFALL = (Purpose.UNFUNDED, Purpose.VOLUNTARY, Purpose.HAIRCUT, Purpose.LOSS_DISTRIBUTION, Purpose.VOLUNTARY_CALL)
_HOUSE_MARGIN = margin_resource(HOUSE)


def by_party(holdings: Holdings, resources: Iterable[str]) -> Counter[str]:
    return Counter({party: sum(held.get(name, 0) for name in resources) for party, held in holdings.items()})


def totals_by_party(amounts: Iterable[tuple[str, int]]) -> Counter[str]:
    totals: Counter[str] = Counter()
    for party, amount in amounts:
        totals[party] += amount
    return totals


def charged_for(purpose: str, borne: Holdings, unfunded: Iterable[str]) -> Counter[PartyResource]:
    """Return what the waterfall has charged to this purpose's money, by party and resource."""
    if purpose == Purpose.UNFUNDED:
        return +Counter({(party, purpose): amount for party, amount in by_party(borne, unfunded).items()})
    resources = (purpose, f"{purpose}_first", f"{purpose}_second") if purpose in IN_WATERFALL else ()
    return +Counter({(party, name): held.get(name, 0) for party, held in borne.items() for name in resources})


def flow_day(day: Day) -> FlowDay:
    return FlowDay(
        day.date,
        tuple(Flow(*row) for row in day.flows),
        day.costs,
        day.paid_in,
        frozenset(day.gone),
        day.resources,
        day.contributions,
        day.returned,
        {member: Arrears(*figures) for member, figures in day.arrears.items()},
    )


class RecoveryState:
    """The state of one default's recovery. Each figure is worked out once, so make a new one after any change."""

    def __init__(self, default: Default) -> None:
        self.default, self.kit = default, recovery_terms.toolkit(default)
        self.funded, self.unfunded = default.rules.funded_resources, default.rules.unfunded_resources
        self.calendar, self.today = business_calendar(default), local_day(default)
        # Defaults that are allocated together share their tools too, whose records the first of them holds.
        self.together = periods.allocated_together(default)
        self.posted_in = self.together[0]
        self.is_open = any(each.is_open for each in self.together)

    @cached_property
    def result(self) -> Result:
        return scenarios.result(self.default)

    @cached_property
    def book(self) -> Balances:
        return Balances(self.together)

    @cached_property
    def members(self) -> list[str]:
        return [member.id for member in scenarios.current(self.default).members]

    @cached_property
    def survivors(self) -> list[str]:
        return [member.id for member in scenarios.current(self.default).survivors]

    @cached_property
    def declared(self) -> Counter[PartyResource]:
        """The opening figures, before earlier defaults' charges and without what was replenished after them."""
        default, figures = self.posted_in, Counter[PartyResource]()
        sources = PeriodOpenings(self.together).sources if self.together[1:] else {}
        for index, each in reversed(list(enumerate(self.together))):
            own = openings.balances(each)
            own.subtract(openings.added_by_late_payments(each))
            figures = Counter(
                {**figures, **{place: x for place, x in own.items() if sources.get(place, index) == index}}
            )
        for member in self.members:
            for name, field in default.rules.member_fields.items():
                if field.follows and (member, name) not in figures:
                    figures[member, name] = figures[member, field.follows]
        if default.is_drill:
            return figures
        earlier = ledger.live_ledger_transfers(default.service).filter(posted_at__lte=default.declared_at)
        return figures - ledger.balances(earlier, Account.REPLENISHED)

    def declared_by(self, resources: Iterable[str], members: Iterable[str]) -> dict[str, int]:
        return {member: sum(self.declared[member, resource] for resource in resources) for member in members}

    @cached_property
    def contributions(self) -> dict[str, int]:
        """Each survivor's last contribution or fund requirement."""
        return self.declared_by(self.funded, self.survivors)

    @cached_property
    def determination(self) -> DeterminedFund | None:
        """The last determination before the declaration."""
        return FundSizing.provider().in_force(self.posted_in.service, self.posted_in.declared_at)

    @cached_property
    def fund(self) -> int:
        """The fund as last determined, less defaulters' contributions; with no determination, the survivors' total."""
        return self.fund_of(FundPart("", "", self.funded, self.unfunded))

    def fund_of(self, part: FundPart) -> int:
        """Return the same figure as `fund` for one part of the fund."""
        sized = self.determination
        amount = sized and (sized.steps.get(part.sized_as) if part.sized_as else sized.fund)
        if sized is None or amount is None:
            return sum(self.declared_by(part.funded, self.survivors).values())
        since = self.chain.filter(declared_at__gte=sized.issued_at).exclude(state=Default.State.VOID)
        failed = set(since.values_list("defaulter__code", flat=True)) - set(self.survivors)
        held = ledger.contributions(self.posted_in.service)
        return max(0, amount - sum(held[member, name] for member in failed for name in part.funded))

    @cached_property
    def calls(self) -> Calls:
        return Calls(self)

    @cached_property
    def capital(self) -> dict[str, int]:
        return {layer: self.declared[CLEARING_HOUSE, layer] for layer in self.default.rules.capital_fields}

    @property
    def chain(self) -> QuerySet[Default]:
        """The defaults that draw on the same members' money as this one, itself among them."""
        default = self.default
        found = default.service.defaults.filter(is_drill=default.is_drill)
        return found if default.is_drill == default.service.is_drill else found.filter(pk=default.pk)

    @cached_property
    def liabilities(self) -> dict[str, Liability]:
        per_period = self.kit.cash_call.limit_per == "period"
        counted = self.chain.filter(period=self.default.period) if per_period else self.chain.filter(pk=self.default.pk)
        called = totals_by_party((s.key.party, s.owed) for s in self.book.book.find([Purpose.UNFUNDED], counted))
        limits = self.declared_by(self.unfunded, self.survivors)
        return {member: Liability(held, called[member], limits[member]) for member, held in self.contributions.items()}

    def headroom(self, member: str) -> int:
        liability = self.liabilities.get(member)
        return cash_calls.headroom(self.kit.cash_call, liability) if liability else 0

    @property
    def call_due(self) -> date:
        """The day on which a cash call made today falls due. Other money with no date in the rules follows it."""
        return self.calendar.add(self.today, self.kit.cash_call.due_days or 1)

    def charged(self, purpose: str) -> Counter[PartyResource]:
        """Return what the waterfall needs of this purpose's money, by party and resource."""
        return charged_for(purpose, self.result.borne, self.unfunded)

    @cached_property
    def repaid_by_recoveries(self) -> Counter[PartyResource]:
        recoveries = {event.id for event in scenarios.current(self.default).events if event.type == "recovery"}
        repaid: Counter[PartyResource] = Counter()
        for posting in self.result.postings:
            if posting.event in recoveries:
                repaid.subtract({(party, posting.resource): amount for party, amount in posting.amounts.items()})
        return repaid

    def uncalled_in(self, result: Result) -> dict[str, int]:
        """Return the survivors' unfunded charges in this result that no standing call covers."""
        return by_member(self.calls.uncalled(result.borne))

    @cached_property
    def uncalled(self) -> dict[str, int]:
        return self.uncalled_in(self.result)

    def unpaid(self, purpose: str) -> int:
        """Return the amount that the waterfall has charged to this purpose, and that has not arrived."""
        charged = totals_by_party((party, amount) for (party, _), amount in self.charged(purpose).items())
        return (charged - Counter({party: each.paid for party, each in self.book.of(purpose).items()})).total()

    def meets_only_its_own_loss(self, resource: str) -> bool:
        """Return whether this is a client's margin, or the house margin of one of several defaulters."""
        several = len(scenarios.current(self.default).defaulters) > 1
        return layer_key(resource) == layer_key(_HOUSE_MARGIN) and (several or resource != _HOUSE_MARGIN)

    def prefunded(self, holdings: Holdings, *, before_members: bool = False) -> int:
        """Return the prefunded part of these balances that can meet any of the default's losses."""
        layers = {layer.key for layer in self.default.rules.all_layers if layer.prefunded}
        gone = set(self.members) - set(self.survivors)
        return sum(
            amount
            for party, held in holdings.items()
            for resource, amount in held.items()
            if layer_key(resource) in layers and party not in gone and not self.meets_only_its_own_loss(resource)
            if not before_members or is_defaulter(party) or resource == "first"
        )

    def left(self, resources: Iterable[str]) -> int:
        held = by_party(self.result.remaining, resources)
        return sum(held[member] for member in self.survivors)

    @cached_property
    def estimate(self) -> int:
        """Staff's estimate of the loss on what is unsold, beyond the margin that can meet only that loss."""
        return sum(map(self._estimate_of, self.together))

    def _estimate_of(self, default: Default) -> int:
        if not (unsold := [each for each in Auctions.provider().unsold(default) if each.estimated_loss]):
            return 0
        tree, losses = scenarios.current(default).management_accounts, Counter[str]()
        for each in unsold:
            account = (
                each.account if isinstance(each.account, str) else {k: Fraction(x) for k, x in each.account.items()}
            )
            losses.update(split(each.estimated_loss, accounts_beneath(tree, account)).shares)
        party = (
            f"{DEFAULTER}:{default.defaulter.code}" if default.defaulter and default != self.posted_in else DEFAULTER
        )
        left = Counter(scenarios.totals(default).remaining.get(party, {}))
        loss = losses.pop(HOUSE, 0) + sum(max(x - left[margin_resource(name)], 0) for name, x in losses.items())
        return max(loss - left[_HOUSE_MARGIN], 0) if self.meets_only_its_own_loss(_HOUSE_MARGIN) else loss

    @cached_property
    def shortfall(self) -> int:
        """The loss that is uncovered, or will be once the unsold portfolios have lost what staff expect."""
        new_money = [source.resource for source in self.default.rules.new_money]
        left = self.prefunded(self.result.remaining) + self.left(self.unfunded)
        left += by_party(self.result.remaining, new_money).total()
        return self.result.uncovered + max(0, self.estimate - left)

    @cached_property
    def progress(self) -> Progress:
        return Auctions.provider().progress(self.together)

    @property
    def haircut_purpose(self) -> Purpose:
        terms = self.kit.haircut
        return Purpose.HAIRCUT if terms and terms.basis == "gains" else Purpose.LOSS_DISTRIBUTION

    @cached_property
    def days(self) -> list[Day]:
        return list(self.posted_in.haircut_days.filter(withdrawal=None))

    def distribute(self, days: list[Day]) -> tuple[HaircutDay, ...]:
        if not days or self.kit.haircut is None:
            return ()
        return haircuts.distribute(self.kit.haircut, list(map(flow_day, days)), resources=0)

    @cached_property
    def haircut_days(self) -> tuple[HaircutDay, ...]:
        return self.distribute(self.days)

    @cached_property
    def next_day(self) -> date | None:
        return self.calendar.add(self.days[-1].date, 1) if self.days else None

    def status_after(self, days: tuple[HaircutDay, ...]) -> HaircutStatus:
        settled_at = self.progress.settled_at
        settled_on = local_day(self.default, settled_at) if settled_at else None
        currency, contributions = self.default.currency, self.declared_by(self.funded, self.members)
        return haircut_limits.status(
            self.kit, days, contributions, currency, self.calendar, self.extensions, settled_on
        )

    @cached_property
    def haircut_status(self) -> HaircutStatus | None:
        if self.kit.haircut is None:
            return None
        return self.status_after(self.haircut_days)

    @cached_property
    def ballots(self) -> list[Ballot]:
        return list(self.posted_in.ballots.all())

    @property
    def open_ballot(self) -> Ballot | None:
        return next((ballot for ballot in self.ballots if ballot.state == Ballot.State.OPEN), None)

    @property
    def extension_refused(self) -> bool:
        return any(b.state == Ballot.State.FAILED and b.days_entered >= len(self.days) for b in self.ballots)

    def tally(self, ballot: Ballot) -> Tally:
        """Return the tally at the close, or so far. A member that has defaulted meanwhile counts on neither side."""
        if ballot.tally:
            return Tally(**ballot.tally)
        assert self.kit.ballot, "only a rulebook that has ballots can have opened one"
        weights = {member: ballot.weights[member] for member in self.survivors if member in ballot.weights}
        votes = {party: vote for party, vote in ballot.votes.values_list("party", "in_favour") if party in weights}
        return tally(self.kit.ballot, weights, votes, self.fund)

    @property
    def extensions(self) -> list[Extension]:
        passed = [ballot for ballot in self.ballots if ballot.state == Ballot.State.PASSED]
        granted = [Extension(ballot.days, Fraction(ballot.trigger_raise) / 100) for ballot in passed]
        return [each for each in granted if each != Extension()]

    @cached_property
    def open_appeal(self) -> Appeal | None:
        return self.posted_in.appeals.filter(accepted__isnull=True).first() if self.is_open else None

    @cached_property
    def closure(self) -> Closure | None:
        """The service's closure, whichever default brought it about."""
        return Closure.objects.filter(default__in=self.chain).first()
