from collections import Counter
from collections.abc import Iterable

from dmpsite.web.elements import Entry
from funds.cash.domain.book import Book, Key
from funds.cash.domain.claims import Owed, PayoutLimit, SetOff
from funds.core.access import DefaultAccess
from funds.core.extension_points import FundsExtension
from funds.core.models import Proposal


class CashExtension(FundsExtension):
    """An app's part in the book of cash. Each answer is worked out afresh, under the service's lock."""

    def before_settling(self, book: Book, proposal: Proposal | None) -> None:
        """Bring the app's own events into step with the present state, before anything owed is worked out."""

    def owed(self, book: Book) -> Iterable[Owed]:
        """Return all that is owed now. An obligation that no app names falls to nothing."""
        return ()

    def set_offs(self, book: Book) -> Iterable[SetOff]:
        """Return what is met without cash. It may rest on what is owed and paid, but not on other set-offs."""
        return ()

    def last_set_offs(self, book: Book) -> Iterable[SetOff]:
        """Return what is met without cash out of whatever `met_by_set_offs` leaves."""
        return ()

    @classmethod
    def met_by_set_offs(cls, book: Book) -> Counter[Key]:
        met: Counter[Key] = Counter()
        for key, amount in CashExtension.collect(lambda app: app.set_offs(book)):
            met[key] += amount
        return met

    def payout_limits(self, book: Book) -> Iterable[PayoutLimit]:
        return ()

    def follow_cash(self, book: Book) -> bool:
        """Bring the app's own events into step with what is now owed and paid. Return whether any changed."""
        return False

    def after_settling(self, book: Book) -> None:
        """Post whatever follows from the book as it now stands."""

    def payer_actions(self, reader: DefaultAccess) -> Iterable[Entry]:
        """Return the buttons for the Cash page of a member that owes something in this default. No lock is held."""
        return ()
