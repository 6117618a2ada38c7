"""The bids of a closed round, opened. Nothing here is masked: readers go through `auctions.access`."""

from collections.abc import Sequence
from typing import NamedTuple

from auctions import receipts
from auctions.engine.formats import Offer, Quote
from auctions.models import RankedBid, Round
from funds.models import Membership


class OpenedBid(NamedTuple):
    ranked: RankedBid
    membership: Membership
    quotes: list[Quote]


def opened(round: Round) -> list[OpenedBid]:
    """In the order of receipt, which settles ties."""
    rows = round.ranking.select_related("bid__invitation__membership__firm").order_by("bid__received_at", "bid__pk")
    return [OpenedBid(row, row.bid.invitation.membership, receipts.quotes_in(receipts.unseal(row.bid))) for row in rows]


def offers(bids: Sequence[OpenedBid]) -> list[Offer]:
    return [Offer(bid.membership.code, bid.quotes, bid.ranked.accepted) for bid in bids]
