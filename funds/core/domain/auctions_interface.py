"""What `funds` needs from the auctions, which it may not import."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any, NamedTuple

from dmpsite.accounts.models import User
from dmpsite.extension_points import RequiredInterface
from dmpsite.tables.table import Table
from funds.core.models import Default, Event, Proposal

if TYPE_CHECKING:
    from funds.core.access import DefaultAccess


@dataclass(frozen=True)
class Unsold:
    name: str
    estimated_loss: int  # in the fund's currency
    url: str
    account: str | dict[str, str]  # as in the scenario file


@dataclass(frozen=True)
class Progress:
    held: int  # rounds that have ended, with a sale or without
    under_way: int
    settled_at: datetime | None  # when the last portfolio went, if none is left


@dataclass(frozen=True)
class TearUpTarget:
    """An unsold portfolio, which a tear-up can end."""

    pk: int
    name: str
    version: int
    margin: int
    fields: dict[str, Any]  # its own part of a `termination` event
    buckets: tuple[str, ...] = ()


class Reduction(NamedTuple):
    """What a tear-up takes out of a portfolio that it does not end."""

    margin: int
    bucket: str = ""  # that held the position; with none, every bucket falls in proportion


class Offering(NamedTuple):
    """A portfolio's state of sale, listed for one of the accounts that it holds."""

    account: str
    portfolio: str
    unsold: bool
    auctioned: bool  # a round has been opened for it


class Auctions(RequiredInterface):
    @abstractmethod
    def unsold(self, default: Default) -> list[Unsold]: ...

    @abstractmethod
    def offerings(self, default: Default) -> Iterable[Offering]: ...

    @abstractmethod
    def progress(self, defaults: Sequence[Default]) -> Progress: ...

    @abstractmethod
    def tear_up_targets(self, default: Default) -> Iterable[TearUpTarget]: ...

    @abstractmethod
    def check_tear_up(self, proposal: Proposal) -> None:
        """Raise Refused unless the payload's `portfolio` can be torn up at its `version`."""

    @abstractmethod
    def apply_tear_up(self, proposal: Proposal) -> None:
        """End the payload's `portfolio`, and store its `body` as an event."""

    @abstractmethod
    def check_reduction(self, default: Default, reduction: Reduction) -> None:
        """Raise Refused unless the default's unsold portfolio, if it has one, can be reduced now."""

    @abstractmethod
    def apply_reduction(self, event: Event, reduction: Reduction) -> None:
        """Reduce the unsold portfolio, if there is one, by the tear-up that this event records."""

    @abstractmethod
    def check_tear_up_change(self, event: Event, reduction: Reduction | None) -> None:
        """Raise Refused unless the portfolio can follow a correction of this tear-up or, with None, its undoing."""

    @abstractmethod
    def apply_tear_up_change(self, event: Event, reduction: Reduction | None) -> None: ...

    @abstractmethod
    def undoing_url(self, event: Event) -> str:
        """Return the page on which this event's sale or tear-up is undone, or "" if it changed no portfolio."""

    @abstractmethod
    def end_unsold_portfolios(self, default: Default) -> None: ...

    @abstractmethod
    def seat_blockers(self, default: Default, user: User) -> Iterable[str]: ...

    @abstractmethod
    def report_table(self, reader: "DefaultAccess") -> Table: ...

    @abstractmethod
    def record_faults(self) -> Iterable[str]:
        """Return what `verify_audit` finds wrong with the bids, rankings and awards."""
