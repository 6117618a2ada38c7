"""Who has bid in a round, its ranking and its outcome, as each reader may know them."""

from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

from django.db.models import QuerySet
from django.http import Http404
from django.shortcuts import get_object_or_404

from auctions.core.access import RoundAccess, portfolios, standing_bids
from auctions.core.access.own_bids import own_ranked_bid, representing_affiliate_name
from auctions.core.domain import ranking as rankings
from auctions.core.domain.sale_cash import FillCash, SaleCash
from auctions.core.models import Award, Bid, Fill, PhonedBid, Round
from auctions.core.models.awards import FillSet
from auctions.engine.formats import Quote
from dmpsite.accounts.models import User
from dmpsite.audit.models import Entry
from funds.core import access as funds
from funds.core.access import DefaultAccess


class RankingRow(NamedTuple):
    """One quote of a closed round. A reader who may not know who bid gets no firm, time or reason."""

    alias: str
    quote: Quote
    accepted: bool
    firm: str = ""
    received_at: datetime | None = None
    rejection: str = ""
    channel: str = ""
    binds_until: datetime | None = None


class Participant(NamedTuple):
    firm: str
    bid_at: datetime | None
    member: str
    channel: str
    pack_opened_at: datetime | None
    reminded_at: datetime | None
    excuse: str
    unstored_at: datetime | None

    @property
    def what_stands(self) -> str:
        """A sentence on whether the firm has a bid that stands, leaving aside what could not be stored."""
        if self.bid_at:
            return "Its earlier bid stands, though it may have meant to change or withdraw it."
        return "It has no bid, so it counts as a non-bidder."


def terms(round_access: RoundAccess) -> dict[str, Any]:
    """Return the round's terms as this reader may know them.

    Staff know the reserve and the real side. The side is also told to a winner, and to a DMG that may not bid.
    """
    round, reader = round_access.round, round_access.reader
    if reader.is_staff:
        return dict(round.terms)
    known = round.auction_format.public_terms(round.terms)
    if "real" in round.terms and ((reader.seated and not reader.may_bid) or fills(round_access).exists()):
        known["real"] = round.terms["real"]
    return known


def bid_count(round_access: RoundAccess) -> int | None:
    """Return how many bids stand, or None if hidden. Counting firms instead would tell the DMG that a group has bid."""
    return standing_bids(round_access.round).count() if round_access.sees_count else None


def why_prices_stay_sealed(round_access: RoundAccess) -> str:
    """Return why the round's prices stay sealed, to a reader who would otherwise see them, or an empty string."""
    return round_access.round.get_hold_display() if round_access.sees_count else ""


def firms_that_resent_after_failure(round_access: RoundAccess) -> list[str]:
    """Return the firms that bid just too late after a failure, a hint at whose bid was lost, if the user sees names."""
    round = round_access.round
    if not round_access.reader.sees_names:
        return []
    entries = Entry.objects.filter(default_id=round.default.pk, action="bid.resent", at__gte=round.deadline)
    codes = {detail["member"] for detail in entries.values_list("detail", flat=True) if detail["round"] == round.pk}
    senders = round.invitations.filter(membership__code__in=codes)
    return sorted(senders.values_list("membership__firm__name", flat=True))


def firms_with_unstored_bids(round_access: RoundAccess) -> list[Participant]:
    """Return the firms whose last bid or withdrawal in time could not be stored, to staff who see names."""
    if not (round_access.reader.sees_names and round_access.round.invitations.with_unstored_bid().exists()):
        return []
    return [row for row in participants(round_access) if row.unstored_at]


def channel(bid: Bid) -> str:
    return "By phone" if bid.is_phoned else f"By agent {bid.agent}" if bid.agent_id else ""


def participants(round_access: RoundAccess) -> list[Participant]:
    """Return each invited firm and when it bid, listing first those that have not bid."""
    round_access.reader.require_names()
    sent = list(standing_bids(round_access.round))
    bids = {bid.invitation.membership.code: (bid.received_at, channel(bid)) for bid in sent}
    for code, bid in rankings.bids_by_represented_affiliate(sent).items():
        bids[code] = (bid.received_at, f"By affiliate {bid.invitation.membership.firm}")
    invited = round_access.round.invitations.select_related("membership__firm")
    if round_access.round.state in Round.ACTIVE:
        invited = invited.exclude(membership__code__in=rankings.defaulted_member_codes(round_access.round.default))
    rows, unstored = [], dict(round_access.round.invitations.with_unstored_bid().values_list("pk", "unstored_at"))
    for row in invited:
        at, how = bids.get(row.membership.code, (None, ""))
        firm = row.membership.firm.name
        conduct = row.pack_opened_at, row.reminded_at, row.excuse, unstored.get(row.pk)
        rows.append(Participant(firm, at, row.membership.code, how, *conduct))
    return sorted(rows, key=lambda row: (row.bid_at is not None, row.firm))


def phoned_bids(round_access: RoundAccess) -> QuerySet[PhonedBid]:
    round_access.reader.require_names()
    found = PhonedBid.objects.filter(invitation__round=round_access.round)
    return found.select_related("invitation__membership__firm", "entered_by")


def ranking(round_access: RoundAccess) -> list[RankingRow]:
    """Return the ranking, best price first in each lot. Under aliases ties go by alias, as their order is a time."""
    if not round_access.sees_prices:
        raise Http404
    round, named, rows = round_access.round, round_access.reader.sees_names, []
    rankings.mark_seen(round)
    funds.note_look(round_access.reader, f"the prices {'and names ' if named else ''}of {round}")
    for ranked, membership, quotes in rankings.opened_bids(round):
        private: dict[str, Any] = {}
        if named:
            private = {
                "firm": membership.firm.name,
                "received_at": ranked.bid.received_at,
                "rejection": ranked.rejection,
                "channel": channel(ranked.bid),
                "binds_until": ranked.confirmed_until or round.binds_until,
            }
        rows += [RankingRow(ranked.alias, quote, ranked.accepted, **private) for quote in quotes]
    return sorted(rows, key=lambda row: (row.quote.lot, -row.quote.price, "" if named else row.alias))


def winning_prices(round_access: RoundAccess) -> dict[str, int]:
    """Return the price of each lot that the round has sold, which everyone who sees the round learns."""
    if round_access.round.state not in (Round.State.AWARDED, Round.State.CLOSED):
        return {}
    standing = Fill.objects.standing().filter(award__round=round_access.round)
    sold = {lot: dict(prices).get(lot) for lot, prices in standing.values_list("lot", "award__winning_prices")}
    return {lot: price for lot, price in sorted(sold.items()) if price is not None}


def _fills_ever(round_access: RoundAccess) -> FillSet:
    found = Fill.objects.filter(award__round=round_access.round).select_related("membership__firm")
    if round_access.reader.sees_names:
        return found
    if round_access.invitation is None or (round_access.as_agent and not own_ranked_bid(round_access)):
        return found.none()
    return found.filter(membership=round_access.invitation.membership_id)


def fills(round_access: RoundAccess) -> QuerySet[Fill]:
    """Return the standing fills that this reader may see: all if they see names, otherwise only what their firm won."""
    found = _fills_ever(round_access).standing()
    return found if round_access.round.state in Round.RANKED else found.none()


class Won(NamedTuple):
    """A round's fills that a reader may know of, undone ones too, and their cash if the reader may know that."""

    rows: list[FillCash]
    cash: SaleCash | None


def won(round_access: RoundAccess) -> Won:
    round, named = round_access.round, round_access.reader.sees_names
    if round.state not in Round.RANKED or not (found := list(_fills_ever(round_access).select_related("award__event"))):
        return Won([], None)
    cash = SaleCash(round.portfolio, "" if named else found[0].membership.code)
    if named or not round_access.as_agent:
        return Won(cash.of(found), cash)
    # An agent knows only of the bid that it sent. Its member's account would tell what else the member has won.
    rows = []
    for fill, row in zip(found, cash.of(found), strict=True):
        paid_since = row.paid_at and row.paid_at >= fill.award.event.recorded_at
        rows.append(replace(row, paid=fill.cash) if paid_since else FillCash(fill, row.stands))
    return Won([row for row in rows if row.stands], None)


def own_outcome(round_access: RoundAccess) -> str:
    """Return `won`, `lost`, `rejected`, `represented` or `no_bid` once the round has ended, or else an empty string."""
    if round_access.invitation is None:
        return ""
    if fills(round_access).exists():
        return "won"
    if round_access.round.state not in (Round.State.AWARDED, Round.State.FAILED):
        return ""
    if ranked := own_ranked_bid(round_access):
        if ranked.accepted and _fills_ever(round_access).filter(award=round_access.round.awards.last()).exists():
            return ""  # it won, and that was undone
        return "lost" if ranked.accepted else "rejected"
    return "" if round_access.as_agent else "represented" if representing_affiliate_name(round_access) else "no_bid"


def settlement(user: User, pk: int) -> tuple[DefaultAccess, Award]:
    """Return the user's access and the award, for staff only. Seeing who won it needs the right to names."""
    found = get_object_or_404(Award.objects.filter(portfolio__in=portfolios(user)), pk=pk)
    reader = funds.access_to_default(user, found.portfolio.default)
    reader.require_staff()
    return reader, found
