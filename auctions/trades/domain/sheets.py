"""A portfolio's trades as bidders may see them: under aliases, with no account and no name."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from datetime import date
from functools import cache
from operator import itemgetter
from typing import Any

from auctions.core.models import Portfolio
from auctions.trades.domain import columns, holdings
from auctions.trades.domain.holdings import counted
from auctions.trades.models import Pack, alias
from dmpsite.accounts.models import Firm
from dmpsite.money import DECIMALS, Money
from dmpsite.tables.fpml import PackTrade
from dmpsite.tables.header import squashed
from dmpsite.tables.table import Column, Table, Value
from funds.core.domain import scenarios
from funds.core.models import Default
from funds.engine import HOUSE

WITHHELD = "withheld"
_OWN_TITLES = ("trade_id", "market", "product", "currency", "notional", "maturity", "npv", "bucket")
_BANDS = {
    31: "Up to 1 month",
    92: "1 to 3 months",
    366: "3 months to 1 year",
    731: "1 to 2 years",
    1827: "2 to 5 years",
    3653: "5 to 10 years",
    10958: "10 to 30 years",
}
_BAND_TITLES = [*_BANDS.values(), "Over 30 years", "Not stated"]


def label_mask(default: Default) -> Callable[[str], str]:
    """Return a function that withholds a trade's market or product if it holds a name, since they are free text too."""
    finds = columns.name_finder(_names(default), ())
    return lambda text: WITHHELD if finds(text) else text


def _names(default: Default) -> list[str]:
    firms = [text for pair in Firm.objects.values_list("name", "lei") for text in pair]
    return [*firms, *scenarios.current(default).defaulter.margin.keys() - {HOUSE}]


class Sheet:
    def __init__(self, portfolio: Portfolio) -> None:
        self.portfolio, default = portfolio, portfolio.default
        self.offered = holdings.on_offer(portfolio).order_by("number")
        fields = ("number", "trade_id", "market", "product", "currency", "notional", "maturity", "npv", "bucket")
        self.trades: list[Any] = list(self.offered.values_list(*fields, "terms", named=True))
        self.shares = holdings.Shares(portfolio)
        codes = set(default.service.memberships.values_list("code", flat=True)) - DECIMALS.keys()
        self.names_someone, self.label = columns.name_finder(_names(default), codes), label_mask(default)
        used = {title for trade in self.trades for title in trade.terms}
        roles = [(title, role) for title, role in holdings.book_of(default).columns if title in used]
        self.roles = {t: role for t, role in roles if role != columns.WITHHELD and not self.names_someone(t)}
        self.withheld = [title for title, _ in roles if title not in self.roles]
        self.partners = columns.mirror_column_pairs(self.roles)
        # Only where both signs occur is a sign known to be a direction.
        self.signed = len({trade.notional < 0 for trade in self.trades if trade.notional}) == 2

    def _amounts(self, trade: Any, variant: str) -> tuple[int, int | None]:
        version, sign = self.portfolio.version, -1 if variant == Pack.MIRROR else 1
        notional = self.shares.offered(trade.notional, version)
        if variant != Pack.PLAIN:
            notional = sign * notional if self.signed else abs(notional)
        return notional, None if trade.npv is None else sign * self.shares.offered(trade.npv, version)

    def _term(self, trade: Any, title: str, variant: str) -> Value:
        mirrored = variant == Pack.MIRROR
        text = trade.terms.get(self.partners.get(title, title) if mirrored else title, "")
        if self.names_someone(text) or (len(trade.trade_id) > 3 and text == trade.trade_id):
            return WITHHELD
        if variant != Pack.PLAIN:
            text = columns.two_way_cell(self.roles[title], text, mirrored)
        return columns.as_value(text)

    def table(self, variant: str) -> Table:
        rows = []
        for trade in self.trades:
            notional, npv = self._amounts(trade, variant)
            row: list[Value] = [alias(trade.number), self.label(trade.market), self.label(trade.product)]
            row += [trade.currency, Money(notional, trade.currency), trade.maturity]
            row += [None if npv is None else Money(npv, trade.currency), trade.bucket]
            rows.append(row + [self._term(trade, title, variant) for title in self.roles])
        own = [title if title != "bucket" or "buckets" in self.portfolio.terms else "" for title in _OWN_TITLES]
        taken = set(map(squashed, own))
        titles = [*own, *(f"{title} as filed" if squashed(title) in taken else title for title in self.roles)]
        return Table("trades", "Trades", [Column(t, itemgetter(i)) for i, t in enumerate(titles) if t], rows)

    def summary(self, variant: str) -> list[dict[str, Any]]:
        """Return totals by product and time to maturity from the declaration, with `npv` only if all trades have it."""
        today, limits = self.portfolio.default.declared_at.date(), list(_BANDS)

        @cache
        def band(maturity: date | None) -> int:
            return len(_BAND_TITLES) - 1 if maturity is None else bisect_left(limits, (maturity - today).days)

        found: dict[tuple[str, str, str, int], dict[str, Any]] = {}
        for trade in self.trades:
            notional, npv = self._amounts(trade, variant)
            key = (trade.bucket, self.label(trade.product), trade.currency, band(trade.maturity))
            row = found.setdefault(key, {"trades": 0, "gross_notional": 0, "npv": 0})
            row["trades"] += 1
            row["gross_notional"] += abs(notional)
            row["npv"] = None if npv is None or row["npv"] is None else row["npv"] + npv
        return [
            {"bucket": bucket, "product": product, "currency": currency, "maturity": _BAND_TITLES[index], **row}
            for (bucket, product, currency, index), row in sorted(found.items())
        ]

    def has_fpml(self) -> bool:
        return self.offered.exclude(xml="").exists()

    def fpml(self, variant: str) -> Iterator[PackTrade]:
        for number, xml, side in self.offered.exclude(xml="").values_list("number", "xml", "side").iterator(500):
            yield PackTrade(xml, alias(number), side or None, variant == Pack.MIRROR)

    def cautions(self, *, two_way: bool) -> list[str]:
        """Return the warnings that staff should see before bidders read the pack."""
        found = [f"Withheld from bidders: {', '.join(self.withheld)}."] if self.withheld else []
        directions = [title for title, role in self.roles.items() if role == columns.DIRECTION]

        def has_direction(trade: Any) -> bool:
            paired = any(title in trade.terms for title in self.partners)
            return paired or any(columns.can_reverse(trade.terms.get(title, "")) for title in directions)

        if two_way and not self.signed and (count := sum(not has_direction(trade) for trade in self.trades)):
            found.append(f"No direction is stated for {counted(count)}, so their terms read the same on both sides.")
        if two_way:
            found.append("The description and attached files are not mirrored. See that they give no direction.")
        return found


def summary_table(rows: list[dict[str, Any]], name: str = "summary", title: str = "Summary") -> Table:
    def money(key: str) -> Callable[[Any], Money | None]:
        return lambda row: None if row[key] is None else Money(row[key], row["currency"])

    found = [Column("Bucket", itemgetter("bucket"))] if any(row["bucket"] for row in rows) else []
    found += [Column(key.capitalize(), itemgetter(key)) for key in ("product", "maturity", "trades")]
    found += [Column("Gross notional", money("gross_notional"))]
    found += [Column("Value", money("npv"))] if any(row["npv"] is not None for row in rows) else []
    return Table(name, title, found, rows)
