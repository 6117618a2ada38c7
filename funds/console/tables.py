from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from django.urls import reverse

from dmpsite.audit.models import Entry
from dmpsite.money import Money
from dmpsite.tables.table import Cell, Column, Link, Table, Value, table_of_rows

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
