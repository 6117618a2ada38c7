"""The extension points through which the apps above `funds` add to it."""

from dataclasses import dataclass
from typing import Any

from django.http import HttpRequest

from dmpsite.accounts.models import User
from dmpsite.slots import Entry, Hook, Panel, Slot
from funds.core.access import DefaultAccess, ServiceAccess
from funds.core.models import Allocation, Default, Event, Proposal


@dataclass(frozen=True)
class Unsold:
    name: str
    estimated_loss: int  # in the fund's currency
    url: str


# Pages.
SERVICE_TABS: Slot[[ServiceAccess], Entry] = Slot()
SERVICE_ACTIONS: Slot[[ServiceAccess], Entry] = Slot()
SERVICE_PANELS: Slot[[HttpRequest, ServiceAccess], Panel] = Slot()
DEFAULT_TABS: Slot[[DefaultAccess], Entry] = Slot()
DEFAULT_ACTIONS: Slot[[DefaultAccess], Entry] = Slot()
DEFAULT_PANELS: Slot[[HttpRequest, DefaultAccess], Panel] = Slot()
DEFAULT_FACTS: Slot[[DefaultAccess], object] = Slot()
DEFAULT_LIST_ACTIONS: Slot[[HttpRequest], Entry] = Slot()
EVENT_ACTIONS: Slot[[DefaultAccess, Event], Entry] = Slot()
# The arguments are the allocation, and the party and number of one of its lines.
LINE_ACTIONS: Slot[[DefaultAccess, Allocation, str, int], Entry] = Slot()
# The page that a job's arguments concern, if this user may see it.
JOB_SUBJECTS: Slot[[User, dict[str, Any]], Entry] = Slot()

# Questions.
UNSOLD: Slot[[Default], Unsold] = Slot()
COMPLETION_BLOCKERS: Slot[[Default], str] = Slot()
VOID_BLOCKERS: Slot[[Default], str] = Slot()
SEAT_BLOCKERS: Slot[[Default, User], str] = Slot()
# Why an event cannot be corrected or struck on its own, because other records hang on it.
CORRECTION_BLOCKERS: Slot[[Event], str] = Slot()

# Steps that run inside the same transaction, under the service's lock.
AFTER_DECLARATION: Hook[[Default, Proposal | None]] = Hook()
AFTER_VOIDING: Hook[[Default, Proposal]] = Hook()
AFTER_ALLOCATION: Hook[[Allocation]] = Hook()
