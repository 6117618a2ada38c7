"""What `funds.core` needs from the book of cash, which it may not import."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Sequence
from datetime import date

from dmpsite.accounts.models import User
from dmpsite.extension_points import RequiredInterface
from dmpsite.tables.table import Table
from funds.core.models import Default, Proposal, Service


class Cash(RequiredInterface):
    @abstractmethod
    def settle(self, owner: Service | Default, proposal: Proposal) -> None:
        """Work out what every party now owes, and post the difference."""

    @abstractmethod
    def replenished_before(self, default: Default, earlier: Sequence[Default]) -> Counter[tuple[str, str]]:
        """Return how much of each opening balance was paid in answer to the earlier defaults' calls."""

    @abstractmethod
    def correct_held(self, default: Default, place: tuple[str, str], change: int, day: date) -> None:
        """Post that a party held this much more of a balance on that day."""

    @abstractmethod
    def unsettled(self, default: Default) -> list[tuple[str, int]]:
        """Return the reference and outstanding amount of each of the default's obligations that has one."""

    @abstractmethod
    def unsettled_table(self, user: User, default: Default) -> Table: ...
