"""The bids of a closed round, opened. Nothing here is masked: readers go through `auctions.core.access`."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from django.db.models import Value
from django.db.models.functions import Coalesce

from auctions.core.domain import receipts
from auctions.core.models import Bid, RankedBid, Round
from auctions.engine.formats import Offer, Quote
from dmpsite.db import clock
from dmpsite.db.sets import Texts
from dmpsite.errors import Refused
from funds.core.models import Default, Membership


class OpenedBid(NamedTuple):
    ranked: RankedBid
    membership: Membership
    quotes: list[Quote]  # those that count


def defaulted_member_codes(default: Default) -> set[str]:
    """Return the ids of the members that have themselves defaulted since this default was declared."""
    declared = default.survivors.exclude(status=Membership.Status.ACTIVE).values_list("code", flat=True)
    recorded = default.events.in_effect().filter(type="member_default").values_list("body", flat=True)
    return {*declared, *(body["member"] for body in recorded)}


def opened_bids(round: Round, then: Mapping[str, bool] | None = None) -> list[OpenedBid]:
    """Return the opened bids in order of receipt, which settles ties. Until the decision, a defaulter drops out.

    `then` gives the bids of an earlier decision instead: whether each was accepted, by its alias.
    """
    rows = round.ranking.select_related("bid__invitation__membership__firm", "bid__agent")
    rows = rows.filter(alias__in=Texts(then)) if then else rows.filter(dropped=False)
    if round.state == Round.State.CLOSED and not then:
        rows = rows.exclude(bid__invitation__membership__code__in=defaulted_member_codes(round.default))
    counted = round.auction_format.counted
    found = []
    for row in rows.order_by("bid__received_at", "bid__pk"):
        row.accepted = then[row.alias] if then else row.accepted
        found.append(OpenedBid(row, row.bid.invitation.membership, counted(receipts.quotes_of(row.bid), round.terms)))
    return found


def record_dropped_bidders(round: Round) -> None:
    """Record who had dropped out when the round was decided, so that later defaults do not rewrite its history."""
    round.ranking.filter(bid__invitation__membership__code__in=defaulted_member_codes(round.default)).update(
        dropped=True
    )


def mark_seen(round: Round) -> None:
    """Mark the prices seen, so that the round can never reopen. Call it before showing one, or anything made of one."""
    if round.hold:
        why = round.get_hold_display()
        raise Refused(f"{why} The prices stay sealed until two managers reopen the round or go on.", code="held")
    if round.prices_seen_at is None:
        now, closed = clock.now(), Round.objects.filter(pk=round.pk, state__in=Round.RANKED, hold="")
        if not closed.update(prices_seen_at=Coalesce("prices_seen_at", Value(now))):
            raise Refused(f"{round} has just been reopened or held back, so its prices are sealed again.")
        round.prices_seen_at = now


def offers(bids: Sequence[OpenedBid]) -> list[Offer]:
    return [Offer(bid.membership.code, bid.quotes, bid.ranked.accepted) for bid in bids]


def bids_by_represented_affiliate(bids: Iterable[Bid], gone: Collection[str] = ()) -> dict[str, Bid]:
    """Return, by member id, the bid that counts for each firm that an affiliate named and that has none of its own."""
    in_order = sorted(bids, key=lambda bid: (bid.received_at, bid.pk))
    left_out = {*gone, *(bid.invitation.membership.code for bid in in_order)}
    return {code: bid for bid in in_order for code in bid.affiliates if code not in left_out}
