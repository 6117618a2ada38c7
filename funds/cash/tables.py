"""The book of cash as tables: for its pages, a default's report, and the approver of payments or of a completion."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date, datetime
from itertools import accumulate
from typing import Any, NamedTuple

from django.db.models import QuerySet
from django.urls import reverse

from dmpsite.money import Money
from dmpsite.tables.table import Badge, Cell, Column, Link, Table, table_of_rows
from funds.cash.access import CashAccess, Row
from funds.cash.domain import figures
from funds.cash.models import Obligation, Part, Payment
from funds.core.domain.summary import party_name
from funds.core.models import Default, Proposal, Service


class Proposed(NamedTuple):
    obligations: Sequence[Obligation]
    amount: int
    value_date: date
    reference: str
    bank_reference: str
    excess: int
    reverses: int | None  # the id of the payment that it takes back

    def money(self, minor: int) -> Money:
        return self.obligations[0].money(minor)

    @property
    def direction(self) -> str:
        if self.reverses:
            return "Receipt reversed" if self.amount > 0 else "Payout reversed"
        return "Received" if self.amount > 0 else "Paid out"


def proposed_totals(rows: Sequence[Proposed]) -> list[tuple[str, Cell]]:
    totals: Counter[tuple[str, str]] = Counter()
    for row in rows:
        totals[row.direction, row.obligations[0].currency] += abs(row.amount)
    facts: list[tuple[str, Cell]] = [(label, Money(x, currency)) for (label, currency), x in sorted(totals.items())]
    if over := sum(bool(row.excess) for row in rows):
        facts.append(("More than is outstanding", Badge(f"{over:,} of these. The excess will be owed back", "warn")))
    return facts


def file_facts(file: Mapping[str, Any]) -> list[tuple[str, Cell]]:
    rows, more = file["left_out"][:20], len(file["left_out"]) - 20
    left_out = ", ".join(map(str, rows)) + f" and {more:,} more" * (more > 0)
    return [("From the file", file["name"]), ("Rows left out", left_out or "None")]


def proposed(service: Service, rows: Sequence[Proposed]) -> Table:
    names = dict(service.memberships.values_list("code", "firm__name"))
    columns = [
        Column("Party", lambda row: party_name(row.obligations[0].party, names)),
        Column("For", lambda row: ", ".join(dict.fromkeys(each.title for each in row.obligations))),
        Column("Direction", lambda row: row.direction),
        Column("Amount", lambda row: row.money(abs(row.amount))),
        *[Column("Of which excess", lambda row: row.money(row.excess) or None)] * any(row.excess for row in rows),
        Column("Value date", lambda row: row.value_date),
        Column("Reference", lambda row: row.reference),
        *[Column("Bank reference", lambda row: row.bank_reference)] * any(row.bank_reference for row in rows),
    ]
    return Table("payments", "Payments", columns, list(rows))


class Payout(NamedTuple):
    amount: int  # that may be paid now
    cause: str = ""  # why not the rest


class Total(NamedTuple):
    """One party's total in one currency. What it owes and what it is owed are not netted, since each is paid apart."""

    party: str
    name: str
    currency: str
    figures: figures.Figures
    owes: int
    is_owed: int
    overdue: int  # of what it owes
    credited: int  # all that the clearing house is or was to pay it, such as a sale's price, which `figures` nets off

    def money(self, minor: int) -> Money:
        return Money(minor, self.currency)


def totals(rows: Iterable[Row]) -> list[Total]:
    grouped = defaultdict(list)
    for row in rows:
        grouped[row.obligation.party, row.name, row.obligation.currency].append(row)
    return [
        Total(
            *group,
            figures.total(row.figures for row in own),
            sum(max(row.outstanding, 0) for row in own),
            sum(max(-row.outstanding, 0) for row in own),
            sum(max(row.overdue, 0) for row in own),
            sum(max(-row.figures.called, 0) for row in own),
        )
        for group, own in grouped.items()
    ]


def cash_url(owner: Service | Default, action: str = "", *more: int) -> str:
    route = f"{'default' if isinstance(owner, Default) else 'service'}_cash{action and f'_{action}'}"
    return reverse(route, args=[owner.pk, *more])


def _directions(cash: CashAccess) -> tuple[str, str]:
    return ("It owes", "It is owed") if cash.is_staff else ("You owe", "You are owed")


def title_in(cash: CashAccess, row: Row) -> str:
    return row.obligation.title if row.default == cash.default else row.title


def _url(row: Row) -> str:
    return reverse("obligation", args=[row.obligation.reference])


def _purpose(cash: CashAccess) -> Column:
    return Column("For", lambda row: Link(title_in(cash, row), _url(row)))


def state(row: Row) -> Badge:
    if row.overdue:
        return Badge("Overdue", "bad")
    if row.outstanding:
        return Badge("Due", "warn") if row.outstanding > 0 else Badge("To be paid out", "live")
    return Badge("Settled", "good") if any(row.figures) else Badge("Lapsed")


def obligations(cash: CashAccess, rows: Sequence[Row], name: str = "obligations", title: str = "Obligations") -> Table:
    owes, is_owed = _directions(cash)
    columns = [
        *[Column("Party", lambda row: row.name)] * cash.is_staff,
        _purpose(cash),
        Column("Reference to quote", lambda row: row.obligation.reference),
        Column(owes, lambda row: row.money(max(row.outstanding, 0)) or None),
        Column(is_owed, lambda row: row.money(max(-row.outstanding, 0)) or None),
        Column("Due", lambda row: row.due),
        Column("State", state),
    ]
    empty = "There is nothing here. A sale, a call or a change of contribution opens an obligation."
    return Table(name, title, columns, rows, empty)


def to_pay(rows: Iterable[tuple[str, Row]]) -> Table:
    """Return what a member must pay, with what is due first. Each row comes with the name of its service."""
    cells = [
        (where, Link(row.title, _url(row)), row.obligation.reference, row.money(row.outstanding), row.due, state(row))
        for where, row in sorted(rows, key=lambda each: each[1].due or date.max)
    ]
    headings = ["Service", "For", "Reference to quote", "Amount", "Due", "State"]
    return table_of_rows("to-pay", "What your firm must pay", headings, cells)


def unsettled(cash: CashAccess) -> Table:
    return obligations(cash, [row for row in cash.rows if row.outstanding], "unsettled", "Unsettled cash")


def by_party(cash: CashAccess, rows: Sequence[Row], name: str = "parties", title: str = "") -> Table:
    found, (owes, is_owed) = totals(rows), _directions(cash)
    amounts = {
        "Called": lambda each: each.figures.called + each.credited,
        "Credited": lambda each: each.credited,
        "Withheld or set off": lambda each: each.figures.set_off,
        "Paid": lambda each: each.figures.paid,
        "Refunded or paid out": lambda each: each.figures.refunded,
        owes: lambda each: each.owes,
        "Of which overdue": lambda each: each.overdue,
        is_owed: lambda each: each.is_owed,
    }
    shown = {label: get for label, get in amounts.items() if label in (owes, is_owed) or any(map(get, found))}
    cells: list[list[Cell]] = [[each.name, *(each.money(get(each)) for get in shown.values())] for each in found]
    total: list[Cell] | None = None
    if len(found) > 1 and len({each.currency for each in found}) == 1:
        total = ["Total", *(found[0].money(sum(map(get, found))) for get in shown.values())]
    title = title or ("Totals by party" if cash.is_staff else "Your totals")
    return table_of_rows(name, title, ["Party", *shown], cells, total=total)


def payouts(cash: CashAccess, rows: Sequence[Row], found: Mapping[str, Payout]) -> Table:
    columns = [
        Column("Party", lambda row: row.name),
        _purpose(cash),
        Column("It is owed", lambda row: row.money(-row.outstanding)),
        Column("May be paid now", lambda row: row.money(found[row.obligation.reference].amount)),
        Column("Why not the rest", lambda row: found[row.obligation.reference].cause),
    ]
    return Table("payouts", "To pay out", columns, [row for row in rows if row.obligation.reference in found])


def is_reversed(payment: Payment) -> bool:
    return hasattr(payment, "reversal")


def payment_direction(payment: Payment) -> str:
    return "Received" if payment.amount > 0 else "Paid out"


def payments(cash: CashAccess, found: QuerySet[Payment], being_reversed: Collection[int]) -> Table:
    """Return staff's table of payments."""
    titles = {row.obligation.pk: title_in(cash, row) for row in cash.rows}

    def paid_for(payment: Payment) -> str:
        own = (titles.get(part.obligation_id, part.obligation.title) for part in payment.parts.all())
        return ", ".join(dict.fromkeys(own))

    def standing(payment: Payment) -> Cell:
        if is_reversed(payment):
            return Badge("Reversed")
        if payment.pk in being_reversed:
            return Badge("Reversal proposed", "warn")
        return Link("Reverse", cash_url(cash.owner, "reverse", payment.pk)) if cash.may_record else "Stands"

    columns = [
        Column("Id", lambda each: str(each.pk)),
        Column("Value date", lambda each: each.value_date),
        Column("Party", lambda each: cash.name_of(each.party)),
        Column("For", paid_for),
        Column("Received", lambda each: each.money(max(each.amount, 0)) or None),
        Column("Paid out", lambda each: each.money(max(-each.amount, 0)) or None),
        Column("Reference", lambda each: each.reference),
        Column("Bank reference", lambda each: each.bank_reference),
        Column("State", standing),
    ]
    items = found.filter(reverses=None).select_related("reversal").prefetch_related("parts__obligation")
    return Table("payments", "Payments", columns, items, "No payment has been recorded.")


def own_payments(cash: CashAccess, found: QuerySet[Part]) -> Table:
    """Return a member's table of payments."""
    titles = {row.obligation.pk: title_in(cash, row) for row in cash.rows}
    columns = [
        Column("Value date", lambda part: part.payment.value_date),
        Column("For", lambda part: titles[part.obligation_id]),
        Column("You paid", lambda part: part.obligation.money(max(part.amount, 0)) or None),
        Column("You were paid", lambda part: part.obligation.money(max(-part.amount, 0)) or None),
        Column("State", lambda part: Badge("Reversed") if is_reversed(part.payment) else Badge("Recorded", "good")),
    ]
    return Table("payments", "Payments", columns, found.filter(payment__reverses=None), "No payment has been recorded.")


class Step(NamedTuple):
    """One change in what is outstanding on an obligation."""

    at: datetime
    kind: str  # a key of STEPS
    change: int
    day: date  # for a payment, its value date
    due: date | None = None
    payment: int | None = None
    proposal: Proposal | None = None


STEPS = {
    "owed": "Change in what is owed",
    "set_off": "Withheld or set off",
    "received": "Received by the clearing house",
    "paid_out": "Paid out by the clearing house",
    "reversed": "Payment reversed",
}


def steps(cash: CashAccess, row: Row) -> list[Step]:
    """Return an obligation's history, oldest first. Only staff are given the payments' ids and the proposals."""
    found = []
    for each in cash.postings(row):
        for kind, change, due in (("owed", each.amount, each.due), ("set_off", -each.set_off, None)):
            found.append(Step(each.posted_at, kind, change, each.day, due, None, each.proposal))
    for part in cash.parts().filter(obligation=row.obligation).select_related("payment__proposal").reverse():
        paid = part.payment
        kind = "reversed" if paid.reverses_id else "received" if part.amount > 0 else "paid_out"
        pk = paid.reverses_id or paid.pk
        found.append(Step(paid.recorded_at, kind, -part.amount, paid.value_date, None, pk, paid.proposal))
    proposals = cash.proposal_ids(step.proposal.pk for step in found if step.proposal)
    return [
        step._replace(
            payment=step.payment if cash.is_staff else None,
            proposal=step.proposal if step.proposal and step.proposal.pk in proposals else None,
        )
        for step in sorted(found, key=lambda step: step.at)
        if step.change
    ]


def history(cash: CashAccess, row: Row) -> Table:
    found, money = steps(cash, row), row.money
    after = accumulate(step.change for step in found)
    columns = [
        Column("Recorded", lambda each: each[0].at),
        Column("What happened", lambda each: STEPS[each[0].kind]),
        Column("Counts from", lambda each: each[0].day),
        Column("Due", lambda each: each[0].due),
        Column("Change", lambda each: money(each[0].change)),
        # An administrator's history has the payments alone, so they do not add up to what is outstanding.
        *[Column("Outstanding", lambda each: money(each[1]))] * (not cash.is_administrator),
    ]
    if cash.is_staff:
        columns += [
            Column("Payment", lambda each: each[0].payment and str(each[0].payment)),
            Column("Approved in", lambda each: (own := each[0].proposal) and Link(own.title, own.get_absolute_url())),
        ]
    return Table("history", "History", columns, list(zip(found, after, strict=True)), "No payment has been recorded.")


FIGURES = {
    "charged": "Charged",
    "called": "Called",
    "set_off": "Withheld or set off",
    "paid": "Paid",
    "refunded": "Refunded",
    "outstanding": "Outstanding",
}


def labelled(own: Mapping[str, int], currency: str) -> list[tuple[str, Money]]:
    return [(label, Money(own[name], currency)) for name, label in FIGURES.items()]
