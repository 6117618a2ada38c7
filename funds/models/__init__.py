from funds.models.allocations import Allocation, Line
from funds.models.defaults import Default, Event, Seat, Version
from funds.models.ledger import Account, Transfer
from funds.models.proposals import Proposal
from funds.models.services import ExchangeRate, Membership, Position, Role, Service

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
