"""Calling unfunded contributions."""

import copy
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any

from django.db import transaction

from dmpsite.accounts.models import User
from dmpsite.errors import Invalid, Refused
from dmpsite.money import plain
from dmpsite.tables.table import Cell
from funds.core.domain.scenarios import Edit, opening_of
from funds.core.models import Default, Proposal
from funds.core.services import approvals
from funds.engine import Result
from funds.engine.recovery import cash_calls
from funds.engine.recovery.availability import why_not_triggered
from funds.engine.recovery.terms import FundPart
from funds.engine.split import split
from funds.recovery.domain import availability
from funds.recovery.domain.calls import Notice, Place, by_member
from funds.recovery.domain.state import RecoveryState
from funds.recovery.services import common

Shares = dict[str, dict[str, int]]  # by unfunded resource and member


def _chosen(recovery: RecoveryState, contributions: str) -> FundPart | None:
    """Return the part of the fund that has this unfunded resource, if one is named and may be called."""
    if not contributions:
        return None
    falls = recovery.calls.falls
    if (part := next((each for each in falls if contributions in each.unfunded), None)) is None:
        names = ", ".join(each.unfunded[0] for each in falls)
        raise Invalid(f"The contributions to call must be one of: {names}.", field="contributions")
    if reason := why_not_triggered(recovery.kit.cash_call, [falls[part]]):
        raise Refused(reason, field="contributions", code="not_available")
    return part


def _shares(recovery: RecoveryState, payload: Mapping[str, Any]) -> Shares:
    """Return a proposal's amounts by unfunded resource. One that gives only totals is divided by what is left."""
    if "shares" in payload:
        return dict(payload["shares"])
    calls, found = recovery.calls, defaultdict[str, dict[str, int]](dict)
    room = Counter(calls.uncalled()) if payload["charged"] else calls.headroom(calls.triggered)
    for member, amount in payload["amounts"].items():
        weights = {name: room[member, name] for name in recovery.unfunded if room[member, name]}
        for name, share in split(amount, weights or {recovery.unfunded[0]: 1}).shares.items():
            found[name][member] = share
    return found


def _by_place(shares: Shares) -> Counter[Place]:
    return Counter({(member, name): amount for name, own in shares.items() for member, amount in own.items()})


class CashCall(common.RecoveryProposal):
    name, route = "recovery.call", "recovery_cash"

    def check(self, proposal: Proposal) -> None:
        recovery = self.state_of(proposal)
        availability.require(recovery, "cash_call")
        calls, shares = recovery.calls, _shares(recovery, proposal.payload)
        if proposal.payload["charged"] and _by_place(shares) - Counter(calls.uncalled()):
            raise Refused("The charges have fallen, or have been called, since this was proposed.")
        for name, amounts in shares.items():
            _chosen(recovery, name)
            with common.refusing_recovery_errors("amount"):
                cash_calls.make_call(calls.terms, amounts, calls.liabilities(name), recovery.today, recovery.calendar)

    def apply(self, proposal: Proposal) -> None:
        recovery, changes = self.state_of(proposal), []
        calls = recovery.calls
        for place, amount in sorted(_by_place(_shares(recovery, proposal.payload)).items()):
            # Notice that has lapsed serves again, so only what goes beyond it is added.
            called = calls.called[place] + amount
            added, ahead = max(called - calls.noticed[place], 0), max(called - calls.charged[place], 0)
            changes.append(Notice(recovery.default.pk, *place, added, ahead - calls.ahead[place]))
        calls.record(changes, proposal)
        common.record(proposal, "called", "Gave notice of a cash call")

    def _by_part(self, proposal: Proposal) -> dict[str, dict[str, int]]:
        """Return the amounts by member under the label of each part that is called, where the fund has several."""
        called = _by_place(proposal.payload.get("shares", {}))
        found = {
            part.label: by_member({place: x for place, x in called.items() if place[1] in part.unfunded})
            for part in self.state_of(proposal).kit.cash_call.parts
        }
        return {label: amounts for label, amounts in found.items() if amounts}

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        recovery, payload = self.state_of(proposal), proposal.payload
        return [
            ("Called", recovery.default.money(sum(payload["amounts"].values()))),
            ("Called on", " and ".join(self._by_part(proposal)) or None),
            ("Shared", "As the waterfall has charged it" if payload["charged"] else "By last contribution"),
            ("Business days to pay", recovery.kit.cash_call.due_days),
            ("Limit", recovery.kit.cash_call.limit_label),
        ]

    def by_party(self, proposal: Proposal) -> Mapping[str, Mapping[str, int]]:
        parts = self._by_part(proposal)
        return (parts if len(parts) > 1 else {}) | {"Called": proposal.payload["amounts"]}


@transaction.atomic
def propose_call(
    user: User, default: Default, amount: int | None = None, reason: str = "", contributions: str = ""
) -> Proposal:
    """Propose calling `amount` more by contribution or, with none, what is charged and no standing call covers.

    The call is on every part of the fund whose trigger is met, unless `contributions` names one's unfunded resource.
    """
    recovery = common.lock_recovery_as_manager(user, default)
    availability.require(recovery, "cash_call")
    calls, part = recovery.calls, _chosen(recovery, contributions)
    names, shares = part.unfunded if part else calls.triggered, Shares()
    if amount is not None:
        with common.refusing_recovery_errors("amount"):
            liabilities = {name: calls.liabilities(name) for name in names}
            shares = cash_calls.share_over_contributions(calls.terms, amount, liabilities)
    elif not (uncalled := {place: x for place, x in calls.uncalled().items() if place[1] in names}):
        raise Refused("Standing calls cover every charge. Enter an amount to call ahead of the loss.", field="amount")
    elif blocked := why_charges_cannot_be_called(recovery):
        raise Refused(blocked)
    else:
        for (member, name), charge in uncalled.items():
            shares.setdefault(name, {})[member] = charge
    payload = {"amounts": by_member(_by_place(shares)), "shares": shares, "charged": amount is None}
    return approvals.propose(user, CashCall, default, f"Call {calls.terms.label.lower()}", payload, reason=reason)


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
