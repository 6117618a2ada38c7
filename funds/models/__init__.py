from funds.models.allocations import Allocation, Line
from funds.models.defaults import Default, Event, Seat
from funds.models.ledger import Account, Transfer
from funds.models.proposals import Proposal
from funds.models.services import ExchangeRate, Membership, Position, Role, Service
from funds.models.versions import Version

__all__ = [
    "Account",
    "Allocation",
    "Default",
    "Event",
    "ExchangeRate",
    "Line",
    "Membership",
    "Position",
    "Proposal",
    "Role",
    "Seat",
    "Service",
    "Transfer",
    "Version",
]
