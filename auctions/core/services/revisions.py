"""The one way by which a firm's prices are stored, whether they are a round's bid or a mid-price quote or bid."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar

from django.db import transaction

from auctions.core.domain import receipts
from auctions.core.models import Revision
from auctions.engine.formats import Quote
from dmpsite.errors import DATABASE_FAILURES, Refused
from dmpsite.web.front import arrival, barrier

Row = TypeVar("Row", bound=Revision)


class AfterDeadline(Refused):
    """The refusal of what came after the deadline. `record` adds its audit entry, once the transaction is undone."""

    def __init__(self, message: str, record: Callable[[], None], *, code: str = "late") -> None:
        super().__init__(message, code=code)
        self.record = record


class NotStored(Refused):
    code = "not_stored"


@contextmanager
def storing_transaction(*notes_if_unstored: Callable[[], None]) -> Iterator[None]:
    """Open the transaction in which revisions are stored, and afterwards record anything that undid it."""
    try:
        with transaction.atomic():
            yield
    except AfterDeadline as refusal:
        refusal.record()
        raise
    except DATABASE_FAILURES:
        raise  # the front tries again
    except Exception as error:
        if isinstance(error, NotStored) or not isinstance(error, Refused):
            for note in notes_if_unstored:
                note()
        raise


@dataclass
class Sending(ABC, Generic[Row]):
    """A draft revision on its way to be stored. With no quotes it is a withdrawal."""

    draft: Row
    quotes: Sequence[Quote] | None
    after_revision: int | None  # the firm's latest, as the sender knew it
    noun: str = "bid"

    SAME_IN_A_REPEAT: ClassVar[tuple[str, ...]]  # the fields that a repeat must match, besides the prices

    def store(self, sealing_key: str, cutoff: barrier.Cutoff) -> Row:
        """Check, seal, save and return the draft. The caller is in `storing_transaction`, and holds the locks."""
        draft = self.draft
        draft.withdrawn = self.quotes is None
        latest = self.find_repeat_or_latest()
        if latest and latest.client_id == draft.client_id:
            return self._repeated(latest)
        self.admit(latest)
        if latest:  # revisions go by arrival, whichever process stores first
            draft.received_at = arrival.next_revision_time(latest.received_at, draft.received_at)
        if refusal := self.refusal_after(latest):
            arrival.wait_for_those_before(cutoff)
            raise refusal
        self.check()
        draft.revision, draft.replaces = latest.revision + 1 if latest else 1, latest
        receipts.seal(draft, self.quotes or (), sealing_key)
        draft.save()
        self.announce(latest)
        return draft

    def _repeated(self, stored: Row) -> Row:
        # The sender is compared first, so that an agent cannot test a guess at the member's own price.
        same = all(getattr(stored, name) == getattr(self.draft, name) for name in ("withdrawn", *self.SAME_IN_A_REPEAT))
        if not same or receipts.quotes_of(stored) != list(self.quotes or ()):
            message = f"Your firm has already used this id for a different {self.noun}. Send a new id."
            raise Refused(message, code="id_reused")
        return stored

    def refusal_after(self, latest: Row | None) -> Refused | None:
        """Return why the draft cannot follow the latest revision. A request that arrived earlier could overturn it."""
        if self.after_revision not in (None, latest.revision if latest else 0):
            message = f"Your firm's {self.noun} has changed since you saw it. Look at it, then send yours again."
            return Refused(message, code="stale")
        if self.draft.withdrawn and not self.stands(latest):
            return Refused(f"There is no {self.noun} to withdraw.")
        return None

    def stands(self, latest: Row | None) -> bool:
        return latest is not None and not latest.withdrawn

    @abstractmethod
    def find_repeat_or_latest(self) -> Row | None:
        """Return the firm's revision with the draft's id or, if it has none, the one that the draft would replace."""

    @abstractmethod
    def admit(self, latest: Row | None) -> None:
        """Give the draft its time of arrival, or refuse it unless the auction took it then and still can."""

    @abstractmethod
    def check(self) -> None:
        """Refuse prices, or a withdrawal, that the auction's terms do not allow."""

    @abstractmethod
    def announce(self, replaced: Row | None) -> None:
        """Add the stored draft's audit entry, and tell whoever must know."""
