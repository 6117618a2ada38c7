from auctions.core.models.agents import Mandate
from auctions.core.models.awards import Award, Fill
from auctions.core.models.bids import Bid, PhonedBid, RankedBid
from auctions.core.models.costs import SealedCosts
from auctions.core.models.messages import Broadcast, Question
from auctions.core.models.portfolios import Portfolio
from auctions.core.models.revisions import Revision
from auctions.core.models.rounds import Invitation, Round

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
    "Revision",
    "Round",
    "SealedCosts",
]
