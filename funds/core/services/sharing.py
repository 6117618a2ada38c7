"""Sharing a defaulter's resources, and recoveries from it, between its services. One approval changes them all."""

from collections.abc import Mapping, Sequence
from decimal import Decimal

from django.urls import reverse

from dmpsite.accounts.models import User
from dmpsite.db import locks
from dmpsite.errors import Invalid, NotAllowed, Refused, require_reason
from dmpsite.tables.table import Cell, Column, Table
from dmpsite.web.elements import Panel
from funds.core import access
from funds.core.domain import linked_defaults, scenarios, standing_shares
from funds.core.domain.scenarios import Edit
from funds.core.domain.standing_shares import Plan
from funds.core.models import Default, Proposal, Role
from funds.core.services import approvals, truing_up


def require_manager_of_all(user: User, defaults: Sequence[Default]) -> None:
    managed = access.service_ids_as(user, access.MANAGER)
    if any(default.service_id not in managed for default in defaults):
        raise NotAllowed("Only a default manager of every service in which the firm is in default may do this.")


class AcrossServices(approvals.Kind):
    """A kind of proposal across services. It belongs to the one locked first, so two cannot wait for each other."""

    changes_scenario = True
    amounts: Mapping[str, str]  # the titles of a plan's amounts
    notice: str

    def edits_of(self, default: Default, plan: Plan, proposal: Proposal) -> list[Edit]:
        raise NotImplementedError

    def _plans(self, proposal: Proposal) -> list[tuple[Default, Plan]]:
        plans = proposal.payload["plans"]
        defaults = Default.objects.select_related("service").in_bulk([plan["default"] for plan in plans])
        return [(defaults[plan["default"]], plan) for plan in plans]

    def check(self, proposal: Proposal) -> None:
        for default, _ in self._plans(proposal):
            locks.lock(default.service)
        plans, now = self._plans(proposal), linked_defaults.linked_defaults_of_firm(approvals.default_of(proposal))
        require_manager_of_all(proposal.proposer, now)
        if [(each.pk, each.scenario_hash) for each in now] != [(plan["default"], plan["hash"]) for _, plan in plans]:
            raise Refused("One of the firm's defaults has changed since these shares were worked out. Start afresh.")
        for default, plan in plans:
            scenarios.run(default, scenarios.draft(default, self.edits_of(default, plan, proposal)))

    def edits(self, proposal: Proposal) -> Sequence[Edit]:
        return self.edits_of(*self._plans(proposal)[0], proposal)

    def apply(self, proposal: Proposal) -> None:
        plans = self._plans(proposal)
        assert proposal.decider is not None
        require_manager_of_all(proposal.decider, [default for default, _ in plans])
        changes = [(default, edits) for default, plan in plans if (edits := self.edits_of(default, plan, proposal))]
        for default, edits in changes:
            scenarios.apply(default, edits, proposal)
            truing_up.announce(default, self.notice, proposal, automatic=False)
        for default, _ in changes:
            if default.pk != proposal.default_id:  # the approval itself follows that one
                approvals.follow_change(default, proposal)

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        return [("Services", ", ".join(default.service.name for default, _ in self._plans(proposal)))]

    def panels(self, proposal: Proposal, user: User) -> list[Panel]:
        readable = access.service_ids_as(user, *Role.STAFF)
        rows = [(default, plan) for default, plan in self._plans(proposal) if default.service_id in readable]

        def amount(key: str, title: str) -> Column:
            return Column(title, lambda row: row[0].money(row[1][key]))

        columns = [Column("Service", lambda row: row[0].service.name)]
        columns += [amount(key, title) for key, title in self.amounts.items() if any(plan.get(key) for _, plan in rows)]
        if any(plan.get("rate", "1") != "1" for _, plan in rows):
            base = approvals.default_of(proposal).currency
            columns.append(Column(f"Rate to {base}", lambda row: Decimal(row[1]["rate"])))
        return [Panel("parts/table_card.html", {"table": Table("shares", "Service by service", columns, rows)})]

    def destination(self, proposal: Proposal) -> str:
        return reverse("other_services", args=[proposal.default_id])


class Sharing(AcrossServices):
    name = linked_defaults.SHARING
    notice = truing_up.RESOURCES_SHARED
    amounts = {
        "loss": "Loss to meet",
        "assumed": "Of which assumed",
        "requirement": "Margin requirement",
        "margin": "Margin in (+) or out (−)",
        "contribution": "Contribution in (+) or out (−)",
        "change": "Change from now",
    }

    def edits_of(self, default: Default, plan: Plan, proposal: Proposal) -> list[Edit]:
        wanted = linked_defaults.Moved(plan["margin"], plan["contribution"])
        return standing_shares.transfer_edits(
            default, wanted, proposal.reason or "Trued up against the other services."
        )


class SharedRecovery(AcrossServices):
    name = linked_defaults.SHARED_RECOVERY
    notice = truing_up.RECOVERY_SHARED
    amounts = {"unrecovered": "Not yet recovered", "amount": "Share of the recovery"}

    def edits_of(self, default: Default, plan: Plan, proposal: Proposal) -> list[Edit]:
        if default.is_open:
            raise Refused(f"A recovery is shared once every default is completed. That in {default.service} is open.")
        return [Edit(standing_shares.recovery_event(default, plan["amount"]))] if plan["amount"] else []


def _managed(user: User, default: Default) -> list[Default]:
    defaults = linked_defaults.require_several(default)
    require_manager_of_all(user, defaults)
    return defaults


def _plan(default: Default, **figures: object) -> Plan:
    return {"default": default.pk, "hash": default.scenario_hash, **figures}


def _require_known(defaults: Sequence[Default], *given: Mapping[int, object]) -> None:
    if strangers := {pk for each in given for pk in each} - {default.pk for default in defaults}:
        raise Invalid(f"Default {min(strangers)} is not one of this firm's under the same rules.")


def propose_sharing(user: User, default: Default, inputs: linked_defaults.Inputs, reason: str = "") -> Proposal:
    """Propose sharing the defaulter's resources between its services, in place of any earlier sharing."""
    defaults = _managed(user, default)
    _require_known(defaults, inputs.rates, inputs.assumed, inputs.requirements)
    shares, rates = linked_defaults.shares(defaults, inputs), linked_defaults.rates(defaults, inputs.rates)
    stays = all(share.moved == linked_defaults.net_received_from_other_services(share.default) for share in shares)
    # Figures that move nothing today still decide how later changes are trued up.
    used = linked_defaults.Inputs(
        rates,
        {each.pk: inputs.assumed.get(each.pk, 0) for each in defaults},
        {each.pk: alone.margin_requirement for each, alone, _ in shares},
    )
    if stays and ((standing := standing_shares.sharing_of(default)) is None or standing.inputs() == used):
        raise Refused("On these figures every service already has its share, so nothing would move.")
    plans = [
        _plan(
            each,
            rate=f"{rates[each.pk]:f}",
            loss=alone.loss,
            assumed=inputs.assumed.get(each.pk, 0),
            requirement=alone.margin_requirement,
            change=sum(moved) - sum(linked_defaults.net_received_from_other_services(each)),
            **moved._asdict(),
        )
        for each, alone, moved in shares
    ]
    title = f"Share the resources of {default.title} between its services"
    return approvals.propose(user, Sharing, defaults[0], title, {"plans": plans}, reason=reason)


def propose_taking_back(user: User, default: Default, reason: str) -> Proposal:
    """Propose giving each service its own resources back, after which nothing is trued up."""
    defaults = _managed(user, default)
    require_reason(reason, "Say why the shares are taken back.")
    if not any(map(standing_shares.sharing_of, defaults)):
        raise Refused("Nothing has moved between these services.")
    plans = [
        _plan(each, margin=0, contribution=0, change=-sum(linked_defaults.net_received_from_other_services(each)))
        for each in defaults
    ]
    title = f"Take back what moved between the services of {default.title}"
    return approvals.propose(user, Sharing, defaults[0], title, {"plans": plans}, reason=reason)


def propose_recovery(user: User, default: Default, amount: int, rates: Mapping[int, Decimal] | None = None) -> Proposal:
    """Propose sharing a recovery between the funds. `amount` is in this default's currency, net of its cost."""
    defaults, rates = _managed(user, default), rates or {}
    _require_known(defaults, rates)
    if amount <= 0:
        raise Invalid("A recovery is above zero.", field="amount")
    shares = linked_defaults.recovery_shares(defaults, default, amount, rates)
    used = linked_defaults.rates(defaults, rates)
    plans = [
        _plan(each, rate=f"{used[each.pk]:f}", unrecovered=linked_defaults.unrecovered(each), amount=shares[each.pk])
        for each in defaults
    ]
    title = f"Share a recovery from {default.title} between the funds"
    payload = {"plans": plans, "received_in": default.pk, "amount": amount}
    return approvals.propose(user, SharedRecovery, defaults[0], title, payload)
