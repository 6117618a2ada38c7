from auctions.models.agents import Mandate
from auctions.models.awards import Award, Fill
from auctions.models.bids import Bid, PhonedBid, RankedBid
from auctions.models.costs import SealedCosts
from auctions.models.messages import Broadcast, Question
from auctions.models.portfolios import Portfolio
from auctions.models.rounds import Invitation, Round

__all__ = [
    "Award",
    "Bid",
    "Broadcast",
    "Fill",
    "Invitation",
    "Mandate",
    "PhonedBid",
    "Portfolio",
    "Question",
    "RankedBid",
    "Round",
    "SealedCosts",
]
