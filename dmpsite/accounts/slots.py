"""The questions that accounts put to the apps that know about services and roles."""

from dmpsite.accounts.models import User
from dmpsite.slots import Hook, Slot

# Why an active user may not use the site at all. Asked on every request, so each answer must be cheap.
BARS: Slot[[User], str] = Slot()
AFTER_REMOVAL: Hook[[User]] = Hook()
