"""Payments by the purpose of a call: a member's word that it has paid, and staff's entries in the book of cash."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date

from django.db import transaction

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import clock
from dmpsite.errors import Invalid, Refused
from funds.cash.domain.book import Standing
from funds.cash.models import Part
from funds.cash.services import payments
from funds.cash.services.payments import Entered, references_of
from funds.core.models import Default, Proposal
from funds.recovery.domain.balances import Balance
from funds.recovery.domain.state import RecoveryState
from funds.recovery.models import Advice, Purpose
from funds.recovery.services import common


def _check_purpose(purpose: str) -> None:
    if purpose not in Purpose.values:
        raise Invalid(f"A payment is for one of: {', '.join(Purpose.values)}.", field="purpose")


def _check_amount(party: str, amount: int, field: str) -> None:
    if amount <= 0:
        raise Invalid(f"The amount for {party} must be above zero.", field=field)


def _taken_back(
    recovery: RecoveryState, party: str, standings: Sequence[Standing], amount: int
) -> tuple[list[int], list[Entered]]:
    """Return the latest receipts to reverse so as to take back an amount, and what is to stand of them."""
    parts = Part.objects.standing().filter(obligation__in=[each.obligation for each in standings], amount__gt=0)
    parts = parts.filter(payment__recorded_at__gte=recovery.posted_in.declared_at).select_related("payment")
    reversals, rest, left = [], [], amount
    for payment in dict.fromkeys(part.payment for part in parts.order_by("-pk")):
        if left:
            taken = min(left, sum(part.amount for part in parts if part.payment_id == payment.pk))
            reversals.append(payment.pk)
            left -= taken
            if payment.amount > taken:
                paid_for = [part.obligation for part in payment.parts.select_related("obligation")]
                references = [
                    each.reference for each in sorted(paid_for, key=lambda o: any(s.obligation == o for s in standings))
                ]
                rest.append(
                    Entered(
                        references,
                        payment.amount - taken,
                        payment.value_date,
                        payment.reference,
                        payment.bank_reference,
                        payment.identity,  # or the file's line would be paid again
                    )
                )
    if left and standings[0].key.purpose == Purpose.HAIRCUT:
        raise Refused("A haircut is withheld, not paid. To take one back, withdraw its day.", field="purpose")
    if left:
        money = recovery.default.money
        raise Refused(
            f"{money(amount)} is more than the {money(amount - left)} that {party} has paid.", field="amounts"
        )
    return reversals, rest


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
    """Propose recording receipts: by default, all that is outstanding. `reverses` takes back any recorded in error."""
    recovery = common.lock_recovery_as_manager(user, default)
    _check_purpose(purpose)
    if amounts is None and not reverses:
        amounts = {party: owed.outstanding for party, owed in recovery.book.of(purpose).items() if owed.outstanding > 0}
        if not amounts:
            raise Refused("Nothing is outstanding.", field="purpose")
    if not amounts:
        raise Invalid("Name at least one party and its amount.", field="amounts")
    standings, entered, reversals = defaultdict(list), list[Entered](), list[int]()
    for each in recovery.book.standings(purpose):
        standings[each.key.party].append(each)
    for party, amount in sorted(amounts.items()):
        _check_amount(party, amount, "amounts")
        if party not in standings:
            raise Refused(f"{party} has not been called on for this.", field="amounts")
        if reverses:
            taken, rest = _taken_back(recovery, party, standings[party], amount)
            reversals, entered = reversals + taken, entered + rest
        else:
            entered.append(Entered(references_of(standings[party]), amount, day, reference))
    return payments.propose_payments(user, default, entered, reversals=reversals)


@transaction.atomic
def advise(user: User, default: Default, purpose: str, amount: int, reference: str) -> Advice:
    recovery, party = common.lock_recovery_as_member(user, default)
    _check_purpose(purpose)
    if twin := recovery.posted_in.advices.filter(
        party=party, purpose=purpose, amount=amount, reference=reference
    ).first():
        return twin
    _check_amount(party, amount, "amount")
    if amount > (owed := max(recovery.book.of(purpose).get(party, Balance()).outstanding, 0)):
        cause = f"{default.money(amount)} is more than the {default.money(owed)} that {party} still owes."
        raise Refused(cause, field="amount")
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
