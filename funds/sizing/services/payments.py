"""Payments by requirement, as entries in the book of cash, and a member's request for its excess."""

from collections import Counter
from collections.abc import Mapping
from datetime import date

from django.db import transaction

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import locks
from dmpsite.db.sets import Ids
from dmpsite.errors import Invalid, NotAllowed, Refused
from dmpsite.notices.services import notify
from funds.cash.domain.book import Book
from funds.cash.domain.fund import Fund
from funds.cash.services import levels, payments, settling
from funds.cash.services.notices import cash_page
from funds.core import access
from funds.core.models import Proposal, Service
from funds.core.services import setup
from funds.sizing.domain import dues, words
from funds.sizing.services import common


def outstanding(service: Service) -> list[dues.Due]:
    return [each for each in dues.dues(service, dues.in_force(service)) if each.outstanding]


@transaction.atomic
def propose_payments(
    user: User, service: Service, sizes: Mapping[int, int], paid_on: date, reference: str = ""
) -> Proposal:
    """Propose recording payments. `sizes` are by requirement id and above zero: the requirement gives the direction."""
    common.lock_for_sizing(user, service)
    if not sizes or min(sizes.values()) <= 0:
        raise Invalid("Enter at least one amount, and only amounts above zero.")
    found, fund = dues.dues(service, dues.issued(service).filter(pk__in=Ids(sizes))), Fund(book := Book(service))
    if unknown := sizes.keys() - {each.requirement.pk for each in found}:
        raise Refused(f"No requirement with the id {min(unknown)} has been issued here.", field="payments")
    entered = []
    for each in found:
        own, asked = each.requirement, each.outstanding or each.movement
        reference_to_quote = book.standing(fund.key(own.party, own.resource)).obligation.reference
        if not (asked and reference_to_quote):
            raise Refused(f"Nothing is outstanding for {own.party}.", field="payments")
        amount = sizes[own.pk] if asked > 0 else -sizes[own.pk]
        entered.append(payments.Entered([reference_to_quote], amount, paid_on, reference))
    try:
        return payments.propose_payments(user, service, _told_apart(found, entered))
    except Invalid as error:
        raise Invalid(error.message, field="paid_on" if error.field == "value_date" else "payments") from None


def _told_apart(found: list[dues.Due], entered: list[payments.Entered]) -> list[payments.Entered]:
    """Return the payments, with any of one party and amount told apart by the balance that each is for.

    They share one date and reference, so the book would otherwise take the second for a repeat of the first.
    """
    facts = [(due.requirement.party, each.amount) for due, each in zip(found, entered, strict=True)]
    alike = Counter(facts)
    return [
        each._replace(reference=f"{each.reference} ({due.requirement.resource})")
        if each.reference and alike[fact] > 1
        else each
        for due, each, fact in zip(found, entered, facts, strict=True)
    ]


@transaction.atomic
def ask_release(user: User, service: Service, party: str) -> None:
    """Make a member's excess owed to it. Its bidder asks, or an administrator who had the request."""
    locks.lock(service)
    if user.firm_id is None:
        setup.require_administrator(user)
    elif (reader := access.access_to_service(user, service)).party != party or access.BIDDER not in reader.roles:
        raise NotAllowed("Only a bidder of this member may ask for its excess.")
    levels.release(service, party)
    settling.settle(service)
    subject = f"{words.party_names(service).get(party, party)} asks for its excess in {service}"
    log.record(user, "sizing.release_asked", subject, service)
    notify(common.administrators(), subject, "Repay it, then record the payment.", cash_page(service))
