"""Cash that answers a call: a member's word that it has paid, and staff's record that it has arrived."""

from collections.abc import Mapping
from datetime import date

from django.db import transaction

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import clock
from dmpsite.errors import Invalid, Refused
from dmpsite.tables.table import Cell
from funds.core.models import Default, Proposal
from funds.core.services import approvals
from funds.engine.split import pro_rata
from funds.recovery.domain.book import Balance, PartyResource
from funds.recovery.domain.state import RecoveryState
from funds.recovery.models import Advice, Purpose
from funds.recovery.services import common


def _check_purpose(purpose: str) -> None:
    if purpose not in Purpose.values:
        raise Invalid(f"A payment is for one of: {', '.join(Purpose.values)}.", field="purpose")


def _check_amount(recovery: RecoveryState, party: str, amount: int, most: int, of_what: str, field: str) -> None:
    if amount <= 0:
        raise Invalid(f"The amount for {party} must be above zero.", field=field)
    if amount > most:
        money = recovery.default.money
        raise Refused(f"{money(amount)} is more than the {money(most)} that {party} {of_what}.", field=field)


class Receipt(common.RecoveryProposal):
    name, route = "recovery.payment", "recovery_cash"

    def _parts(self, proposal: Proposal) -> dict[PartyResource, int]:
        recovery, payload = self.state_of(proposal), proposal.payload
        reverses, room = payload["reverses"], dict[str, dict[str, int]]()
        for (party, resource), balance in recovery.book.places(payload["purpose"]).items():
            room.setdefault(party, {})[resource] = balance.paid if reverses else balance.outstanding
        parts: dict[PartyResource, int] = {}
        for party, amount in sorted(payload["amounts"].items()):
            most = sum(room.get(party, {}).values())
            _check_amount(recovery, party, amount, most, "has paid" if reverses else "still owes", "amounts")
            shares = pro_rata(amount, room[party]).shares
            parts |= {(party, resource): -x if reverses else x for resource, x in shares.items()}
        return parts

    def check(self, proposal: Proposal) -> None:
        self._parts(proposal)
        recovery, payload = self.state_of(proposal), proposal.payload
        if payload["reverses"] and payload["purpose"] == Purpose.REPLENISHMENT:
            first = recovery.posted_in.payments.filter(purpose=Purpose.REPLENISHMENT).earliest("pk").proposal.decided_at
            if recovery.chain.filter(declared_at__gte=first).exclude(state=Default.State.VOID).exists():
                raise Refused("A later default has opened with this money, so it cannot be reversed.")

    def apply(self, proposal: Proposal) -> None:
        payload = proposal.payload
        day, reverses = date.fromisoformat(payload["day"]), payload["reverses"]
        common.store_and_post_payments(proposal, payload["purpose"], self._parts(proposal), day, payload["reference"])
        common.record(proposal, "payment", "Reversed payments" if reverses else "Recorded payments")
        subject = "A payment has been reversed" if reverses else "Your payment has been received"
        body = "Open the page for what your firm has paid and still owes."
        common.announce(approvals.default_of(proposal), payload["amounts"], subject, body, self.route)

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        payload = proposal.payload
        total = approvals.default_of(proposal).money(sum(payload["amounts"].values()))
        return [
            ("For", Purpose(payload["purpose"]).label),
            ("Reversed" if payload["reverses"] else "Received", total),
            ("Value date", date.fromisoformat(payload["day"])),
        ]

    def by_party(self, proposal: Proposal) -> Mapping[str, Mapping[str, int]]:
        return {"Reversed" if proposal.payload["reverses"] else "Received": proposal.payload["amounts"]}


@transaction.atomic
def propose_payments(
    user: User,
    default: Default,
    purpose: str,
    amounts: Mapping[str, int] | None = None,
    *,
    day: date | None = None,
    reference: str = "",
    reverses: bool = False,
) -> Proposal:
    """Propose recording payments: by default, all that is outstanding. `reverses` takes back any recorded in error."""
    recovery = common.lock_recovery_as_manager(user, default)
    _check_purpose(purpose)
    if amounts is None and not reverses:
        amounts = {party: owed.outstanding for party, owed in recovery.book.of(purpose).items() if owed.outstanding}
        if not amounts:
            raise Refused("Nothing is outstanding.", field="purpose")
    if not amounts:
        raise Invalid("Name at least one party and its amount.", field="amounts")
    if day and day > recovery.today:
        raise Invalid(f"{day} has not come yet.", field="day")
    payload = {
        "purpose": purpose,
        "amounts": dict(amounts),
        "day": (day or recovery.today).isoformat(),
        "reference": reference,
        "reverses": reverses,
    }
    title = f"{'Reverse' if reverses else 'Record'} payments: {Purpose(purpose).label.lower()}"
    return approvals.propose(user, Receipt, default, title, payload)


@transaction.atomic
def advise(user: User, default: Default, purpose: str, amount: int, reference: str) -> Advice:
    recovery, party = common.lock_recovery_as_member(user, default)
    _check_purpose(purpose)
    if twin := recovery.posted_in.advices.filter(
        party=party, purpose=purpose, amount=amount, reference=reference
    ).first():
        return twin
    owed = recovery.book.of(purpose).get(party, Balance()).outstanding
    _check_amount(recovery, party, amount, owed, "still owes", "amount")
    advice = Advice.objects.create(
        default=recovery.posted_in,
        party=party,
        user=user,
        at=clock.now(),
        purpose=purpose,
        amount=amount,
        reference=reference,
    )
    log.record(user, "recovery.advised", "Advised a payment", default, advice=advice.pk)
    common.tell_managers(default, "A member says that it has paid", "Record the cash once it is in.", "recovery_cash")
    return advice
