"""Closing a service: one net sum for each member, and the instalments in which it is paid."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import NamedTuple

from django.db import transaction

from dmpsite.accounts.models import User
from dmpsite.errors import Invalid, Refused, require_reason
from dmpsite.tables.table import Cell
from funds.cash.domain.book import Book, Standing
from funds.cash.services import levels, payments, recording, settling
from funds.cash.services.payments import Entered, references_of
from funds.core import access
from funds.core.domain import periods, scenarios
from funds.core.domain.auctions_interface import Auctions
from funds.core.domain.scenarios import Edit
from funds.core.models import Default, Event, Proposal
from funds.core.services import approvals, events
from funds.engine import Result
from funds.engine.recovery import closure
from funds.engine.split import pro_rata
from funds.recovery.domain import availability
from funds.recovery.domain.owed import CLOSURE_LAYER
from funds.recovery.domain.settlement import Settlement
from funds.recovery.domain.state import RecoveryState, by_party
from funds.recovery.models import Closure, NetSum, Purpose
from funds.recovery.services import calls, common

ROUTE = "recovery_closure"
_COMPLETION = {"type": "completion", "title": "Completion, with the service's closure"}


class Plan(NamedTuple):
    sums: dict[str, closure.NetSum]
    borne: dict[str, int]  # of what was uncovered


def require_ready(recovery: RecoveryState) -> None:
    availability.require(recovery, "closure")
    if others := list(recovery.chain.filter(state=Default.State.OPEN).exclude(pk=recovery.default.pk)):
        raise Refused(f"Complete the service's other defaults first: {', '.join(map(str, others))}.")
    if recovery.progress.under_way:
        raise Refused("End the rounds that are under way first.")


def plan(recovery: RecoveryState, values: Iterable[tuple[str, int]]) -> Plan:
    """Return the closure's plan. `values` pairs a member with what it is owed on an item (below zero, owes)."""
    require_ready(recovery)
    values = list(values)
    if strangers := sorted({member for member, _ in values} - set(recovery.survivors)):
        raise Invalid(f"{strangers[0]} is not a surviving member.", field="values")
    common.require_fitting([value for _, value in values], recovery.default, "values")
    completed = scenarios.run(recovery.default, scenarios.draft(recovery.default, [Edit(_COMPLETION)]))
    for blocker in calls.uncalled_charge_blockers(recovery, completed):
        raise Refused(blocker)
    return _shared_out(recovery, values, completed)


def _shared_out(recovery: RecoveryState, values: list[tuple[str, int]], completed: Result) -> Plan:
    """Return the plan for a default that has this result once it is completed, and before any closure."""
    fund = by_party(completed.opening, recovery.funded).total()
    junior, senior = (by_party(completed.opening, [layer]).total() for layer in ("first", "second"))
    # The guarantees and any new money have met their part, so only the rest is the default loss here.
    loss = fund + junior + senior + completed.uncovered
    resources = closure.Resources(recovery.contributions, {}, fund, junior, senior, loss)
    with common.refusing_recovery_errors("values"):
        sums = closure.net_sums(recovery.kit.closure, values, recovery.today, recovery.calendar, resources)
    if recovery.kit.closure.method == "share_balance":
        return Plan(sums, {member: -each.share for member, each in sums.items() if each.share})
    claims = {member: each.amount for member, each in sums.items() if each.amount > 0}
    return Plan(sums, pro_rata(completed.uncovered, claims).shares)


def share_loss_afresh(book: Book, proposal: Proposal | None) -> None:
    """Bring a closure's event into step with the loss, if a correction has changed what was uncovered."""
    if (closed := Closure.objects.filter(default__in=book.defaults).first()) is None:
        return
    together = periods.allocated_together(closed.default)
    event = Event.objects.in_effect().get(default__in=together, type=CLOSURE_LAYER)
    document, recovery = scenarios.draft(event.default), RecoveryState(event.default)
    before = document | {
        "events": [each for each in document["events"] if each["type"] not in (CLOSURE_LAYER, "recovery")]
    }
    values = list(closed.sums.values_list("party", "close_out"))
    borne = _shared_out(recovery, values, scenarios.run(event.default, before)).borne
    if (body := common.payment_event(event.default, CLOSURE_LAYER, event.title, borne))["amounts"] != event.body[
        "amounts"
    ]:
        scenarios.apply(event.default, [Edit(body, event, "The loss at closure has changed.")], proposal)


def _figures(made: Plan) -> dict[str, dict[str, int]]:
    return {"borne": made.borne, "net": {member: each.amount for member, each in made.sums.items()}}


class Closing(events.Completing, common.RecoveryProposal):
    name, route = "recovery.closure", ROUTE
    changes_scenario = True
    unsettled_warning = "The service will close with cash unsettled. Calls on the fund lapse, and the rest stays owed."

    def _plan(self, proposal: Proposal) -> Plan:
        return plan(self.state_of(proposal), proposal.payload["values"].items())

    def check(self, proposal: Proposal) -> None:
        if _figures(self._plan(proposal)) != proposal.payload["figures"]:
            raise Refused("The loss has changed since this was proposed. Propose it afresh.")

    def edits(self, proposal: Proposal) -> Sequence[Edit]:
        default, borne = approvals.default_of(proposal), proposal.payload["figures"]["borne"]
        return [Edit(common.payment_event(default, CLOSURE_LAYER, "Service closure", borne)), Edit(_COMPLETION)]

    def apply(self, proposal: Proposal) -> None:
        recovery, sums = self.state_of(proposal), self._plan(proposal).sums
        closed = Closure.objects.create(default=recovery.posted_in, day=recovery.today, proposal=proposal)
        NetSum.objects.bulk_create(
            NetSum(closure=closed, party=member, close_out=each.close_out, share=each.share, due=each.due)
            for member, each in sums.items()
        )
        Auctions.provider().end_unsold_portfolios(recovery.default)
        super().apply(proposal)
        days = recovery.kit.closure.pay_out_days
        levels.close(recovery.default, proposal, recovery.calendar.add(recovery.today, days) if days else None)
        settling.settle(recovery.default, proposal, told=[Purpose.NET_SUM])
        common.record(proposal, "closed", f"Closed {recovery.default.service}")
        body = "Every contract has been closed out. Open the page for your firm's net sum."
        common.announce(recovery.default, recovery.survivors, "The service has closed", body, ROUTE)

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        money, figures = approvals.default_of(proposal).money, proposal.payload["figures"]
        return [
            ("Effect", "Every contract ends, the default is completed and the service closes. It cannot be undone."),
            ("Members owe", money(-sum(x for x in figures["net"].values() if x < 0))),
            ("Members are owed", money(sum(x for x in figures["net"].values() if x > 0))),
            ("Loss that falls on members", money(sum(figures["borne"].values()))),
        ]

    def by_party(self, proposal: Proposal) -> Mapping[str, Mapping[str, int]]:
        figures = proposal.payload["figures"]
        return {"Close-out": proposal.payload["values"], "Net sum": figures["net"], "Loss borne": figures["borne"]}


@transaction.atomic
def propose_closure(user: User, default: Default, values: Iterable[tuple[str, int]], reason: str) -> Proposal:
    made = plan(common.lock_recovery_as_manager(user, default), values)
    require_reason(reason, "Say why the service must close.")
    payload = {"values": {member: each.close_out for member, each in made.sums.items()}, "figures": _figures(made)}
    return approvals.propose(user, Closing, default, f"Close {default.service}", payload, reason=reason)


def settlement_of(recovery: RecoveryState) -> Settlement:
    if recovery.closure is None or recovery.closure.default_id != recovery.posted_in.pk:
        raise Refused("This default has not closed the service.")
    return Settlement(recovery, recovery.closure)


def in_hand(settlement: Settlement) -> dict[str, int]:
    """Return what each member's claim can be paid today."""
    payable = recording.payable(settlement.book)
    return {party: payable[claim.key] for party, claim in settlement.claims.items() if payable.get(claim.key)}


def contributions_to_return(settlement: Settlement) -> list[tuple[Standing, int]]:
    """Return each member's contribution that can go back today, with its amount."""
    recovery, payable = settlement.state, recording.payable(settlement.book)
    keys = (recovery.book.fund.key(*place) for place in product(recovery.survivors, recovery.funded))
    return [(settlement.book.standing(key), payable[key]) for key in keys if payable.get(key)]


@transaction.atomic
def propose_instalment(user: User, default: Default, amount: int | None = None) -> Proposal:
    """Propose paying this much pro rata: by default all the cash in hand. Contributions go back with the last of it."""
    settlement = settlement_of(common.lock_recovery_as_manager(user, default))
    claims = in_hand(settlement)
    cash = sum(claims.values())
    if amount is not None and not 0 <= amount <= cash:
        raise Refused(f"An instalment is from nothing to the {default.money(cash)} in hand.", field="amount")
    paid = Counter(pro_rata(cash if amount is None else amount, claims).shares)
    owed_on = defaultdict(list, {member: [settlement.claims[member]] for member in paid})
    is_last = all(claim.outstanding + paid[member] == 0 for member, claim in settlement.claims.items())
    if is_last and access.access_to_service(user, default.service).sees_balances:
        for standing, returned in contributions_to_return(settlement):
            paid[standing.key.party] += returned
            owed_on[standing.key.party].append(standing)
    if not paid:
        raise Refused("There is nothing to pay until more money arrives.", field="amount")
    reference = f"Instalment {len(settlement.numbers) + 1}"
    entered = [Entered(references_of(owed_on[member]), -paid[member], None, reference) for member in sorted(paid)]
    return payments.propose_payments(user, default, entered, title="Pay an instalment")
