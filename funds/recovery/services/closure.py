"""Closing a service: one net sum for each member, and the instalments in which it is paid."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from django.db import transaction

from dmpsite.accounts.models import User
from dmpsite.errors import Invalid, Refused, require_reason
from dmpsite.tables.table import Cell
from funds.core.domain import ledger, scenarios
from funds.core.domain.auctions_interface import Auctions
from funds.core.domain.ledger import Move
from funds.core.domain.scenarios import Edit
from funds.core.models import Account, Default, Proposal
from funds.core.services import approvals
from funds.engine.recovery import closure
from funds.engine.split import pro_rata
from funds.recovery.domain import availability
from funds.recovery.domain.settlement import LAYER, Settlement
from funds.recovery.domain.state import RecoveryState, by_party
from funds.recovery.models import Closure, NetSum, Payout, Purpose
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


def _figures(made: Plan) -> dict[str, dict[str, int]]:
    return {"borne": made.borne, "net": {member: each.amount for member, each in made.sums.items()}}


class Closing(common.RecoveryProposal):
    name, route = "recovery.closure", ROUTE
    changes_scenario = True

    def _plan(self, proposal: Proposal) -> Plan:
        return plan(self.state_of(proposal), proposal.payload["values"].items())

    def check(self, proposal: Proposal) -> None:
        if _figures(self._plan(proposal)) != proposal.payload["figures"]:
            raise Refused("The loss has changed since this was proposed. Propose it afresh.")

    def edits(self, proposal: Proposal) -> Sequence[Edit]:
        default, borne = approvals.default_of(proposal), proposal.payload["figures"]["borne"]
        return [Edit(common.payment_event(default, LAYER, "Service closure", borne)), Edit(_COMPLETION)]

    def apply(self, proposal: Proposal) -> None:
        recovery, sums = self.state_of(proposal), self._plan(proposal).sums
        closed = Closure.objects.create(default=recovery.posted_in, day=recovery.today, proposal=proposal)
        NetSum.objects.bulk_create(
            NetSum(closure=closed, party=member, close_out=each.close_out, share=each.share, due=each.due)
            for member, each in sums.items()
        )
        Auctions.provider().end_unsold_portfolios(recovery.default)
        super().apply(proposal)
        debts = common.placed({member: -each.amount for member, each in sums.items() if each.amount < 0}, "net_sum")
        days = recovery.kit.closure.pay_in_days
        due = recovery.calendar.add(recovery.today, days) if days else recovery.call_due
        common.make_call_and_notify(proposal, Purpose.NET_SUM, debts, due)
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


def _instalment(settlement: Settlement, cash: int) -> tuple[dict[str, int], Counter[tuple[str, str]]]:
    """Return what each member is paid, and the contributions that go back with the last of it."""
    money = settlement.state.default.money
    if cash > settlement.cash:
        raise Refused(f"{money(cash)} is more than the {money(settlement.cash)} in hand.", field="amount")
    with common.refusing_recovery_errors("amount"):
        made = closure.instalment(cash, settlement.claims | settlement.paid, settlement.paid)
    settled = not made.still_owed and not settlement.state.book.total(Purpose.NET_SUM).outstanding
    returned = settlement.contributions_left() if settled else Counter()
    if not made.paid and not returned:
        raise Refused("There is nothing to pay until more money arrives.", field="amount")
    return dict(made.paid), returned


class InstalmentPayment(common.RecoveryProposal):
    name, route = "recovery.instalment", ROUTE

    def check(self, proposal: Proposal) -> None:
        settlement, payload = settlement_of(self.state_of(proposal)), proposal.payload
        paid, returned = _instalment(settlement, payload["cash"])
        proposed = payload["paid"], payload["returned"], payload["after"]
        if (paid, returned.total(), len(settlement.payouts)) != proposed:
            raise Refused("Claims or payments have changed since this was proposed. Propose it afresh.")

    def apply(self, proposal: Proposal) -> None:
        settlement = settlement_of(recovery := self.state_of(proposal))
        paid, returned = _instalment(settlement, proposal.payload["cash"])
        number = max((payout.instalment for payout in settlement.payouts), default=0) + 1
        members, memo = sorted({*paid, *(member for member, _ in returned)}), f"Instalment {number} at closure"
        Payout.objects.bulk_create(
            Payout(
                closure=settlement.closure,
                instalment=number,
                day=recovery.today,
                party=member,
                amount=paid.get(member, 0),
                contribution=sum(returned[member, resource] for resource in recovery.funded),
                proposal=proposal,
            )
            for member in members
        )
        moves = [Move(member, "claim", Account.RECEIVABLE, Account.CASH, x, memo) for member, x in paid.items()]
        moves += [Move(*place, Account.CONTRIBUTION, Account.CASH, x, memo) for place, x in returned.items()]
        ledger.post(recovery.default.service, moves, recovery.posted_in)
        common.record(proposal, "instalment", f"Paid instalment {number}")
        common.announce(
            recovery.default, members, "An instalment has been paid", "Open the page for the amount.", ROUTE
        )

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        money, payload = approvals.default_of(proposal).money, proposal.payload
        return [("Paid out", money(payload["cash"])), ("Contributions returned", money(payload["returned"]) or None)]

    def by_party(self, proposal: Proposal) -> Mapping[str, Mapping[str, int]]:
        return {"Paid": proposal.payload["paid"]}


@transaction.atomic
def propose_instalment(user: User, default: Default, amount: int | None = None) -> Proposal:
    """Propose paying this much pro rata over what is still owed: by default all the cash in hand."""
    settlement = settlement_of(common.lock_recovery_as_manager(user, default))
    cash = settlement.cash if amount is None else amount
    paid, returned = _instalment(settlement, cash)
    payload = {"cash": cash, "paid": paid, "returned": returned.total(), "after": len(settlement.payouts)}
    return approvals.propose(user, InstalmentPayment, default, "Pay an instalment", payload)
