"""Importing trades and hedges. All is worked out before the lock, which is then held only to write."""

import json
import random
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from functools import cache, partial
from itertools import repeat
from operator import itemgetter
from typing import Any, NamedTuple

from django import forms
from django.db import connection
from django.urls import reverse

from auctions.core.models import Portfolio, Round
from auctions.core.services import portfolios
from auctions.core.services.common import require_open
from auctions.engine import pools
from auctions.trades.domain import columns, holdings
from auctions.trades.domain.holdings import counted, has_buckets
from auctions.trades.models import Trade
from auctions.trades.services import common
from auctions.trades.services.common import TradePlacementKey
from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.errors import Refused
from dmpsite.money import Money
from dmpsite.tables import kinds
from dmpsite.tables.fpml.summary import summary
from dmpsite.tables.problems import quoted
from dmpsite.tables.table import Column, Table
from dmpsite.web.fields import LARGEST_AMOUNT
from funds.core import access
from funds.core.domain import scenarios
from funds.core.domain.event_types import account_in_words
from funds.core.models import Default
from funds.engine import HOUSE
from funds.uploads.targets import Batch, Preview, Problem, Target

BATCH = 5000
_BUCKET = kinds.Field("bucket", required=False, help="Its bucket, where the rulebook sells by buckets")
KIND = replace(kinds.KINDS["trades"], columns=[*kinds.KINDS["trades"].columns, _BUCKET])
_LONGEST = {"trade_id": 200, "market": 40, "product": 100, "bucket": 100}


class ImportedTrade(NamedTuple):
    """A trade as a file gives it."""

    account: str
    market: str
    product: str
    currency: str
    notional: int
    npv: int | None
    maturity: date | None
    terms: dict[str, str]
    xml: str
    side: str


_WRITTEN = (*ImportedTrade._fields, "pool_market", "pool_product", "bucket")


def _parameters(filed: ImportedTrade, sort: TradePlacementKey) -> tuple[Any, ...]:
    maturity, terms = filed.maturity and filed.maturity.isoformat(), json.dumps(filed.terms)
    return (*filed[:6], maturity, terms, filed.xml, filed.side, sort.pool_market, sort.pool_product, sort.bucket)


class Plan:
    """The additions and changes that importing a file would make."""

    def __init__(self, batch: Batch[Default], *, hedges: bool) -> None:
        self.batch, self.default, self.hedges = batch, batch.scope, hedges
        self.book = holdings.book_of(self.default)
        self.into: Portfolio | None = batch.options["portfolio"]
        self.has_buckets = has_buckets(self.default)
        self.problems: list[Problem] = []
        self.warnings: list[str] = []
        self.inserts: list[tuple[Any, ...]] = []
        self.updates: list[tuple[Any, ...]] = []
        self.changes: list[tuple[str, str]] = []
        self.counts: Counter[tuple[str, str, str, TradePlacementKey]] = Counter()
        self.gross: Counter[tuple[str, str, str, TradePlacementKey]] = Counter()
        self.touched: dict[int, Portfolio] = {}
        self.cells: dict[str, set[str]] = {}
        self._compare()
        known = dict(self.book.columns)
        self.roles = {title: known.get(title) or columns.guess_role(title, self.cells[title]) for title in self.cells}
        self._check_portfolios()

    def _defaulter_names(self) -> list[str]:
        member = self.default.defaulter
        known = [member.code, member.firm.name, member.firm.lei] if member else []
        return [*known, *(name.strip() for name in self.batch.options["party"].split(","))]

    def _filed(self) -> Iterator[tuple[int, str, str, ImportedTrade]]:
        """Yield each row's number, trade id, bucket and content."""
        data, options, names = self.batch.columns, self.batch.options, self._defaulter_names()
        accounts = scenarios.current(self.default).defaulter.margin.keys() | {HOUSE}
        extra = (
            data.extra if self.has_buckets or "bucket" not in data.present else {**data.extra, "bucket": data["bucket"]}
        )
        strangers: dict[str, None] = {}
        unsided = 0
        self._check_sizes()
        for index, (number, xml) in enumerate(zip(data.row_numbers, data.xml or repeat(""), strict=False)):
            account = data["account"][index] or options.get("account") or HOUSE
            account = HOUSE if account not in accounts and account.casefold() == HOUSE else account
            if account not in accounts:
                cause = f"{quoted(account)} is not one of the defaulter's accounts: {', '.join(sorted(accounts)[:20])}"
                self.problems.append(Problem(number, "account", cause))
            terms, side = {title: cells[index] for title, cells in extra.items() if cells[index]}, None
            if xml:
                parties, side, terms = summary(xml, names)
                if side is None:
                    unsided += 1
                    strangers |= {(party.names or [party.reference])[0]: None for party in parties}
            for title, text in terms.items():
                self.cells.setdefault(title, set()).add(text)
            bucket = (data["bucket"][index] or options.get("bucket") or "") if self.has_buckets else ""
            figures = (data[name][index] for name in ("notional", "npv", "maturity"))
            pool = data["market"][index], data["product"][index]
            filed = ImportedTrade._make((account, *pool, data.currencies[index], *figures, terms, xml, side or ""))
            yield number, data["trade_id"][index], bucket, filed
        if unsided:
            self.warnings.append(
                f"The defaulter is not a named side of {counted(unsided)}, so the pack could not say which side a "
                f"winner takes. Upload again and give its party id: {', '.join(map(quoted, list(strangers)[:8]))}."
            )

    def _check_sizes(self) -> None:
        data = self.batch.columns
        for name, longest in _LONGEST.items():
            rows = (row for row, text in zip(data.row_numbers, data[name], strict=True) if len(text or "") > longest)
            self.problems += [Problem(row, name, f"it is over the limit of {longest} characters") for row in rows]
        for name in ("notional", "npv"):
            figures = zip(data.row_numbers, data[name], strict=True)
            rows = (row for row, figure in figures if abs(figure or 0) > LARGEST_AMOUNT)
            self.problems += [Problem(row, name, "it is over the limit of 17 digits") for row in rows]

    def _compare(self) -> None:
        pool_of = cache(partial(pools.of_trade, self.default.rules))
        fields = ("trade_id", "pk", "portfolio", *TradePlacementKey._fields[1:], *ImportedTrade._fields)
        wanted = set(self.batch.columns["trade_id"])
        stored = {row[0]: row for row in self.default.trades.values_list(*fields).iterator(BATCH) if row[0] in wanted}
        places = self.default.portfolios.in_bulk()
        self.versions = {pk: portfolio.version for pk, portfolio in places.items()}
        bar_to_change = cache(lambda pk, bucket: _bar_to_change(places[pk], bucket))
        for number, trade_id, bucket, filed in self._filed():
            sort = TradePlacementKey(filed.account, *pool_of(filed.market, filed.product), bucket, self.hedges)
            if (row := stored.get(trade_id)) is None:
                self.inserts.append((*_parameters(filed, sort), trade_id))
                self.counts[key := (filed.market, filed.product, filed.currency, sort)] += 1
                self.gross[key] += abs(filed.notional)
                continue
            pk, place, old = row[1], row[2], ImportedTrade._make(row[7:])
            old_sort = TradePlacementKey(old.account, *row[3:7])
            if old_sort.is_hedge != self.hedges:
                cause = f"{quoted(trade_id)} is already stored as {'a hedge' if old_sort.is_hedge else 'a trade'}"
                self.problems.append(Problem(number, "trade_id", cause))
            if (old.market, old.product) == (filed.market, filed.product):  # staff may have chosen its pool
                sort = sort._replace(pool_market=old_sort.pool_market, pool_product=old_sort.pool_product)
            sort = sort._replace(bucket=bucket or old_sort.bucket)
            if (filed, sort) == (old, old_sort):
                continue
            if place:
                self.touched[place] = places[place]
                moved = f"it would no longer belong in {places[place]}; take it out of that portfolio first"
                if cause := bar_to_change(place, old_sort.bucket) or (moved if sort != old_sort else ""):
                    self.problems.append(Problem(number, "trade_id", f"{quoted(trade_id)} has changed, but {cause}"))
            self.updates.append((*_parameters(filed, sort), pk))
            names = [
                name for name, before, after in zip(ImportedTrade._fields, old, filed, strict=True) if before != after
            ]
            self.changes.append((trade_id, ", ".join(names or ["bucket"]).replace("xml", "FpML")))

    def _check_portfolios(self) -> None:
        if self.into and self.inserts:
            self.touched[self.into.pk] = self.into
            try:
                common.require_changeable(self.into)
                held = common.placement_keys(holdings.on_offer(self.into)) | {sort for *_, sort in self.counts}
                pool = common.require_trades_fit_portfolio(self.into, held)
                if pool != (self.into.market, self.into.product):
                    self.warnings.append(f"These make {self.into} {pool}.")
            except Refused as refusal:
                self.problems.append(Problem(None, None, refusal.message))
        for round in Round.objects.filter(portfolio__in=list(self.touched), state__in=Round.ACTIVE):
            self.warnings.append(f"{round} is under way. Storing this {portfolios.VOIDS_BIDS}")
        if not self.into and (count := sum(n for (*_, sort), n in self.counts.items() if not all(sort.pool))):
            self.warnings.append(f"The rulebook has no pool for {counted(count)}. You choose one after the import.")

    def preview(self) -> Preview:
        same = len(self.batch.columns.row_numbers) - len(self.inserts) - len(self.updates)
        where = f" to {self.into}" if self.into else ""
        added = counted(len(self.inserts), "hedge" if self.hedges else "trade")
        rows = []
        for key, count in sorted(self.counts.items()):
            market, product, currency, sort = key
            pool = str(sort.pool) if all(sort.pool) else "None of the rulebook's"
            gross = Money(self.gross[key], currency)
            rows.append((account_in_words(sort.account), market, product, pool, sort.bucket, count, gross))
        bucket = "Bucket" if self.has_buckets else ""
        titles = ["Account", "Market", "Product", "Pool", bucket, "Trades", "Gross notional"]
        fates = [(title, min(self.cells[title]), columns.ROLES[role]) for title, role in self.roles.items()]
        tables = [
            _table("added", "To be added", titles, rows),
            _table("changed", "To be changed", ["Trade", "What changes"], self.changes),
            _table(
                "further", "Further columns, which you can change later", ["Column", "Example", "In the pack"], fates
            ),
        ]
        return Preview(
            f"{added} would be added{where}, {len(self.updates):,} changed and {same:,} left the same.",
            [table for table in tables if table.items],
            self.problems,
            self.warnings,
        )

    def store(self) -> str:
        user, default = self.batch.user, self.default
        book = common.begin_change(user, default, self.book.revision)
        for portfolio in self.touched.values():
            common.require_changeable(portfolio)
            if portfolio.version != self.versions[portfolio.pk]:
                raise Refused(f"{portfolio} has just changed. Upload the file again.")
        numbers = list(range(book.last_number + 1, book.last_number + 1 + len(self.inserts)))
        random.SystemRandom().shuffle(numbers)
        same_for_all = (default.pk, self.into and self.into.pk, self.hedges)
        names = (*_WRITTEN, "trade_id", "number", "default_id", "portfolio_id", "is_hedge")
        table, quote = Trade._meta.db_table, connection.ops.quote_name
        _execute(
            f"INSERT INTO {table} ({', '.join(map(quote, names))}) VALUES ({', '.join(['%s'] * len(names))})",
            [(*row, number, *same_for_all) for row, number in zip(self.inserts, numbers, strict=True)],
        )
        _execute(f"UPDATE {table} SET {', '.join(f'{quote(n)} = %s' for n in _WRITTEN)} WHERE id = %s", self.updates)
        book.last_number += len(numbers)
        book.columns = list((dict(book.columns) | self.roles).items())
        book.save()
        for portfolio in self.touched.values():
            common.recheck_portfolio_after_trade_change(
                user, portfolio, "Hedges have been attached." if self.hedges else "Its trades have changed."
            )
        done = f"Added {counted(len(numbers), 'hedge' if self.hedges else 'trade')} and changed {len(self.updates):,}"
        log.record(user, "trades.imported", done, default, sha256=self.batch.checksum)
        return f"{done}."


def _bar_to_change(portfolio: Portfolio, bucket: str) -> str:
    try:
        common.require_changeable(portfolio)
    except Refused as refusal:
        return refusal.message
    return "its bucket has been sold" if bucket in holdings.sold_buckets(portfolio) else ""


def _table(name: str, title: str, titles: list[str], rows: Sequence[Sequence[Any]]) -> Table:
    return Table(name, title, [Column(each, itemgetter(index)) for index, each in enumerate(titles) if each], rows)


def _execute(statement: str, rows: Sequence[Sequence[Any]]) -> None:
    """Run SQL over the rows in batches. `bulk_create` is ten times as slow, and on SQLite blocks bids meanwhile."""
    with connection.cursor() as cursor:
        for start in range(0, len(rows), BATCH):
            cursor.executemany(statement, rows[start : start + BATCH])


class Trades(Target[Default]):
    name, title, kind, scope_model = "trades", "Import trades", KIND, Default
    lead = "The defaulter's trades. One that is already stored is updated, by its id."
    big = True
    hedges = False

    def may_upload(self, user: User, scope: Default) -> bool:
        return access.access_to_default(user, scope).is_manager

    def check(self, scope: Default) -> None:
        require_open(scope)
        if not portfolios.may_have_portfolios(scope):
            raise Refused("This kind of defaulter has nothing to auction.")

    def fields(self, user: User, scope: Default) -> dict[str, forms.Field]:
        fields: dict[str, forms.Field] = {
            "portfolio": forms.ModelChoiceField(
                scope.portfolios.filter(state=Portfolio.State.UNSOLD),
                required=self.hedges,
                label="The portfolio that they hedge" if self.hedges else "Put new trades in",
                empty_label="Choose one" if self.hedges else "No portfolio yet: split them afterwards",
            )
        }
        if clients := sorted(scenarios.current(scope).defaulter.margin.keys() - {HOUSE}):
            choices = [(name, account_in_words(name)) for name in (HOUSE, *clients)]
            fields["account"] = forms.ChoiceField(
                label="Account, where a trade names none", choices=choices, required=False
            )
        if has_buckets(scope):
            fields["bucket"] = forms.CharField(label="Bucket, where a trade names none", max_length=100, required=False)
        if self.hedges and scope.rules.hedges_need_a_member:
            cause = "Under this rulebook only a hedge made with a member joins a portfolio."
            fields["with_members"] = forms.BooleanField(
                label="Every one was made with a member", help_text=cause, error_messages={"required": cause}
            )
        fields["party"] = forms.CharField(
            label="Party id of the side that is to be sold",
            max_length=500,
            required=False,
            help_text="For FpML, unless it is the defaulter's member id, name or LEI. Separate several by commas.",
        )
        return fields

    def template(self, scope: Default) -> Table:
        return kinds.template(KIND if has_buckets(scope) else "trades", scope.currency)

    def stage(self, batch: Batch[Default]) -> Plan:
        batch.staged = batch.staged or Plan(batch, hedges=self.hedges)
        plan: Plan = batch.staged
        return plan

    def preview(self, batch: Batch[Default]) -> Preview:
        return self.stage(batch).preview()

    def store(self, batch: Batch[Default]) -> str:
        return self.stage(batch).store()

    def destination(self, scope: Default) -> str:
        return reverse("trades", args=[scope.pk])


class Hedges(Trades):
    name, title, hedges = "hedges", "Attach hedges", True
    lead = "Hedges join the one portfolio that they hedge, and are sold with it."
