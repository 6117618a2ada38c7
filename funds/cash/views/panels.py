"""What the book of cash shows on the home page, and on a default's overview."""

from collections.abc import Iterator

from dmpsite.accounts.models import User
from dmpsite.web.elements import Panel
from funds.cash import access, tables, words
from funds.cash.access import CashAccess
from funds.cash.services import payouts


def _note(cash: CashAccess, ready: dict[str, int] | None = None) -> dict[str, object]:
    return {"answer": words.answer(cash, ready), "tone": words.tone(cash), "url": tables.cash_url(cash.owner)}


def at_home(user: User) -> Iterator[Panel]:
    """Yield for a member all that is outstanding, and for staff each book with something overdue or ready to pay."""
    notes, to_pay = [], []
    for cash in access.to_unsettled_books(user):
        rows = [row for row in cash.rows if row.outstanding]
        ready = {reference: each.amount for reference, each in payouts.by_reference(cash).items()}
        if any(row.overdue > 0 for row in rows) or any(ready.values()) or (rows and not cash.is_staff):
            where = f"{'Drill, ' * cash.owner.is_drill}{cash.reader.service}"
            notes.append(_note(cash, ready) | {"where": where})
            to_pay += [(where, row) for row in rows if row.outstanding > 0 and not cash.is_staff]
    if notes:
        yield Panel("funds/cash/at_home.html", {"notes": notes, "table": tables.to_pay(to_pay)})


def on_overview(cash: CashAccess) -> Iterator[Panel]:
    if any(each.outstanding for each in cash.standings):
        yield Panel("funds/cash/note.html", _note(cash))
