from funds.core.models.allocations import Allocation, Line
from funds.core.models.defaults import Default, Event, Seat
from funds.core.models.ledger import Account, Transfer
from funds.core.models.proposals import Proposal
from funds.core.models.services import ExchangeRate, Membership, Position, Role, Service
from funds.core.models.versions import Version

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
