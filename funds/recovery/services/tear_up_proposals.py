"""The checks on a tear-up that is proposed, and what its approval does."""

from collections.abc import Mapping, Sequence
from typing import Any

from dmpsite.accounts.models import User
from dmpsite.errors import Invalid, Refused
from dmpsite.tables.table import Cell
from funds.core.domain import event_types, scenarios
from funds.core.domain.auctions_interface import Auctions, Reduction
from funds.core.domain.scenarios import Edit
from funds.core.models import Default, Proposal
from funds.core.services import approvals
from funds.engine.recovery.tear_up import contract_key
from funds.recovery.domain import availability, tear_ups
from funds.recovery.domain.state import RecoveryState, totals_by_party
from funds.recovery.models import PRICE_SOURCES, Part, Poll, TearUp
from funds.recovery.services import common, tear_up_changes
from funds.recovery.services.tear_up_changes import ROUTE, corrected


def members_for(recovery: RecoveryState, corrects: TearUp | None) -> set[str]:
    """Return who may have a part. A correction keeps those that had one, even if they have defaulted since."""
    return {*recovery.survivors, *(part.member for part in (tear_ups.parts_of(corrects) if corrects else ()))}


def _held(parts: Sequence[Part], out_of: int | None) -> int:
    """Return the defaulter's position just before the tear-up."""
    lots = tear_ups.lots_of(parts)
    if out_of is not None and (out_of * lots <= 0 or abs(out_of) < abs(lots)):
        raise Invalid(f"{lots:,} cannot be torn up out of a position of {out_of:,}.", field="out_of")
    return out_of or tear_ups.position_implied_by(parts)


def _require_unrepeated(default: Default, payload: Mapping[str, Any], corrects: TearUp | None) -> int | None:
    """Refuse what has been torn up already. Return the defaulter's whole position, if this is part or all of one."""
    parts = [Part(*row) for row in payload["parts"]]
    if parts[0].change is not None:
        held = _held(parts, payload.get("entered", {}).get("out_of"))
        return tear_ups.whole_position(default, parts, held, corrects)
    ended = tear_ups.ended_contracts(default, corrects)
    for part in parts:
        if what := ended.get(contract_key(part.contract)):
            raise Refused(f"Contract {part.contract} has already ended, with “{what}”.", field="contracts")
    return None


def _reduction(default: Default, payload: Mapping[str, Any]) -> Reduction:
    return tear_up_changes.reduction(default, payload["body"], payload.get("entered", {}).get("bucket", ""))


def check_payload(recovery: RecoveryState, payload: Mapping[str, Any]) -> None:
    default = recovery.default
    if (corrects := corrected(default, payload.get("corrects"))) is None:
        availability.require(recovery, "tear_up")
    if strangers := sorted({Part(*part).member for part in payload["parts"]} - members_for(recovery, corrects)):
        raise Refused(f"{strangers[0]} is not a surviving member.")
    _require_unrepeated(default, payload, corrects)
    if corrects:
        Auctions.provider().check_tear_up_change(corrects.event, _reduction(default, payload))
    elif not payload["portfolio"]:
        Auctions.provider().check_reduction(default, _reduction(default, payload))


class TearingUp(common.RecoveryProposal):
    """A proposal of a tear-up, or of one that takes the place of the tear-up that its payload `corrects`."""

    name, route = "recovery.tear_up", ROUTE
    changes_scenario = True

    def _corrects(self, proposal: Proposal) -> TearUp | None:
        return corrected(approvals.default_of(proposal), proposal.payload.get("corrects"))

    def check(self, proposal: Proposal) -> None:
        check_payload(self.state_of(proposal), proposal.payload)
        if proposal.payload["portfolio"]:
            Auctions.provider().check_tear_up(proposal)

    def edits(self, proposal: Proposal) -> Sequence[Edit]:
        if corrects := self._corrects(proposal):
            return [Edit(proposal.payload["body"], tear_ups.event_in_effect(corrects), proposal.reason)]
        return [Edit(proposal.payload["body"])]

    def apply(self, proposal: Proposal) -> None:
        default, payload, corrects = approvals.default_of(proposal), proposal.payload, self._corrects(proposal)
        whole = _require_unrepeated(default, payload, corrects)
        if payload["portfolio"]:
            Auctions.provider().apply_tear_up(proposal)
        else:
            (event,) = scenarios.store(default, self.edits(proposal), proposal)
            if corrects:
                Auctions.provider().apply_tear_up_change(corrects.event, _reduction(default, payload))
            else:
                Auctions.provider().apply_reduction(event, _reduction(default, payload))
            scenarios.refresh(default)
        TearUp.objects.create(
            default=common.default_posted_in(proposal),
            event=proposal.events.get(),
            whole_position=whole,
            entered=payload.get("entered", {}),
            **{name: payload[name] for name in ("what", "price", "price_source", "parts")},
        )
        if corrects:
            common.record(proposal, "tear_up_corrected", f"Corrected the tear-up of {payload['what']}")
            return
        common.record(proposal, "torn_up", f"Tore up {payload['what']}")
        body = f"{payload['what']}: some of your firm's contracts are affected. Open the page for its part."
        common.announce(default, {Part(*part).member for part in payload["parts"]}, "Tear-up", body, ROUTE)

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        default, payload = approvals.default_of(proposal), proposal.payload
        entered, lots = payload.get("entered", {}), tear_ups.lots_of(Part(*row) for row in payload["parts"])
        poll = Poll.objects.filter(pk=entered.get("poll") or 0).first() if payload["price_source"] == "quotes" else None
        return [
            ("Torn up", payload["what"]),
            ("Lots, or notional", f"{lots:,}" if lots else None),
            ("Bucket", entered.get("bucket")),
            ("Price", payload["price"]),
            ("The price is", PRICE_SOURCES.get(payload["price_source"])),
            ("The quotes were for", poll and poll.contract),
            *event_types.describe(default.rules, payload["body"], default.currency, {}),
        ]

    def by_party(self, proposal: Proposal) -> Mapping[str, Mapping[str, int]]:
        def owed(parts: Sequence[Part]) -> Mapping[str, int]:
            return totals_by_party((part.member, part.owed) for part in parts)

        columns = {"Owed to the member": owed([Part(*row) for row in proposal.payload["parts"]])}
        if proposal.is_pending:
            for each in tear_ups.in_effect([approvals.default_of(proposal)]).values():
                if each.pk == proposal.payload.get("corrects"):
                    columns["Before the correction"] = owed(tear_ups.parts_of(each))
        return columns
