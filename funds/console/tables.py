from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from django.urls import reverse

from dmpsite.audit.models import Entry
from dmpsite.money import Money
from dmpsite.tables.table import Cell, Column, Link, Table, Value, table_of_rows
from funds.cash.domain.claims import PayoutLimit
from funds.core.domain.summary import balance_title
from funds.core.models import Service
from funds.engine import CLEARING_HOUSE

_EMPTY = "No change has been made in the console."


class Change(NamedTuple):
    about: str  # see `access.subject`
    what: str
    before: Value
    after: Value

    def to_json(self) -> list[Any]:
        def stored(value: Value) -> Any:
            if isinstance(value, Money):
                return [str(value.minor), value.currency]
            return ("Yes" if value else "No") if isinstance(value, bool) else "" if value is None else str(value)

        return [self.about, self.what, stored(self.before), stored(self.after)]

    @classmethod
    def from_json(cls, row: Sequence[Any]) -> "Change":
        before, after = (Money(int(x[0]), x[1]) if isinstance(x, list) else x for x in row[2:])
        return cls(row[0], row[1], before, after)


class Effect(NamedTuple):
    """What a figure for one contribution, or one layer of capital, would do."""

    party: str
    resource: str
    figure: int
    balance: int  # now
    outstanding: int  # afterwards; above zero the party owes it, and below zero it is owed back
    is_opening: bool
    overridden: int | None  # the determination's figure that it replaces
    limit: PayoutLimit | None  # if not all that is owed back could be paid now


def figure_name(service: Service, effect: Effect) -> str:
    title = balance_title(service.rules, effect.resource)
    return title if effect.party == CLEARING_HOUSE else f"{effect.party}: {title}"


def effect_in_words(service: Service, effect: Effect) -> tuple[str, str]:
    label, money = f"{figure_name(service, effect)}, effect", service.money
    if effect.is_opening:
        return label, f"An opening entry: {money(effect.figure)} is taken to be held already."
    amount = money(abs(effect.outstanding)) if effect.outstanding else "nothing"
    owed = "owed back" if effect.outstanding < 0 else "owed"
    determined = "" if effect.overridden is None else f" The determination set {money(effect.overridden)}."
    limit = f" At most {money(effect.limit.most)} can be repaid now. {effect.limit.cause}" if effect.limit else ""
    return label, f"The balance is {money(effect.balance)} now, and {amount} would be {owed}.{determined}{limit}"


def effect_totals(service: Service, found: Sequence[Effect]) -> Iterator[tuple[str, Money]]:
    totals = {
        "Opening entries, taken to be held": sum(each.figure for each in found if each.is_opening),
        "Would be owed, in all": sum(max(each.outstanding, 0) for each in found),
        "Would be owed back, in all": sum(max(-each.outstanding, 0) for each in found),
    }
    return ((label, service.money(amount)) for label, amount in totals.items() if amount)


def effects(service: Service, found: Sequence[Effect]) -> Table:
    """Return a table of the figures that are requirements. An opening entry makes nothing owed."""
    money, rows = service.money, [each for each in found if not each.is_opening]
    determined = Column("Overrides the determined", lambda x: None if x.overridden is None else money(x.overridden))
    owed = Column("Would be owed", lambda each: money(max(each.outstanding, 0)))
    owed_back = Column("Would be owed back", lambda each: money(max(-each.outstanding, 0)))
    repayable = Column("Most that can be repaid now", lambda each: money(each.limit.most) if each.limit else None)
    columns = [
        Column("What", lambda each: figure_name(service, each)),
        Column("Figure", lambda each: money(each.figure)),
        *[determined] * any(each.overridden is not None for each in rows),
        Column("Balance now", lambda each: money(each.balance)),
        *[owed] * any(each.outstanding >= 0 for each in rows),
        *[owed_back] * any(each.outstanding < 0 for each in rows),
        *[repayable] * any(each.limit for each in rows),
    ]
    return Table("owed", "What would be owed", columns, rows)


def _what(entry: Entry, text: str) -> Cell:
    return Link(text, reverse("proposal", args=[entry.detail["proposal"]])) if "proposal" in entry.detail else text


def _made_by(entry: Entry) -> str:
    return str(entry.detail.get("proposer", entry.actor_name.rpartition(" <")[0]))


def _approved_by(entry: Entry) -> str:
    return entry.actor_name.rpartition(" <")[0] if "proposal" in entry.detail else ""


def history(entries: Iterable[Entry]) -> Table:
    columns = [
        Column("When", lambda entry: entry.at),
        Column("What", lambda entry: _what(entry, entry.summary)),
        Column("By", _made_by),
        Column("Approved by", _approved_by),
    ]
    return Table("history", "History", columns, entries, empty=_EMPTY)


def history_in_full(entries: Iterable[Entry], about: str) -> Table:
    """Return a table of one record's history, with a row for each figure that was changed."""
    changes = [(e, Change.from_json(row)) for e in entries for row in e.detail["changes"] if row[0] == about]
    rows = [
        (entry.at, _what(entry, change.what), change.before, change.after, _made_by(entry), _approved_by(entry))
        for entry, change in changes
    ]
    headings = ("When", "What", "Before", "After", "By", "Approved by")
    return table_of_rows("history", "History", headings, rows, empty=_EMPTY)
