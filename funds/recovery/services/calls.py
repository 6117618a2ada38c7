"""Calling unfunded contributions."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from datetime import date

from django.db import transaction
from django.db.models import Sum

from dmpsite.accounts.models import User
from dmpsite.errors import Refused
from dmpsite.money import plain
from dmpsite.tables.table import Cell
from funds.core.domain.scenarios import Edit, opening_of
from funds.core.models import Default, Proposal
from funds.core.services import approvals
from funds.engine import Result
from funds.engine.recovery import cash_calls
from funds.recovery.domain import availability
from funds.recovery.domain.balances import Balance
from funds.recovery.domain.state import RecoveryState, by_party
from funds.recovery.models import CallNotice, Purpose
from funds.recovery.services import common


class CashCall(common.RecoveryProposal):
    name, route = "recovery.call", "recovery_cash"

    def _call(self, proposal: Proposal) -> cash_calls.Call:
        recovery, amounts = self.state_of(proposal), proposal.payload["amounts"]
        availability.require(recovery, "cash_call")
        if proposal.payload["charged"] and any(x > recovery.uncalled.get(member, 0) for member, x in amounts.items()):
            raise Refused("The charges have fallen, or have been called, since this was proposed.")
        with common.refusing_recovery_errors("amount"):
            return cash_calls.make_call(
                recovery.kit.cash_call, amounts, recovery.liabilities, recovery.today, recovery.calendar
            )

    def check(self, proposal: Proposal) -> None:
        self._call(proposal)

    def apply(self, proposal: Proposal) -> None:
        recovery, call, rows = self.state_of(proposal), self._call(proposal), []
        notices = CallNotice.objects.filter(default__in=recovery.together).order_by().values_list("party")
        earlier = {party: figures for party, *figures in notices.annotate(Sum("amount"), Sum("ahead"))}
        charged, standing = by_party(recovery.result.borne, recovery.unfunded), recovery.book.of(Purpose.UNFUNDED)
        for member, amount in sorted(call.amounts.items()):
            # Notice that has lapsed serves again, so only what goes beyond it is added.
            called, (noticed, ahead) = standing.get(member, Balance()).called + amount, earlier.get(member, (0, 0))
            changes = {"amount": max(called - noticed, 0), "ahead": max(called - charged[member], 0) - ahead}
            rows.append(
                CallNotice(default=recovery.default, party=member, day=call.notice, proposal=proposal, **changes)
            )
        CallNotice.objects.bulk_create(rows, batch_size=1000)
        common.record(proposal, "called", "Gave notice of a cash call")

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        recovery, payload = self.state_of(proposal), proposal.payload
        return [
            ("Called", recovery.default.money(sum(payload["amounts"].values()))),
            ("Shared", "As the waterfall has charged it" if payload["charged"] else "By last contribution"),
            ("Business days to pay", recovery.kit.cash_call.due_days),
            ("Limit", recovery.kit.cash_call.limit_label),
        ]

    def by_party(self, proposal: Proposal) -> Mapping[str, Mapping[str, int]]:
        return {"Called": proposal.payload["amounts"]}


@transaction.atomic
def propose_call(user: User, default: Default, amount: int | None = None, reason: str = "") -> Proposal:
    """Propose calling `amount` more by contribution or, with none, what is charged and no standing call covers."""
    recovery = common.lock_recovery_as_manager(user, default)
    availability.require(recovery, "cash_call")
    if amount is not None:
        with common.refusing_recovery_errors("amount"):
            amounts = cash_calls.share_call(recovery.kit.cash_call, amount, recovery.liabilities)
    elif not (amounts := recovery.uncalled):
        raise Refused("Standing calls cover every charge. Enter an amount to call ahead of the loss.", field="amount")
    elif blocked := why_charges_cannot_be_called(recovery):
        raise Refused(blocked)
    payload = {"amounts": amounts, "charged": amount is None}
    return approvals.propose(
        user, CashCall, default, f"Call {recovery.kit.cash_call.label.lower()}", payload, reason=reason
    )


def why_charges_cannot_be_called(recovery: RecoveryState) -> str | None:
    """Return why charges that have had no notice cannot be called now, with the way out, or None if they can."""
    if reason := availability.why_not(recovery, "cash_call"):
        return reason if recovery.closure or recovery.is_open else f"{reason} Strike out the completion to give it."
    if any(amount > recovery.headroom(member) for member, amount in recovery.uncalled.items()):
        return "Calls in another default of the period use up the limit. Give back what that default does not need."
    return None


def barred_until(recovery: RecoveryState) -> date | None:
    notices = availability.first_notices(recovery)
    if recovery.posted_in.pk in notices:
        return None
    return cash_calls.barred_until(recovery.kit.cash_call, notices.values(), recovery.today)


class UnfundedLayerRemoval(common.RecoveryProposal):
    """The kind of proposal that takes out a default's unfunded layer, when too many defaults have been called for."""

    name, route = "recovery.bar", "recovery_cash"
    changes_scenario = True

    def check(self, proposal: Proposal) -> None:
        if not barred_until(self.state_of(proposal)):
            raise Refused("Unfunded contributions can still be called for this default.")

    def edits(self, proposal: Proposal) -> Sequence[Edit]:
        default = approvals.default_of(proposal)
        old = opening_of(default)
        body, zero = copy.deepcopy(old.body), plain(0, default.currency)
        for member in body["members"]:
            member |= {resource: zero for resource in default.rules.unfunded_resources if resource in member}
        return [Edit(body, old, "No further default can be called for yet.")]


@transaction.atomic
def propose_barring(user: User, default: Default) -> Proposal:
    common.lock_recovery_as_manager(user, default)
    return approvals.propose(
        user, UnfundedLayerRemoval, default, "Take unfunded contributions out of the waterfall", {}
    )


def uncalled_charge_blockers(recovery: RecoveryState, result: Result) -> Iterator[str]:
    """Yield why the default cannot end with this result, if it has unfunded charges that have had no notice."""
    if recovery.uncalled_in(result):
        label = recovery.kit.cash_call.label
        if until := barred_until(recovery):
            yield f"{label} are charged, but none can be called before {until}. Take them out, under Recovery."
        else:
            yield f"{label} are charged that have had no notice. Call them first, under Recovery."
