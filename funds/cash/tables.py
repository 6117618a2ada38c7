"""The tables that an approver sees: proposed payments, and what a completion leaves unsettled."""

from collections import Counter
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from dmpsite.money import Money
from dmpsite.tables.table import Badge, Cell, Column, Table
from funds.cash.domain.book import Standing
from funds.cash.models import Obligation
from funds.core.domain.summary import party_name
from funds.core.models import Service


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


def unsettled(service: Service, standings: Sequence[Standing]) -> Table:
    names = dict(service.memberships.values_list("code", "firm__name"))
    columns = [
        Column("Party", lambda row: party_name(row.key.party, names)),
        Column("For", lambda row: row.key.title),
        Column("It owes", lambda row: row.money(row.outstanding) if row.outstanding > 0 else None),
        Column("It is owed", lambda row: row.money(-row.outstanding) if row.outstanding < 0 else None),
    ]
    return Table("unsettled", "Unsettled", columns, sorted(standings, key=lambda row: row.key.party))
