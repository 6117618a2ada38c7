"""The tables of trades that several pages and the API show."""

from collections.abc import Iterator
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple
from urllib.parse import urlencode

from django.db.models import QuerySet
from django.urls import reverse

from auctions.core.domain import receipts
from auctions.core.models import Fill
from auctions.trades.access import CHECKSUMS, Contents
from auctions.trades.domain import holdings, sheets
from auctions.trades.domain.holdings import has_buckets
from auctions.trades.models import Trade
from dmpsite.money import Money
from dmpsite.tables.table import Badge, Cell, Column, Link, Table, table_of_rows
from funds.core.access import DefaultAccess
from funds.core.domain.event_types import account_in_words


def page_url(name: str, pk: int, **query: object) -> str:
    given = {key: value for key, value in query.items() if value}
    return reverse(name, args=[pk]) + (f"?{urlencode(given)}" if given else "")


def _pool(market: str, product: str) -> str:
    return f"{market} {product}" if market and product else ""


def overview(reader: DefaultAccess, trades: QuerySet[Trade]) -> Table:
    """Return staff's table of where the trades are, with a link to each row's trades."""
    pk = reader.default.pk
    by = ("portfolio", "portfolio__name", "account", "bucket", "is_hedge", "market", "product")
    rows = holdings.totals(trades, *by, "pool_market", "pool_product")

    def url(name: str, row: dict[str, Any]) -> str:
        same = {key: row[key] for key in ("account", "market", "product", "bucket")}
        return page_url(name, pk, place=row["portfolio"] or holdings.NOWHERE, **same)

    def place(row: dict[str, Any]) -> Cell:
        if row["portfolio"] is None:
            return Badge("None yet", "warn")
        return Link(row["portfolio__name"], reverse("portfolio", args=[row["portfolio"]]))

    def pool(row: dict[str, Any]) -> Cell:
        known = _pool(row["pool_market"], row["pool_product"])
        if known or row["portfolio"] or row["is_hedge"]:
            return known
        return Link("Choose its pool", url("choose_pool", row)) if reader.is_manager else "To be chosen"

    columns = [
        Column("Portfolio", place),
        Column("Account", lambda row: account_in_words(row["account"])),
        Column("Market", itemgetter("market")),
        Column("Product", lambda row: row["product"] + (" (hedges)" if row["is_hedge"] else "")),
        Column("Bucket", itemgetter("bucket")) if has_buckets(reader.default) else Column("Pool", pool),
        Column("Trades", lambda row: Link(row["count"], url("trades", row) + "#trade-list")),
        Column("Gross notional", itemgetter("gross")),
    ]
    rows.sort(key=lambda row: row["portfolio"] or 0)
    empty = "No trades yet. A default manager imports them from a table or FpML."
    return Table("where", "Where the trades are", columns, rows, empty)


def gross_totals(reader: DefaultAccess, trades: QuerySet[Trade]) -> Table:
    """Return the table of gross totals. Nothing in it has a direction or a name, so the DMG may read it."""
    label = sheets.label_mask(reader.default)
    columns = [Column("Bucket", itemgetter("bucket"))] if has_buckets(reader.default) else []
    columns += [
        Column("Market", lambda row: label(row["market"])),
        Column("Product", lambda row: label(row["product"]) + (" (hedges)" if row["is_hedge"] else "")),
        Column("Trades", itemgetter("count")),
        Column("Gross notional", itemgetter("gross")),
    ]
    rows = holdings.totals(trades, "bucket", "is_hedge", "market", "product")
    return Table("gross", "Trades", columns, rows, "It holds no trades. It can be auctioned on its description alone.")


def trades(reader: DefaultAccess, items: QuerySet[Trade]) -> Table:
    columns = [
        Column("Trade id", attrgetter("trade_id")),
        Column("In packs", attrgetter("alias")),
        Column("Portfolio", lambda row: row.portfolio and Link(row.portfolio.name, row.portfolio.get_absolute_url())),
        *([Column("Bucket", attrgetter("bucket"))] if has_buckets(reader.default) else []),
        *(Column(name.capitalize(), attrgetter(name)) for name in ("account", "market", "product")),
        Column("Hedge", attrgetter("is_hedge")),
        Column("Maturity", attrgetter("maturity")),
        Column("Notional", lambda row: row.money(row.notional)),
        Column("NPV", lambda row: row.money(row.npv)),
    ]
    return Table("trade-list", "Trades", columns, items, "No trade matches.", may_hold_prices=False)


def files(contents: Contents, route: str, pk: int) -> Table:
    def link(name: str) -> Link:
        return Link(name, reverse(route, args=[pk, name]))

    rows = [(link(file.name), file.size, file.sha256) for file in contents.files]
    rows += [(link(CHECKSUMS), len(contents.checksums.encode()), "The list of these checksums")] if rows else []
    empty = "This portfolio has no trades or files to give."
    return table_of_rows("files", "Files", ("File", "Bytes", "SHA-256"), rows, empty=empty)


def summaries(contents: Contents) -> list[Table]:
    return [
        sheets.summary_table(
            rows, f"summary-{lot}".rstrip("-"), f"{f'Side {lot}' if lot else 'Trades'} by product and maturity"
        )
        for lot, rows in contents.summaries.items()
    ]


class Taken(NamedTuple):
    """A winner's part of one trade."""

    alias: str
    trade_id: str | None
    bucket: str
    market: str
    product: str
    maturity: Any
    currency: str
    notional: Money


class TakenTrades:
    """The trades that one fill takes, fetched a page at a time."""

    def __init__(self, reader: DefaultAccess, fill: Fill) -> None:
        self.fill, self.is_staff = fill, reader.is_staff
        self.trades = holdings.taken_by(fill).defer("xml", "terms").order_by("number")
        self.shares, self.label = holdings.Shares(fill.award.portfolio), sheets.label_mask(reader.default)

    def _row(self, trade: Trade) -> Taken:
        notional = Money(self.shares.taken(trade.notional, self.fill), trade.currency)
        names = trade.alias, trade.trade_id if self.is_staff else None, trade.bucket
        return Taken(
            *names, self.label(trade.market), self.label(trade.product), trade.maturity, trade.currency, notional
        )

    def __len__(self) -> int:
        return self.trades.count()

    def __getitem__(self, rows: slice) -> list[Taken]:
        return list(map(self._row, self.trades[rows]))

    def __iter__(self) -> Iterator[Taken]:
        return map(self._row, self.trades.iterator(2000))


def taken(reader: DefaultAccess, fill: Fill, place: int) -> Table:
    columns = [Column("Trade", attrgetter("alias"))]
    columns += [Column("Our id", attrgetter("trade_id"))] if reader.is_staff else []
    columns += [Column("Bucket", attrgetter("bucket"))] if has_buckets(reader.default) else []
    columns += [Column(name.capitalize(), attrgetter(name)) for name in ("market", "product", "maturity", "notional")]
    what = ", ".join(holdings.buckets_taken(fill)) or f"{receipts.percent(fill.share)}% of what was offered"
    title = f"{fill.membership.firm} takes {what}"
    empty = "No trades were imported for this."
    return Table(f"taken-{place}", title, columns, TakenTrades(reader, fill), empty, may_hold_prices=False)
