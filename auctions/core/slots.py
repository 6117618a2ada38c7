"""The places where other apps may add to the pages of `auctions`."""

from django.http import HttpRequest

from auctions.core.access import RoundAccess
from auctions.core.models import Portfolio, Round
from dmpsite.slots import Entry, Hook, Panel, Slot
from funds.core.access import DefaultAccess

PORTFOLIO_ACTIONS: Slot[[DefaultAccess, Portfolio], Entry] = Slot()
PORTFOLIO_PANELS: Slot[[HttpRequest, DefaultAccess, Portfolio], Panel] = Slot()
ROUND_ACTIONS: Slot[[RoundAccess], Entry] = Slot()
ROUND_PANELS: Slot[[HttpRequest, RoundAccess], Panel] = Slot()
# Above everything else on the round's page.
ROUND_NOTES: Slot[[HttpRequest, RoundAccess], Panel] = Slot()

# Steps that run inside the same transaction, under the service's lock. Any but the close's may refuse.
PORTFOLIO_CHANGED: Hook[[Portfolio]] = Hook()
PORTFOLIO_RETIRED: Hook[[Portfolio]] = Hook()
ROUND_CREATED: Hook[[Round]] = Hook()
AFTER_CLOSE: Hook[[Round]] = Hook()  # a reopened round closes again
