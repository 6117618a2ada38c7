"""The proposals that set or restore contributions and capital, and may record their payment."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from django.urls import reverse

from dmpsite.accounts.models import User
from dmpsite.errors import Invalid, Refused
from dmpsite.tables.table import Cell, Table
from dmpsite.web.elements import Panel
from funds.cash.services import recording
from funds.cash.services.payments import LONGEST_REFERENCE
from funds.console import access
from funds.console import tables as shown
from funds.console.services import balances, changes
from funds.console.services.balances import Balances, Wanted, naming, party_name
from funds.console.services.changes import AT_ONCE, SetupKind, Timing
from funds.console.tables import Change, Effect
from funds.core.domain.calendars import local_day
from funds.core.models import Proposal, Service
from funds.core.services import approvals, setup
from funds.engine import CLEARING_HOUSE
from funds.sizing.domain import dues

_WAITING = (Proposal.State.PENDING, Proposal.State.SCHEDULED)


@dataclass(frozen=True)
class Paid:
    """The proposer's word that what a change leaves owed, in either direction, is paid when it takes effect."""

    reference: str = ""


def _amounts_to_pay(service: Service, wanted: Wanted) -> list[list[Any]]:
    effects = Balances(service).effects(wanted) if wanted.amounts else []
    return sorted([each.party, each.resource, each.outstanding] for each in effects if each.outstanding)


def payment_payload(service: Service, wanted: Wanted, paid: Paid | None) -> dict[str, Any]:
    """Return what a proposal's payload holds about its payments."""
    if paid is None or not wanted.amounts:
        return {}
    if len(paid.reference) > LONGEST_REFERENCE:
        raise Invalid(f"A reference has at most {LONGEST_REFERENCE} characters.", field="payment_reference")
    return {"paid": {"reference": paid.reference.strip(), "amounts": _amounts_to_pay(service, wanted)}}


def override_warning(effects: Sequence[Effect]) -> str:
    if not (names := [party_name(each.party) for each in effects if each.overridden is not None]):
        return ""
    return f"This replaces figures that a determination set, for {naming(names)}."


class BalancesKind(SetupKind):
    """A change that may set contributions or capital. It moves cash only if its proposer has said that it is paid."""

    def wanted(self, service: Service, payload: dict[str, Any]) -> Wanted:
        raise NotImplementedError

    def check_result(self, service: Service, payload: dict[str, Any]) -> None:
        """Raise Refused if the change, with any payments, has left something wrong."""

    def _refuse_unseen_overrides(self, proposal: Proposal) -> None:
        since = dues.in_force(approvals.service_of(proposal)).filter(determination__issued_at__gt=proposal.decided_at)
        places = set(since.values_list("party", "resource"))
        if warning := override_warning([x for x in self._effects(proposal) if (x.party, x.resource) in places]):
            raise Refused(f"{warning} It was issued after this was approved, so propose this afresh.")

    def check(self, proposal: Proposal) -> None:
        super().check(proposal)
        if proposal.state == Proposal.State.SCHEDULED:
            self._refuse_unseen_overrides(proposal)
        # A payment is a fact, so it is the one that was proposed. Only a dated change pays what is owed on its date.
        if (paid := proposal.payload.get("paid")) and not proposal.effective_at:
            service = approvals.service_of(proposal)
            if paid["amounts"] != _amounts_to_pay(service, self.wanted(service, proposal.payload)):
                raise Refused("The amounts to be paid have changed since this was proposed. Propose it afresh.")

    def make(self, proposal: Proposal) -> None:
        service, payload = self.fresh_service(proposal), proposal.payload
        assert service
        self.write(service, payload)
        stored = proposal if proposal.pk else None
        places = balances.enter(service, self.wanted(service, payload), stored, proposal.title)
        if places and (paid := payload.get("paid")):
            day = local_day(service, approvals.overdue_since(proposal))
            try:
                recording.record_fund_payments(service, stored, places, paid["reference"], day)
            except Refused as refusal:
                cause = f"{refusal.message} The change can be proposed without its payment."
                raise Refused(cause, code=refusal.code, field="record_payment") from None
        self.check_result(service, payload)

    def summary(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        return super().details(proposal, user)

    def _effects(self, proposal: Proposal) -> list[Effect]:
        if proposal.state not in _WAITING:
            return []
        service = approvals.service_of(proposal)
        wanted = self.wanted(service, proposal.payload)
        return Balances(service).effects(wanted) if wanted.amounts else []

    def _cash(self, proposal: Proposal, effects: Sequence[Effect]) -> Iterator[tuple[str, Cell]]:
        service, paid = approvals.service_of(proposal), proposal.payload.get("paid")
        if len(effects) <= changes.MOST_DETAILS:
            yield from (shown.effect_in_words(service, each) for each in effects)
        if len(effects) > 1:
            yield from shown.effect_totals(service, effects)
        if paid and (paid["amounts"] or any(each.outstanding for each in effects)):
            reference = f", with the reference {paid['reference']}" if paid["reference"] else ""
            yield "Payment", f"Recorded as paid on the day that this takes effect{reference}."
        elif any(each.outstanding for each in effects):
            yield "Payment", "None is recorded, so no balance changes yet."

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        effects = self._effects(proposal)
        warning = override_warning(effects)
        overrides: list[tuple[str, Cell]] = [("Overrides a determination", warning)] if warning else []
        return [*overrides, *self.summary(proposal, user), *self._cash(proposal, effects)]

    def panels(self, proposal: Proposal, user: User) -> list[Panel]:
        panels, effects = super().panels(proposal, user), self._effects(proposal)
        if len(effects) > changes.MOST_DETAILS and not all(each.is_opening for each in effects):
            table = shown.effects(approvals.service_of(proposal), effects)
            return [Panel("parts/table_card.html", {"table": table}), *panels]
        return panels


class Restoration(BalancesKind):
    """A call for what completed defaults have used. Each figure stays as it is."""

    name = "restoration"

    def wanted(self, service: Service, payload: dict[str, Any]) -> Wanted:
        asked = set(map(tuple, payload["places"]))
        return Wanted({place: amount for place, amount in Balances(service).restorable.items() if place in asked})

    def write(self, service: Service | None, payload: dict[str, Any]) -> None:
        assert service
        if not self.wanted(service, payload).amounts:
            raise _nothing_to_restore(Balances(service), {party for party, _ in payload["places"]})

    def summary(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        if proposal.state in _WAITING:  # the balances as they are now follow
            return [("Asks for", "What completed defaults have used. No contribution, capital or limit changes.")]
        return super().summary(proposal, user)

    def tables(self, proposal: Proposal) -> list[Table]:
        return [] if proposal.state in _WAITING else super().tables(proposal)

    def destination(self, proposal: Proposal) -> str:
        return reverse("service_cash", args=[proposal.service_id])


def _nothing_to_restore(now: Balances, parties: Collection[str]) -> Refused:
    return Refused(f"There is nothing to restore now. {now.why_short(parties)}".strip())


def _subject(service: Service, party: str) -> str:
    return access.subject(service) if party == CLEARING_HOUSE else access.member_subject(service.pk, party)


def propose_restoration(
    user: User,
    service: Service,
    parties: Collection[str] | None = None,
    timing: Timing = AT_ONCE,
    paid: Paid | None = None,
    *,
    resources: Collection[str] | None = None,
) -> Proposal:
    """Propose restoring these parties' balances in these resources. Each is all by default."""
    setup.require_administrator(user)
    now, known = Balances(service), {CLEARING_HOUSE, *service.memberships.values_list("code", flat=True)}
    parties = known if parties is None else set(parties)
    if unknown := sorted(parties - known):
        raise Invalid(f"{unknown[0]} is not a member of {service}.", field="parties")
    wanted = Wanted(
        {p: x for p, x in now.restorable.items() if p[0] in parties and (resources is None or p[1] in resources)}
    )
    if not wanted.amounts:
        raise _nothing_to_restore(now, parties)
    made = [
        Change(
            _subject(service, each.party),
            f"{shown.figure_name(service, each)}, balance to restore",
            service.money(each.balance),
            service.money(each.balance + each.outstanding),
        )
        for each in now.effects(wanted)
    ]
    first, *others = sorted({party for party, _ in wanted.amounts})
    whose = f"{len(others) + 1:,} parties" if others else party_name(first)
    payload = {"places": [list(place) for place in wanted.amounts]} | payment_payload(service, wanted, paid)
    title = f"Restore the balances of {whose} in {service}"
    return changes.propose(user, Restoration, service, title, payload, made, timing)


def restore_unchanged(
    user: User, service: Service, entered: Collection[tuple[str, str]], timing: Timing, paid: Paid | None
) -> Proposal:
    """Answer figures that were entered as they stand. One party's are restored, and a list calls on nobody."""
    now, parties = Balances(service), {party for party, _ in entered}
    if len(parties) == 1 and now.restorable.keys() & set(entered):
        return propose_restoration(user, service, parties, timing, paid, resources={name for _, name in entered})
    raise Invalid(f"{changes.NOTHING_CHANGED} {now.why_short(parties)}".strip())
