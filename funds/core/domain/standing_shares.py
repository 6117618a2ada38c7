"""The sharings and shared recoveries that stand, and the edits that bring each service into step with them."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any

from django.db.models import Min

from dmpsite.money import plain
from funds.core.domain import linked_defaults, scenarios
from funds.core.domain.event_types import as_money
from funds.core.domain.linked_defaults import SHARED_RECOVERY, SHARING, TRANSFERS, Inputs, Moved
from funds.core.domain.scenarios import Document, Edit
from funds.core.models import Default, Event, Proposal
from funds.engine import Scenario, parse_scenario
from funds.engine.recovery import several

Plan = dict[str, Any]  # one service's part of a proposal: its default, the hash that was seen, and its figures


def transfer_edits(default: Default, wanted: Moved, reason: str) -> list[Edit]:
    """Return the edits that make a default's transfers come to `wanted`."""
    earlier = list(default.events.in_effect().filter(type__in=TRANSFERS))
    all_fit = {event.key for event in earlier} <= {event.id for event in scenarios.current(default).events}
    if all_fit and wanted == linked_defaults.net_received_from_other_services(default):
        return []
    edits = [Edit(None, event, reason) for event in earlier]
    titles = {"transfer_in": "Received from other services", "transfer_out": "Passed to other services"}
    for (type, title), sign in zip(titles.items(), (1, -1), strict=True):
        if moves := {key: plain(sign * x, default.currency) for key, x in wanted._asdict().items() if sign * x > 0}:
            edits.append(Edit({"type": type, "title": title} | moves))
    return edits


def recovery_event(default: Default, amount: int) -> Document:
    return {
        "type": "recovery",
        "title": "Recovery, shared between the funds",
        "amount": plain(amount, default.currency),
    }


def _net_loss(scenario: Scenario) -> int:
    return -sum(event.result for event in scenario.events if event.type != "recovery")


def _amount(event: Event) -> int:
    return as_money(event.body["amount"], event.default.currency).minor


class Standing:
    """An approved proposal across services. It reads its defaults once, so make a new one after a change."""

    def __init__(self, proposal: Proposal) -> None:
        self.proposal = proposal
        self.plans: dict[int, Plan] = {plan["default"]: plan for plan in proposal.payload["plans"]}

    @cached_property
    def defaults(self) -> list[Default]:
        return list(Default.objects.filter(pk__in=self.plans).select_related("service").order_by("service_id"))

    @property
    def live(self) -> list[Default]:
        return [each for each in self.defaults if each.state != Default.State.VOID]

    def rates(self, defaults: Sequence[Default]) -> dict[int, Decimal]:
        """Return the approved rates, into the currency of the first of these defaults."""
        first, rate = defaults[0], {pk: Decimal(plan["rate"]) for pk, plan in self.plans.items()}
        return {d.pk: Decimal(1) if d.currency == first.currency else rate[d.pk] / rate[first.pk] for d in defaults}

    def edits(self) -> Iterator[tuple[Default, list[Edit]]]:
        raise NotImplementedError


class StandingSharing(Standing):
    def still_assumed(self, default: Default) -> int:
        """Return the assumed loss, less the losses that have been recorded since. None is left at completion."""
        plan = self.plans.get(default.pk, {})
        if not (default.is_open and (assumed := int(plan.get("assumed", 0)))):
            return 0
        then = parse_scenario(default.versions.filter(hash=plan["hash"])[0].scenario)
        return min(max(assumed - _net_loss(scenarios.current(default)) + _net_loss(then), 0), assumed)

    def inputs(self) -> Inputs:
        assumed = {each.pk: self.still_assumed(each) for each in self.live}
        return Inputs(self.rates(self.live), assumed, {d.pk: self.plans[d.pk]["requirement"] for d in self.live})

    def edits(self) -> Iterator[tuple[Default, list[Edit]]]:
        if len(self.live) > 1:
            for default, _, moved in linked_defaults.shares(self.live, self.inputs()):
                yield default, transfer_edits(default, moved, "Trued up after a change in one of the services.")


class StandingRecovery(Standing):
    """A shared recovery. Backstop's own rows for it carry its proposal, and people's corrections carry theirs."""

    @cached_property
    def rows(self) -> list[Event]:
        """Every row that any of its sides has had, oldest first."""
        places = set(self.proposal.events.values_list("default", "position"))
        found = Event.objects.filter(default__in=self.plans, type="recovery").select_related("default", "supersedes")
        return [row for row in found.order_by("pk") if (row.default_id, row.position) in places]

    def _total(self, worth: dict[int, Fraction]) -> int:
        """Return the recovery in the common unit. A corrected side changes it by the difference."""
        payload, corrections = self.proposal.payload, [row for row in self.rows if row.proposal_id != self.proposal.pk]
        if any(row.body is None for row in corrections):
            return 0
        approved = {pk: plan["amount"] for pk, plan in self.plans.items()}
        parts = [(payload["received_in"], payload["amount"])] if "amount" in payload else list(approved.items())
        parts += [(row.default_id, _amount(row) - _amount(row.supersedes)) for row in corrections if row.supersedes]
        return max(int(sum(amount * worth[pk] for pk, amount in parts)), 0)

    def _received(self, default: Default) -> tuple[bool, bool]:
        """Return a key that is highest for the fund that received the money, and so keeps what no fund needs."""
        plan = self.plans[default.pk]
        return default.pk == self.proposal.payload.get("received_in"), plan["amount"] > plan["unrecovered"]

    def _unrecovered(self, default: Default) -> int:
        """Return what a fund had still to recover when this recovery came, on today's figures."""
        document = scenarios.draft(default)
        result = scenarios.run(
            default, document | {"events": [e for e in document["events"] if e["type"] != "recovery"]}
        )
        return max(several.out_of_pocket(result.borne, result.uncovered) - self._recovered_earlier(default), 0)

    def _recovered_earlier(self, default: Default) -> int:
        # A side may be added to a shared recovery later, so each counts from its proposal's first row.
        first_rows = default.events.filter(type="recovery", supersedes=None).annotate(came=Min("proposal__events"))
        earlier = first_rows.filter(came__lt=self.rows[0].pk).values("position")
        return sum(map(_amount, default.events.in_effect().filter(position__in=earlier)))

    def edits(self) -> Iterator[tuple[Default, list[Edit]]]:
        if not self.rows or not (funds := [each for each in self.live if not each.is_open]):
            return
        worth = linked_defaults.worth_of_minor_units(self.defaults, self.rates(self.defaults))
        shares = dict.fromkeys(self.plans, 0)
        if total := self._total(worth):
            owed = {each.pk: self._unrecovered(each) for each in funds}
            shares = linked_defaults.split_recovery(total, owed, worth, max(funds, key=self._received))
        reason = "Shared afresh after a change in one of the services."
        for default in funds:
            side = default.events.in_effect().filter(pk__in=[row.pk for row in self.rows]).first()
            if (share := shares[default.pk]) != (_amount(side) if side else 0):
                yield default, [Edit(recovery_event(default, share) if share else None, side, reason if side else "")]


def in_service(service_id: int) -> list[Standing]:
    """Return what stands for a service's defaults: the sharings, and then the recoveries from the oldest."""
    own = dict(Default.objects.filter(service=service_id, is_drill=False).values_list("pk", "defaulter__firm"))
    approved = Proposal.objects.filter(kind__in=[SHARING, SHARED_RECOVERY], state=Proposal.State.APPROVED)
    sharings, recoveries, replaced = list[Standing](), list[Standing](), set[int]()
    for proposal in approved.filter(default__defaulter__firm__in=set(own.values())).order_by("-decided_at", "-pk"):
        if proposal.kind == SHARED_RECOVERY:
            recoveries.insert(0, StandingRecovery(proposal))
            continue
        sharing = StandingSharing(proposal)
        is_taken_back = "rate" not in proposal.payload["plans"][0]
        if not is_taken_back and replaced.isdisjoint(sharing.plans):
            sharings.insert(0, sharing)
        replaced.update(sharing.plans)
    return [each for each in (*sharings, *recoveries) if not own.keys().isdisjoint(each.plans)]


def sharing_of(default: Default) -> StandingSharing | None:
    found = (each for each in in_service(default.service_id) if isinstance(each, StandingSharing))
    return next((each for each in found if default.pk in each.plans), None)


def warning_for(proposal: Proposal) -> str:
    """Return how approving a proposal may change the defaulter's other services, if it may."""
    if (
        not proposal.is_pending
        or not proposal.default
        or proposal.is_drill
        or proposal.kind in (SHARING, SHARED_RECOVERY)
    ):
        return ""
    standing = in_service(proposal.default.service_id)
    if corrected := proposal.payload.get("supersedes"):
        for each in standing:
            if isinstance(each, StandingRecovery) and corrected in [row.pk for row in each.rows]:
                if proposal.payload["body"] is None:
                    return "This is one fund's share of a recovery. Every other fund's share is struck out with it."
                return (
                    "This is one fund's share of a recovery. The whole changes by the difference, and is shared afresh."
                )
    is_new_recovery = not corrected and (proposal.payload.get("body") or {}).get("type") == "recovery"
    if is_new_recovery and len(linked_defaults.linked_defaults_of_firm(proposal.default)) > 1:
        return (
            "The firm is in default in other services too, and a recovery ranks equally across the funds. "
            "This one goes to this fund alone. If it is not this fund's own part, use “Share a recovery” instead."
        )
    # An earlier default changes what the later ones open with.
    later = set(proposal.default.service.defaults.filter(pk__gte=proposal.default.pk).values_list("pk", flat=True))
    if any(later & each.plans.keys() for each in standing):
        return "If this changes a loss, every service's share follows in the same approval. No preview includes that."
    return ""
