from typing import Any
from urllib.parse import urlencode

from django.urls import reverse

from auctions.core.domain.receipts import percent
from auctions.engine.formats import Quote, shares
from auctions.engine.midprice import within_limit
from auctions.midprice import access
from auctions.midprice.access import MidAuctionAccess
from auctions.midprice.models import MidAuction, Participant
from auctions.midprice.points import to_points
from dmpsite.db import clock
from dmpsite.tables.table import Badge, Cell, Column, Link, Table, table_of_rows

State = MidAuction.State
_TONES = {"quoting": "live", "bidding": "live", "closed": "warn", "settled": "good", "failed": "bad"}


def state(auction: MidAuction) -> Badge:
    return Badge(auction.get_state_display(), _TONES.get(auction.state, ""))


def auctions(items: Any, title: str) -> Table:
    columns = [
        Column("Auction", lambda row: Link(row.title, row.get_absolute_url())),
        Column("Service", lambda row: row.service.name),
        Column("Notional", lambda row: row.money(row.notional)),
        Column("Deadline", lambda row: row.deadline),
        Column("State", state),
    ]
    return Table("midprice", title, columns, items, "None has been held. A default manager opens one.")


def facts(auction: MidAuction) -> list[tuple[str, Cell]]:
    quoting = auction.state == State.QUOTING
    return [
        ("Mid, bp", to_points(auction.exact_mid) if auction.mid else None),
        ("Last price filled, bp", None if auction.last_price is None else to_points(auction.last_price)),
        ("Notional for sale", auction.money(auction.notional)),
        ("Value of a basis point per million", auction.money(auction.point_value)),
        ("Limit from the mid, bp", to_points(auction.limit)),
        ("Pricing", shares.PRICING[auction.pricing]),
        ("Deadline for bids" if auction.mid else "Deadline for quotes", auction.deadline),
        ("Minutes for bids, once the mid is set", auction.bidding_minutes if quoting else None),
    ]


def own_receipts(auction_access: MidAuctionAccess) -> Table:
    def name(row: Any) -> Link:
        what = f"{MidAuction.NOUNS[row.stage].capitalize()}, revision {row.revision}"
        return Link(f"{what} (withdrawal)" if row.withdrawn else what, row.get_absolute_url())

    columns = [
        Column("Receipt", name),
        Column("Received", lambda row: row.received_at),
        Column("By", lambda row: row.submitter.name),
    ]
    return Table("receipts", "Your firm's receipts", columns, access.own_submissions(auction_access))


def attendance(auction_access: MidAuctionAccess) -> Table:
    columns = [
        Column("Member", lambda row: row.participant.membership.firm.name),
        Column("Quoted", lambda row: row.quoted),
    ]
    if auction_access.auction.mid:
        columns.append(Column("Bid", lambda row: row.bid))
    return Table("participants", "Who has taken part", columns, access.attendance(auction_access))


def quotes(auction_access: MidAuctionAccess) -> Table:
    quoted = sorted(access.prices(auction_access, State.QUOTING), key=lambda row: -row[1][0].price)
    rows = [(each.membership.firm.name, to_points(bid.price), to_points(offer.price)) for each, (bid, offer) in quoted]
    return table_of_rows("quotes", "Quotes", ("Member", "Bid, bp", "Offer, bp"), rows)


def bids(auction_access: MidAuctionAccess) -> Table:
    auction, now = auction_access.auction, clock.now()

    def bid_badge(bidder: Participant, quote: Quote) -> Badge:
        if bidder.rejected or bidder.may_correct_at(now):
            return Badge("Rejected", "bad") if bidder.rejected else Badge("Challenged", "warn")
        if not within_limit(quote.price, auction.exact_mid, auction.limit):
            return Badge("Ignored: beyond the limit", "warn")
        return Badge("Corrected" if bidder.corrected else "Counts", "good")

    def action(bidder: Participant) -> Link | None:
        if bidder.rejected or bidder.may_correct_at(now):
            return None
        label, route = ("Reject", "midprice_reject") if bidder.correct_until else ("Challenge", "midprice_challenge")
        return Link(label, f"{reverse(route, args=[auction.pk])}?{urlencode({'member': bidder.membership.code})}")

    columns = [
        Column("Member", lambda row: row[0].membership.firm.name),
        Column("Share, %", lambda row: percent(row[1].share)),
        Column("Price, bp", lambda row: to_points(row[1].price)),
        Column("State", lambda row: bid_badge(*row)),
    ]
    if auction_access.reader.is_manager and auction.state == State.CLOSED:
        columns.append(Column("Manifest error", lambda row: action(row[0])))
    rows = [(bidder, quote) for bidder, sent in access.prices(auction_access, State.BIDDING) for quote in sent]
    return Table("bids", "Bids for shares", columns, sorted(rows, key=lambda row: -row[1].price), "Nobody bid.")


def crossed(auction_access: MidAuctionAccess) -> Table:
    names = dict(auction_access.auction.participants.values_list("membership__code", "membership__firm__name"))
    columns = [
        Column("Member", lambda row: names[row.member]),
        Column("Side", lambda row: row.side.capitalize()),
        Column("Price, bp", lambda row: to_points(row.price)),
        *([Column("With", lambda row: names[row.counterparty])] if auction_access.reader.is_staff else []),
    ]
    return Table("crossed", "Crossed quotes, which must trade", columns, access.crossed_trades(auction_access))


def winners(auction_access: MidAuctionAccess) -> Table:
    money = auction_access.auction.money
    columns = [
        Column("Winner", lambda row: row.membership.firm.name),
        Column("Share, %", lambda row: percent(row.share)),
        Column("Receives (pays, if below zero)", lambda row: money(-row.cash)),
    ]
    empty = "Nothing was sold." if auction_access.reader.is_staff else "Your firm won no share."
    return Table("winners", "What was won", columns, access.winners(auction_access), empty)


def holdings(auction_access: MidAuctionAccess) -> Table:
    money = auction_access.auction.money
    columns = [
        Column("Member", lambda row: row.membership.firm.name),
        Column("Account", lambda row: row.account),
        Column("Notional", lambda row: money(row.notional)),
    ]
    if auction_access.auction.state == State.SETTLED:
        columns.append(Column("Receives (pays, if below zero)", lambda row: money(row.proceeds)))
        columns.append(Column("Notional that goes back", lambda row: money(row.returned)))
    return Table(
        "accounts", "Accounts whose swaps are sold", columns, access.holdings(auction_access), "Your firm has none."
    )
