from auctions.models.awards import Award, Fill
from auctions.models.bids import Bid, RankedBid
from auctions.models.portfolios import Portfolio
from auctions.models.rounds import Invitation, Round

__all__ = ["Award", "Bid", "Fill", "Invitation", "Portfolio", "RankedBid", "Round"]
