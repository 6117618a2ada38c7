"""Recording what was paid in or repaid, and a member's request for its excess."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date

from django.db import transaction
from django.urls import reverse

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import locks
from dmpsite.errors import Invalid, NotAllowed, Refused
from dmpsite.notices.services import notify
from dmpsite.tables.table import Cell
from dmpsite.web.elements import Panel
from funds.core import access
from funds.core.domain import ledger
from funds.core.domain.calendars import local_day
from funds.core.models import Account, Proposal, Service
from funds.core.services import approvals, setup
from funds.core.services.member_notices import tell_members
from funds.sizing import tables
from funds.sizing.domain import dues, words
from funds.sizing.models import Payment, Requirement
from funds.sizing.services import common


def outstanding(service: Service) -> list[dues.Due]:
    return [each for each in dues.dues(service, dues.in_force(service)) if each.outstanding]


class Payments(approvals.Kind):
    name, for_administrators = "sizing.payments", True

    def _rows(self, proposal: Proposal) -> list[tuple[Requirement, int]]:
        amounts = dict(proposal.payload["amounts"])
        found = Requirement.objects.filter(pk__in=amounts).select_related("determination")
        return [(requirement, amounts[requirement.pk]) for requirement in found]

    def check(self, proposal: Proposal) -> None:
        service = approvals.service_of(proposal)
        owed = {each.requirement.pk: each.outstanding for each in outstanding(service)}
        for requirement, amount in self._rows(proposal):
            most = owed.get(requirement.pk, 0)
            if not min(most, 0) <= amount <= max(most, 0):
                raise Refused(
                    f"Only {service.money(abs(most))} is outstanding for {requirement.party}.",
                    field=f"paid_{requirement.pk}",
                )

    def apply(self, proposal: Proposal) -> None:
        service, rows, payload = approvals.service_of(proposal), self._rows(proposal), proposal.payload
        paid_on, moves, told = date.fromisoformat(payload["paid_on"]), [], defaultdict(list)
        Payment.objects.bulk_create(
            Payment(requirement=each, amount=amount, paid_on=paid_on, reference=payload["reference"], proposal=proposal)
            for each, amount in rows
        )
        for each, amount in rows:
            what = "Paid in" if amount > 0 else "Repaid"
            memo = f"{what} on {words.day(paid_on)} {payload['reference']}".strip()
            moves.append(ledger.Move(each.party, each.resource, Account.CASH, Account.REPLENISHED, amount, memo))
            told[each.party].append(f"{what} on {words.day(paid_on)}: {service.money(abs(amount))}.")
        ledger.post(service, moves)
        bodies = {party: " ".join(sentences) for party, sentences in told.items()}
        tell_members(service, f"A payment has been recorded in {service}", bodies, common.own_page(service))
        log.record(proposal.decider, "sizing.paid", proposal.title, service, proposal=proposal.pk)

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        money, amounts = approvals.service_of(proposal).money, [x for _, x in proposal.payload["amounts"]]
        return [
            ("Paid in", money(sum(x for x in amounts if x > 0))),
            ("Repaid", money(-sum(x for x in amounts if x < 0))),
            ("Paid on", date.fromisoformat(proposal.payload["paid_on"])),
            ("Reference", proposal.payload["reference"]),
        ]

    def panels(self, proposal: Proposal, user: User) -> list[Panel]:
        table = tables.proposed_payments(approvals.service_of(proposal), self._rows(proposal))
        return [Panel("parts/table_card.html", {"table": table})]

    def destination(self, proposal: Proposal) -> str:
        return self._rows(proposal)[0][0].determination.get_absolute_url()


@transaction.atomic
def propose_payments(
    user: User, service: Service, sizes: Mapping[int, int], paid_on: date, reference: str = ""
) -> Proposal:
    """Propose recording payments. `sizes` are by requirement id and above zero: the requirement gives the direction."""
    common.lock_for_sizing(user, service)
    owed = {each.requirement.pk: each for each in outstanding(service)}
    if not sizes or min(sizes.values()) <= 0:
        raise Invalid("Enter at least one amount, and only amounts above zero.")
    if sizes.keys() - owed.keys():
        raise Refused("One of these payments is no longer outstanding.")
    issued = max(local_day(service, owed[pk].requirement.determination.issued_at) for pk in sizes)
    if not issued <= paid_on <= local_day(service):
        raise Invalid(f"Enter a day from {words.day(issued)}, when it was asked for, to today.", field="paid_on")
    amounts = [[pk, size if owed[pk].outstanding > 0 else -size] for pk, size in sorted(sizes.items())]
    payload = {"amounts": amounts, "paid_on": paid_on.isoformat(), "reference": reference}
    title = f"Record {len(amounts)} payment{'s' * (len(amounts) > 1)} in the fund of {service}"
    return approvals.propose(user, Payments, service, title, payload)


@transaction.atomic
def ask_release(user: User, service: Service, party: str) -> None:
    """Turn a member's excess into a repayment to record. Its bidder asks, or an administrator who had the request."""
    locks.lock(service)
    if user.firm_id is None:
        setup.require_administrator(user)
    elif (reader := access.access_to_service(user, service)).party != party or access.BIDDER not in reader.roles:
        raise NotAllowed("Only a bidder of this member may ask for its excess.")
    kept = [each for each in dues.dues(service, dues.in_force(service).filter(party=party)) if each.excess_kept]
    if not kept:
        raise Refused("There is no excess to release.")
    for each in kept:
        requirement = each.requirement
        requirement.movement, requirement.release_asked = each.paid + each.outstanding - each.excess_kept, True
        requirement.save(update_fields=["movement", "release_asked"])
    subject = f"{words.party_names(service)[party]} asks for its excess in {service}"
    log.record(user, "sizing.release_asked", subject, service)
    body = "Repay it, then record the payment."
    notify(common.administrators(), subject, body, reverse("fund_payments", args=[service.pk]))
