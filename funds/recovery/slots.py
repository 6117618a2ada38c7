"""The extension points through which the recovery tools ask the auctions, which `funds` may not import."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from dmpsite.slots import Hook, Slot
from funds.core.models import Default, Proposal


@dataclass(frozen=True)
class Progress:
    held: int = 0  # rounds that have ended, with a sale or without
    under_way: int = 0
    settled_at: datetime | None = None  # when the last portfolio went, if none is left


@dataclass(frozen=True)
class Target:
    """An unsold portfolio, which a tear-up can end."""

    pk: int
    name: str
    version: int
    margin: int
    fields: dict[str, Any]  # its own part of a `termination` event


PROGRESS: Slot[[Sequence[Default]], Progress] = Slot()
TARGETS: Slot[[Default], Target] = Slot()
# The proposal's payload has `portfolio`, `version` and the event's `body`, which applying it stores.
CHECK_TEAR_UP: Hook[[Proposal]] = Hook()
APPLY_TEAR_UP: Hook[[Proposal]] = Hook()
END_PORTFOLIOS: Hook[[Default]] = Hook()
