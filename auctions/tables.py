"""The tables and lists of facts that several auction pages show."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any
from urllib.parse import urlencode

from django.urls import reverse

from auctions import access, receipts, words
from auctions.access import RankingRow, RoundSight
from auctions.engine.formats import shares
from auctions.engine.formats.base import lot_name
from auctions.models import Bid, Portfolio, Round
from auctions.services import portfolios as portfolio_services
from dmpsite.tables.table import Badge, Cell, Column, Link, Table
from funds.access import Sight
from funds.event_types import account_in_words

_ROUND_TONES = {"open": "live", "closed": "warn", "awarded": "good", "failed": "bad"}


def round_state(round: Round) -> Badge:
    return Badge(round.get_state_display(), _ROUND_TONES.get(round.state, ""))


def portfolio_state(portfolio: Portfolio) -> Badge:
    return Badge(portfolio.get_state_display(), {"unsold": "warn", "sold": "good"}.get(portfolio.state, ""))


def portfolio_facts(sight: Sight, portfolio: Portfolio) -> list[tuple[str, Cell]]:
    money, terms, left = portfolio.money, portfolio.terms, Fraction(portfolio.remaining)
    facts: list[tuple[str, Cell]] = [
        ("Market", portfolio.market),
        ("Product", portfolio.product),
        ("Initial margin", money(portfolio.margin)),
        *((f"Margin of {bucket['id']}", money(bucket["margin"])) for bucket in terms.get("buckets", ())),
        ("Part of each trade on offer", _percent(left) if 0 < left < 1 else None),
        ("Version", str(portfolio.version)),
    ]
    if "rap" in terms:
        facts.append(("Resource allocation percentage", f"{portfolio_services.rap_percent(portfolio)}%"))
    if sight.is_staff:
        facts.append(("Account", account_in_words(portfolio.account)))
        if portfolio.is_unsold:
            facts.append(("Estimated loss", sight.default.money(portfolio.estimated_loss)))
    return facts


def _percent(fraction: Fraction) -> str:
    return f"{receipts.percent(round(fraction * 10_000))}%"


def round_facts(view: RoundSight) -> list[tuple[str, Cell]]:
    round = view.round
    terms = round.terms if view.sight.is_staff else round.auction_format.public_terms(round.terms)
    return [
        ("Format", round.auction_format.title),
        ("Offered buckets", ", ".join(round.auction_format.lots(round.terms)[1:]) if "buckets" in terms else None),
        ("Pricing", shares.PRICING.get(terms.get("pricing", ""))),
        ("Reserve, per 100%", None if terms.get("reserve") is None else round.portfolio.money(terms["reserve"])),
        ("Deadline", round.deadline),
        ("Bids bind until", round.binds_until),
    ]


def portfolios(sight: Sight, items: Any) -> Table:
    columns = [
        Column("Portfolio", lambda row: Link(row.name, row.get_absolute_url())),
        Column("Pool", lambda row: f"{row.market} {row.product}".strip()),
        Column("Initial margin", lambda row: row.money(row.margin)),
    ]
    if sight.is_staff:
        columns.append(
            Column("Estimated loss", lambda row: sight.default.money(row.estimated_loss) if row.is_unsold else None)
        )
    empty = (
        "No portfolio yet. A default manager creates them."
        if sight.is_staff
        else "Nothing has been offered to your firm yet."
    )
    return Table("portfolios", "Portfolios", [*columns, Column("State", portfolio_state)], items, empty)


def rounds(items: Any, empty: str = "No round has been opened.") -> Table:
    columns = [
        Column("Round", lambda round: Link(str(round), round.get_absolute_url())),
        Column("Format", lambda round: round.auction_format.title),
        Column("Deadline", lambda round: round.deadline),
        Column("State", round_state),
    ]
    return Table("rounds", "Rounds", columns, items, empty)


def bid_in_words(bid: Bid, currency: str) -> list[str]:
    return [words.quote_in_words(quote, currency) for quote in receipts.quotes_in(receipts.unseal(bid))]


def own_bids(view: RoundSight) -> Table:
    currency = view.round.portfolio.currency
    columns = [
        Column("Receipt", lambda bid: Link(f"Revision {bid.revision}", bid.get_absolute_url())),
        Column("Received", lambda bid: bid.received_at),
        Column("By", lambda bid: bid.submitter.name),
        Column("Bid", lambda bid: " ".join(bid_in_words(bid, currency)) or "Withdrawn"),
    ]
    return Table("bids", "Your firm's receipts", columns, access.own_bids(view), "Your firm has not bid in this round.")


def participants(view: RoundSight) -> Table:
    columns = [
        Column("Member", lambda row: row.firm),
        Column("State", lambda row: Badge("Has bid", "good") if row.bid_at else Badge("No bid", "warn")),
        Column("Received", lambda row: row.bid_at),
    ]
    return Table("participants", "Who has bid", columns, access.participants(view))


def ranking(view: RoundSight, rows: Sequence[RankingRow]) -> Table:
    round, sight = view.round, view.sight
    columns = [Column("Bidder", lambda row: row.alias)]
    if sight.sees_names:
        columns += [Column("Firm", lambda row: row.firm), Column("Received", lambda row: row.received_at)]
    if len(round.auction_format.lots_for_sale(round.terms)) > 1:
        columns.append(Column("For", lambda row: lot_name(row.quote.lot)))
    if not round.auction_format.picks_winners:
        columns.append(Column("Share, %", lambda row: receipts.percent(row.quote.share)))
    columns += [
        Column("Price", lambda row: round.portfolio.money(row.quote.price)),
        Column("State", lambda row: Badge("Accepted", "good") if row.accepted else Badge("Rejected", "bad")),
    ]
    if sight.is_manager and round.state == Round.State.CLOSED:
        path = reverse("verdict", args=[round.pk])
        columns.append(
            Column(
                "Action",
                lambda row: Link("Reject" if row.accepted else "Accept", f"{path}?{urlencode({'alias': row.alias})}"),
            )
        )
    return Table("ranking", "Ranking", columns, rows, "Nobody bid.")


def fills(view: RoundSight) -> Table:
    columns = [
        Column("Winner", lambda fill: fill.membership.firm.name),
        Column("Takes", lambda fill: lot_name(fill.lot)),
        Column("Share, %", lambda fill: receipts.percent(fill.share)),
        Column("Price", lambda fill: view.round.portfolio.money(fill.cash)),
    ]
    return Table("fills", "What was won", columns, access.fills(view))
