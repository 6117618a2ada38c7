"""Proposing and approving payments and their reversals, any number at a time."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

from django.db import transaction
from django.db.models import Q

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import locks
from dmpsite.db.sets import Ids
from dmpsite.errors import Invalid, Refused, require_reason
from dmpsite.tables.table import Cell
from dmpsite.web.elements import Panel
from dmpsite.web.fields import LARGEST_AMOUNT
from funds.cash import tables
from funds.cash.access import CashAccess
from funds.cash.domain import lines
from funds.cash.domain.book import Book, Owner, Standing
from funds.cash.models import Obligation, Part, Payment
from funds.cash.services import notices, recording
from funds.cash.services.recording import Planned
from funds.core.domain import scenarios
from funds.core.models import Default, Proposal
from funds.core.services import approvals

MOST_PAYMENTS = 20_000
LONGEST_REFERENCE = 200


class Entered(NamedTuple):
    """One payment as staff give it. Above zero, the clearing house received it."""

    obligations: Sequence[str]  # the references of what it pays: one party's, in one currency
    amount: int
    value_date: date | None = None  # today
    reference: str = ""
    bank_reference: str = ""
    identity: str = ""  # of the line of a file that it comes from
    split: Sequence[int] = ()  # the amount for each obligation, where they are not to be paid in turn


def _spread(amount: int, standings: Sequence[Standing], left: Counter[int]) -> list[tuple[int, int]]:
    """Return a payment's parts: each obligation in turn takes what is `left` on it, and the last any excess."""
    sign, parts = (1 if amount > 0 else -1), Counter[int]()
    ids = [each.obligation.pk for each in standings]
    for pk in ids:
        parts[pk] = min(abs(amount) - parts.total(), max(sign * left[pk], 0))
    parts[next(reversed(+parts), ids[-1])] += abs(amount) - parts.total()
    left.subtract({pk: sign * x for pk, x in parts.items()})
    return [(pk, sign * x) for pk, x in parts.items() if x]


def _outstanding_after_reversals(book: Book, reversals: Collection[int]) -> Counter[int]:
    left = Counter({pk: each.outstanding for pk, each in recording.by_id(book).items()})
    for pk, amount in Part.objects.filter(payment__in=Ids(reversals)).values_list("obligation", "amount"):
        left[pk] += amount
    return left


def plan(cash: CashAccess, entered: Sequence[Entered], reversals: Collection[int] = ()) -> list[Planned]:
    """Return the payments with their parts, or refuse any that names what this user may not pay."""
    known = {each.obligation.reference: each for each in cash.standings}
    left, planned = _outstanding_after_reversals(cash.book, reversals), []
    if len(entered) + len(reversals) > MOST_PAYMENTS:
        raise Invalid(f"One proposal holds at most {MOST_PAYMENTS:,} payments.", field="payments")
    for each in entered:
        if not each.obligations:
            raise Invalid("Say what each payment is for.", field="obligation")
        if unknown := [reference for reference in each.obligations if reference not in known]:
            raise Invalid(f"No obligation here has the reference “{unknown[0][:40]}”.", field="obligation")
        own = [known[reference] for reference in dict.fromkeys(each.obligations)]
        if len({(standing.key.party, standing.key.currency) for standing in own}) > 1:
            raise Invalid("One payment is one party's, and in one currency.", field="obligation")
        if not 0 < abs(each.amount) <= LARGEST_AMOUNT:
            most = own[0].money(LARGEST_AMOUNT)
            raise Invalid(f"The amount for {own[0].key.party} must be above zero, and at most {most}.", field="amount")
        references = each.reference.strip(), each.bank_reference.strip()
        if max(map(len, references)) > LONGEST_REFERENCE:
            raise Invalid(f"A reference has at most {LONGEST_REFERENCE} characters.", field="reference")
        day = each.value_date or cash.book.today
        if each.split:
            parts = [(standing.obligation.pk, x) for standing, x in zip(own, each.split, strict=True)]
            left.subtract(dict(parts))
        else:
            parts = _spread(each.amount, own, left)
        planned.append(Planned(parts, day, *references, each.identity))
    moved = sum(abs(each.amount) for each in planned) + sum(s.received + s.paid_out for s in cash.standings)
    if moved > scenarios.LARGEST_TOTAL:
        raise Invalid("These payments add up to more than the book can hold.", field="amount")
    return planned


def excesses(book: Book, planned: Sequence[Planned], reversals: Collection[int] = ()) -> list[int]:
    """Return how much of each payment is more than was outstanding."""
    left, found = _outstanding_after_reversals(book, reversals), []
    for each in planned:
        found.append(sum(max(abs(x) - max(left[pk] if x > 0 else -left[pk], 0), 0) for pk, x in each.parts))
        left.subtract(dict(each.parts))
    return found


def planned_in(proposal: Proposal) -> list[Planned]:
    return [
        Planned(
            [(pk, amount) for pk, amount in row["parts"]],
            date.fromisoformat(row["value_date"]),
            row["reference"],
            row["bank_reference"],
            row["identity"],
        )
        for row in proposal.payload["payments"]
    ]


def owner_of(proposal: Proposal) -> Owner:
    return proposal.default or approvals.service_of(proposal)


class Payments(approvals.Kind):
    name = "cash.payments"
    outlives_voiding = True

    def shows_whole_service(self, proposal: Proposal) -> bool:
        if proposal.default is None:
            return True
        paid = Q(pk__in=Ids(pk for row in proposal.payload["payments"] for pk, _ in row["parts"]))
        taken_back = Q(parts__payment__in=Ids(proposal.payload["reversals"]))
        return Obligation.objects.filter(paid | taken_back, default=None).exists()

    def check(self, proposal: Proposal) -> None:
        owner, planned, reversals = owner_of(proposal), planned_in(proposal), proposal.payload["reversals"]
        recording.check(book := Book(owner), planned, reversals)
        if file := proposal.payload.get("file"):
            wanted, days = {each.identity for each in planned}, {each.value_date for each in planned}
            if lines.recorded_since(book, file["lines"], wanted, days):
                raise Refused("Another file has recorded some of these payments since. Import this one again.")
        if any(each.amount < 0 for each in planned):  # what may be paid out depends on the receipts beside it
            with transaction.atomic():
                recording.record(owner, proposal if proposal.pk else None, planned, reversals)
                transaction.set_rollback(True)
        seen = [row["excess"] for row in proposal.payload["payments"]]
        if any(now > then for now, then in zip(excesses(book, planned, reversals), seen, strict=True)):
            raise Refused("Less is outstanding than when this was proposed. If the cash did move, propose it afresh.")

    def apply(self, proposal: Proposal) -> None:
        owner = owner_of(proposal)
        recording.record(owner, proposal, planned_in(proposal), proposal.payload["reversals"])
        log.record(proposal.decider, "cash.recorded", proposal.title, owner, proposal=proposal.pk)

    def _rows(self, proposal: Proposal, user: User) -> list[tables.Proposed]:
        """Return what the proposal records and reverses, if this user may see all of it."""
        cash, planned = CashAccess(user, owner_of(proposal)), planned_in(proposal)
        visible = {each.obligation.pk: each.obligation for each in cash.book.find() if cash.sees(each)}
        rows = [
            (each, row["excess"], None) for each, row in zip(planned, proposal.payload["payments"], strict=True)
        ] + [
            (
                Planned(
                    [(p.obligation_id, p.amount) for p in old.parts.all()],
                    old.value_date,
                    old.reference,
                    old.bank_reference,
                ),
                0,
                old.pk,
            )
            for old in Payment.objects.filter(pk__in=Ids(proposal.payload["reversals"])).prefetch_related("parts")
        ]
        if any(pk not in visible for each, *_ in rows for pk, _ in each.parts):
            return []
        return [
            tables.Proposed([visible[pk] for pk, _ in each.parts], each.amount, *each[1:4], excess, reverses)
            for each, excess, reverses in rows
        ]

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        rows, file = self._rows(proposal, user), proposal.payload.get("file")
        return tables.proposed_totals(rows) + (tables.file_facts(file) if file and rows else [])

    def panels(self, proposal: Proposal, user: User) -> list[Panel]:
        rows, service = self._rows(proposal, user), approvals.service_of(proposal)
        return [Panel("parts/table_card.html", {"table": tables.proposed(service, rows)})] if rows else []

    def destination(self, proposal: Proposal) -> str:
        return notices.cash_page(owner_of(proposal))


class FundPayments(Payments):
    """The same proposal among administrators, who record only contributions, capital and interest."""

    name, for_administrators = "cash.fund_payments", True


def lock_as_recorder(user: User, owner: Owner) -> CashAccess:
    """Lock the service, authorise the user and return their access, for working out what to propose."""
    locks.lock(owner.service if isinstance(owner, Default) else owner)
    owner.refresh_from_db()
    (cash := CashAccess(user, owner)).require_recorder()
    return cash


def payload_for(cash: CashAccess, entered: Sequence[Entered], reversals: Collection[int] = ()) -> dict[str, Any]:
    if missing := set(reversals) - set(cash.payments().filter(pk__in=Ids(reversals)).values_list("pk", flat=True)):
        raise Invalid(f"There is no payment {min(missing)} here.", field="payments")
    planned = plan(cash, entered, reversals)
    rows = [
        each._asdict()
        | {"parts": list(map(list, each.parts)), "value_date": each.value_date.isoformat(), "excess": excess}
        for each, excess in zip(planned, excesses(cash.book, planned, reversals), strict=True)
    ]
    return {"payments": rows, "reversals": sorted(set(reversals))}


@transaction.atomic
def propose_payments(
    user: User,
    owner: Owner,
    entered: Sequence[Entered],
    *,
    reversals: Collection[int] = (),
    reason: str = "",
    title: str = "",
    file: Mapping[str, Any] | None = None,
) -> Proposal:
    """Propose recording payments, and reversing those with the ids in `reversals`. `file` tells of their source."""
    cash = lock_as_recorder(user, owner)
    if not entered and not reversals:
        raise Invalid("Enter at least one payment.", field="payments")
    # A count of payments in a default could tell staff who may not see names how many firms won or were charged.
    verbs = " and ".join([*["reverse"] * bool(reversals), *["record"] * bool(entered)]).capitalize()
    title = title or f"{verbs} payments in {f'the default of {owner}' if cash.default else owner}"
    kind = FundPayments if cash.is_administrator else Payments
    payload = payload_for(cash, entered, reversals) | ({"file": file} if file else {})
    return approvals.propose(user, kind, owner, title, payload, reason=reason)


def propose_reversal(user: User, owner: Owner, payment_ids: Collection[int], reason: str) -> Proposal:
    require_reason(reason, "Say why the payment was recorded in error.")
    return propose_payments(user, owner, (), reversals=payment_ids, reason=reason)


def references_of(standings: Iterable[Standing]) -> list[str]:
    return [each.obligation.reference for each in standings]
