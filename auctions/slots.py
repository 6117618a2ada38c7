"""What `auctions` lets other apps add to its pages. See dmpsite.slots."""

from django.http import HttpRequest

from auctions.access import RoundSight
from auctions.models import Portfolio, Round
from dmpsite.slots import Entry, Hook, Panel, Slot
from funds.access import Sight

PORTFOLIO_ACTIONS: Slot[[Sight, Portfolio], Entry] = Slot()
PORTFOLIO_PANELS: Slot[[HttpRequest, Sight, Portfolio], Panel] = Slot()
ROUND_ACTIONS: Slot[[RoundSight], Entry] = Slot()
ROUND_PANELS: Slot[[HttpRequest, RoundSight], Panel] = Slot()
# Above everything else on the round's page.
ROUND_NOTES: Slot[[HttpRequest, RoundSight], Panel] = Slot()

# Runs inside each close's transaction, under the service's lock. A reopened round closes again.
AFTER_CLOSE: Hook[[Round]] = Hook()
