"""Importing payments from a table, or from a bank's camt.053 or camt.054."""

from collections import Counter
from collections.abc import Mapping, Sequence

from django import forms

from dmpsite.accounts.models import User
from dmpsite.tables.table import Column, Table
from funds.cash import tables
from funds.cash.access import CashAccess
from funds.cash.domain import lines as known_lines
from funds.cash.services import matching, payments
from funds.cash.services.matching import Line, State
from funds.core.domain.calendars import day_in_words
from funds.core.models import Default, Proposal, Service
from funds.uploads.targets import Batch, Preview, Scope, Target, Unassigned


def _count(number: int) -> str:
    return f"{number:,} line{'s' * (number != 1)}"


def _table(name: str, title: str, lines: Sequence[Line], *more: Column) -> Table:
    columns = [
        Column("Row", lambda line: str(line.row.number)),
        Column("Value date", lambda line: line.day),
        Column("Received", lambda line: line.money if line.amount > 0 else None),
        Column("Paid out", lambda line: abs(line.money) if line.amount < 0 else None),
        Column("Reference", lambda line: line.text("reference")),
        *[Column("Member", lambda line: line.text("member"))] * any(line.text("member") for line in lines),
    ]
    return Table(name, title, [*columns, *more], lines)


def _tables(cash: CashAccess, lines: Sequence[Line]) -> list[Table]:
    def among(*states: State) -> list[Line]:
        return [line for line in lines if line.state in states]

    def remark(line: Line) -> str:
        excess = line.standings[0].money(line.excess)
        over = f"{excess} more than is outstanding, which will be owed back." if excess else ""
        return f"{line.note} {over}".strip()

    why = Column("Why", lambda line: line.note)
    paid_for = [
        Column("Party", lambda line: cash.name_of(line.standings[0].key.party)),
        Column("For", lambda line: ", ".join(each.key.title for each in line.standings)),
        Column("Note", remark),
    ]
    every = [
        _table("unassigned", "To assign", among(State.OPEN), why),
        _table("matched", "To record", among(State.MATCHED, State.RETURN), *paid_for),
        _table("known", "Already recorded or proposed", among(State.KNOWN), why),
        _table("left-out", "Left out", among(State.LEFT_OUT), why),
    ]
    return [table for table in every if table.items]


def _unassigned(line: Line) -> Unassigned:
    what = f"{abs(line.money)} {'received' if line.amount > 0 else 'paid out'} on {day_in_words(line.day)}"
    quoted = ", ".join(filter(None, [line.text("member"), line.text("reference")[:60]]))
    return Unassigned(line.row.number, f"{what} ({quoted})" if quoted else what, line.note)


def _warnings(lines: Sequence[Line], assigned: Mapping[int, str]) -> list[str]:
    counts = {
        "will be left out unless assigned": sum(line.state == State.OPEN for line in lines),
        "will reverse a receipt, as the bank's return": sum(line.state == State.RETURN for line in lines),
        "will pay more than is outstanding": sum(line.excess > 0 for line in lines),
    }
    strays = sorted(assigned.keys() - {line.row.number for line in lines})
    return [
        *(f"{_count(count)} {words}." for words, count in counts.items() if count),
        *(f"The file has no row {number} to assign." for number in strays[:5]),
    ]


class _Payments(Target[Scope]):
    title, kind, button = "Import payments", "payments", "Propose it"
    lead = (
        "Upload a table of payments, or a bank's camt.053 or camt.054. Each line is matched on the reference that it "
        "quotes, and you can assign the rest. A line that is already recorded is not paid again."
    )
    assigning = "Give one or more obligations' references, or a party's id to pay what it has outstanding."

    def may_upload(self, user: User, scope: Scope) -> bool:
        return CashAccess(user, scope).may_record

    def fields(self, user: User, scope: Scope) -> dict[str, forms.Field]:
        label = "Match a line that quotes no reference on its member column"
        return {"by_member": forms.BooleanField(label=label, required=False)}

    def destination(self, scope: Scope) -> str:
        return tables.cash_url(scope)

    def _lines(self, cash: CashAccess, batch: Batch[Scope]) -> list[Line]:
        return matching.match(cash, batch.rows, batch.assigned, by_member=batch.options["by_member"])

    def preview(self, batch: Batch[Scope]) -> Preview:
        lines = self._lines(cash := CashAccess(batch.user, batch.scope), batch)
        states = Counter(line.state for line in lines)
        counts = {
            "to record": states[State.MATCHED] + states[State.RETURN],
            "to assign": states[State.OPEN],
            "already recorded or proposed": states[State.KNOWN],
            "left out": states[State.LEFT_OUT],
        }
        said = ", ".join(f"{count:,} {words}" for words, count in counts.items() if count)
        unassigned = [_unassigned(line) for line in lines if line.state == State.OPEN]
        outstanding = [row for row in cash.rows if row.outstanding and unassigned]
        return Preview(
            f"The file has {_count(len(lines))}: {said}." if lines else "The file holds no booked payment.",
            _tables(cash, lines),
            warnings=_warnings(lines, batch.assigned),
            unassigned=unassigned,
            suggestions=[
                (row.obligation.reference, f"{row.name}, {row.title}: {row.money(row.outstanding)}")
                for row in outstanding
            ],
        )

    def store(self, batch: Batch[Scope]) -> Proposal | str:
        lines = self._lines(CashAccess(batch.user, batch.scope), batch)
        entered = [line.entered for line in lines if line.state == State.MATCHED]
        reversed_ = [line.reverses for line in lines if line.reverses]
        if not (entered or reversed_):
            return "The file held nothing new to record, so nothing was proposed."
        file = {
            "name": batch.filename,
            "lines": [line.row.identity for line in lines],
            "left_out": [line.row.number for line in lines if line.state in (State.OPEN, State.LEFT_OUT)],
        }
        if reversed_:
            returns = [line.row.identity for line in lines if line.reverses]
            file["returned"] = returns + known_lines.identities_of(reversed_)
        return payments.propose_payments(
            batch.user,
            batch.scope,
            entered,
            reversals=[each.pk for each in reversed_],
            reason="The bank's statement shows that money was returned." * bool(reversed_),
            file=file,
        )


class DefaultPayments(_Payments[Default]):
    name, scope_model = "payments", Default


class ServicePayments(_Payments[Service]):
    name, scope_model = "service_payments", Service
