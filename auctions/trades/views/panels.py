"""The buttons and panels that trades and packs add to the pages of a portfolio and a round."""

from collections.abc import Iterator

from django.urls import reverse

from auctions.core.access import RoundAccess
from auctions.core.models import Portfolio, Round
from auctions.trades import access, tables
from auctions.trades.access import PackAccess
from auctions.trades.domain import holdings
from auctions.trades.services import common
from dmpsite.tables.table import Column, Link, Table
from dmpsite.web.elements import Entry, Panel
from funds.core.access import DefaultAccess


def _changeable(reader: DefaultAccess, portfolio: Portfolio) -> bool:
    return reader.is_manager and reader.default.is_open and portfolio.is_unsold


def combine_or_divide(reader: DefaultAccess, portfolio: Portfolio) -> Iterator[Entry]:
    if _changeable(reader, portfolio) and portfolio.remaining == "1" and "buckets" not in portfolio.terms:
        yield Entry("Divide", reverse("divide_portfolio", args=[portfolio.pk]))
        others = reader.default.portfolios.filter(state=Portfolio.State.UNSOLD).exclude(pk=portfolio.pk)
        if others.exists() and not portfolio.rounds.filter(state__in=Round.ACTIVE).exists():
            yield Entry("Combine", reverse("combine_portfolios", args=[portfolio.pk]))


def trades_of_portfolio(reader: DefaultAccess, portfolio: Portfolio) -> Iterator[Panel]:
    if not access.sees_totals(reader) or portfolio.state == Portfolio.State.RETIRED:
        return
    table, pk, entries = tables.gross_totals(reader, holdings.on_offer(portfolio)), portfolio.pk, []
    if reader.is_staff and table.items:
        entries.append(Entry("See each trade", tables.page_url("trades", reader.default.pk, place=pk) + "#trade-list"))
        entries.append(Entry("Check the pack", reverse("portfolio_pack", args=[pk])))
    if changeable := _changeable(reader, portfolio):
        for name, label in {"trades": "Import trades", "hedges": "Attach hedges"}.items():
            entries.append(Entry(label, reverse("upload", args=[name, reader.default.pk]) + f"?portfolio={pk}"))
        entries.append(Entry("Attach a file", reverse("attach_file", args=[pk])))
    yield Panel("parts/table_card.html", {"table": table, "entries": entries})
    if reader.is_staff and (attached := access.present_contents(reader, portfolio).attachments):
        columns = [
            Column("File", lambda row: Link(row.name, reverse("portfolio_pack_file", args=[pk, row.name]))),
            Column("Since version", lambda row: row.since),
            Column("Bytes", lambda row: row.size),
        ]
        withdraw = Column("Action", lambda row: Link("Withdraw", reverse("detach_file", args=[pk, row.name])))
        listed = Table("attached", "Attached files", [*columns, withdraw] if changeable else columns, attached)
        yield Panel("parts/table_card.html", {"table": listed})


def pack_note(round_access: RoundAccess) -> Iterator[Panel]:
    pack_access, round = PackAccess(round_access), round_access.round
    if pack_access.bar:
        return
    common.order_pack_for(round)
    if pack_access.state == "empty":
        return
    text = f"The pack of version {round.portfolio_version} has the trades, a summary and any attached files."
    label = "Open the pack" if pack_access.accepted else "Accept the terms and open the pack"
    context = {"text": text, "link": Entry(label, reverse("pack", args=[round.pk]))}
    if round.state in Round.RANKED and access.winning_fills(round_access):
        label = "See which trades each winner takes" if pack_access.reader.is_staff else "See which trades you take"
        context["second"] = Entry(label, reverse("trades_taken", args=[round.pk]))
    yield Panel("auctions/trades/parts/note.html", context)


def summary_of_pack(round_access: RoundAccess) -> Iterator[Panel]:
    """Yield the pack's summary as a panel beside the bid form, once the firm has opened the pack."""
    pack_access = PackAccess(round_access)
    if any(row.pack_opened_at for row in pack_access.principals) and pack_access.is_readable:
        yield Panel("auctions/trades/parts/summaries.html", {"summaries": tables.summaries(pack_access.contents())})
