"""Reads a scenario's events, in order."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

from dmpsite.money import convert
from funds.engine.limits import MAX_ACCOUNTS, MAX_BUCKETS, MAX_EVENTS
from funds.engine.problems import quoted
from funds.engine.reading.bids import Bars, read_bidding, read_participant
from funds.engine.reading.fields import Fields
from funds.engine.reading.parties import of_other_rulebooks, read_market_and_product
from funds.engine.rulebooks import RULEBOOKS
from funds.engine.rulebooks.base import PositionError, Rulebook
from funds.engine.scenario import (
    HOUSE,
    Auction,
    Bucket,
    BucketAuction,
    CloseOut,
    Event,
    Hedge,
    Portfolio,
    Scenario,
    Weight,
)

Common = dict[str, Any]  # the fields of `Event` that are read in the same way for every type


class EventReader:
    def __init__(self, rulebook: Rulebook, opening: Scenario) -> None:
        self.rulebook, self.opening, self.currency = rulebook, opening, opening.currency
        self._bars: dict[str, Bars] = {}
        self._readers: dict[str, Callable[[Fields, Common], Event]] = {
            "auction": self._auction,
            "termination": self._termination,
            "hedge": self._hedge,
            "close_out": self._close_out,
            "bucket_auction": self._bucket_auction,
            "completion": lambda row, common: Event(**common),
            "recovery": lambda row, common: Event(**common, result=row.amount("amount", self.currency)),
        }

    def read(self, top: Fields) -> tuple[Event, ...]:
        events = []
        ids: set[str] = set()
        closed_by = ""
        for row in top.rows("events", MAX_EVENTS, required=True):
            id, type = row.unique_id(ids, "event"), self._type(row)
            if not type:
                continue
            if closed_by and type != "recovery":
                row.refuse("type", f"only a recovery may follow a {closed_by}, not {type}")
            if type in ("completion", "recovery"):
                closed_by = type
            known = self.rulebook.event_fields(type)
            elsewhere = of_other_rulebooks(self.rulebook, (other.events.get(type, ()) for other in RULEBOOKS.values()))
            row.allow(("id", "type", *known), elsewhere)
            common: Common = {"id": id, "type": type}
            if "account" in known:
                common["account"] = self._account(row, may_pool=type != "unpaid")
            events.append(self._readers.get(type, self._plain)(row, common))
        return tuple(events)

    def _type(self, row: Fields) -> str:
        type, rulebook, kind = row.text("type"), self.rulebook, self.opening.defaulter.kind
        if type and type not in rulebook.event_types:
            types = ", ".join(rulebook.event_types)
            row.refuse("type", f"{rulebook.name} has no event of type {quoted(type)}; its types are {types}")
        elif type and kind and type not in rulebook.event_types_for(kind):
            row.refuse("type", f"a defaulter whose kind is {kind} has no {type} events")
        else:
            return type
        return ""

    def _account(self, row: Fields, *, may_pool: bool) -> str | Mapping[str, Weight]:
        if not isinstance(row.values.get("account"), Mapping):
            account = row.text("account", HOUSE)
            self._check_account(row, "account", account)
            return account
        if not may_pool:
            row.refuse("account", "must be a single account")
        pool = row.child("account")
        weights = {name: pool.number(name, sign="not negative") for name in pool.names(MAX_ACCOUNTS)}
        for name in weights:
            self._check_account(pool, name, name)
        if HOUSE in weights and len(weights) > 1:
            pool.refuse(HOUSE, "house and client accounts never share a portfolio")
        if not any(weights.values()):
            row.refuse("account", "needs at least one account with a weight above 0")
        return weights

    def _check_account(self, fields: Fields, key: str, account: str) -> None:
        if account and account not in self.opening.defaulter.margin:
            fields.refuse(key, f"{quoted(account)} is not an account in defaulter.margin")

    def _bars_for(self, product: str = "") -> Bars:
        if product not in self._bars:
            members = self.opening.members
            self._bars[product] = {m.id: self.rulebook.bar_to_bidding(m, product) for m in members if m.id}
        return self._bars[product]

    def _result(self, row: Fields) -> int:
        return row.amount("result", self.currency, sign="not positive" if row.values["type"] == "general" else "any")

    def _plain(self, row: Fields, common: Common) -> Event:
        return Event(**common, result=self._result(row))

    def _portfolio_weights(self, row: Fields) -> Common:
        return {key: row.number(key, sign="positive") for key in ("rap", "margin_share")}

    def _termination(self, row: Fields, common: Common) -> Event:
        return Portfolio(**common, result=self._result(row), **self._portfolio_weights(row))

    def _auction(self, row: Fields, common: Common) -> Event:
        market = product = ""
        if written := read_market_and_product(row, self.rulebook):
            try:
                market, product = self.rulebook.check_portfolio(self.opening, *written)
            except PositionError as error:
                row.refuse(error.field, str(error))
        currency = row.currency("currency", self.currency)
        if not currency:  # its amounts cannot be judged
            return Event(**common)
        bidding = read_bidding(row, currency, self._bars_for(product), must_sell=True)
        result = bidding.winning_price + row.amount("npv_change", currency, 0, "any")
        if "rap" in self.rulebook.event_fields("auction"):
            result -= row.amount("costs", currency, 0)
            common |= self._portfolio_weights(row) | {"riskiness": row.amount("riskiness", currency)}
        result = convert(result, currency, Fraction(row.number("rate", 1, "positive")), self.currency)
        return Auction(**common, result=result, market=market, product=product, currency=currency, bidding=bidding)

    def _hedge(self, row: Fields, common: Common) -> Event:
        margins: dict[str, int] = {}
        for hedge in row.rows("hedges", required=True):
            hedge.allow(("member", "margin"))
            member = read_participant(hedge, "member", self._bars_for())
            margins[member] = margins.get(member, 0) + hedge.amount("margin", self.currency)
        after = row.amount("margin_after", self.currency)
        return Hedge(**common, result=self._result(row), margins=margins, margin_after=after)

    def _close_out(self, row: Fields, common: Common) -> Event:
        problems = len(row.problems)
        before = row.amount("margin_before", self.currency, sign="positive")
        after = row.amount("margin_after", self.currency)
        if after > before and len(row.problems) == problems:
            row.refuse("margin_after", "must not exceed margin_before, since a close-out reduces risk")
        return CloseOut(**common, result=self._result(row), margin_before=before, margin_after=after)

    def _bucket_auction(self, row: Fields, common: Common) -> Event:
        problems = len(row.problems)
        ids: set[str] = set()
        buckets = tuple(self._bucket(bucket, ids) for bucket in row.rows("buckets", MAX_BUCKETS, required=True))
        if len(row.problems) == problems and not any(bucket.margin for bucket in buckets):
            row.refuse("buckets", "needs at least one bucket with a margin above 0")
        whole = read_bidding(row, self.currency, self._bars_for(), must_sell=False)
        if whole.winner and any(bucket.bidding.winner for bucket in buckets):
            row.refuse("winner", "either the whole has a winner or single buckets have, never both")
        elif whole.winner and buckets and not any(bucket.offered for bucket in buckets):
            row.refuse("winner", "no bucket was offered, so the whole cannot have a winner")
        prices = whole.winning_price + sum(bucket.bidding.winning_price for bucket in buckets)
        result = prices + row.amount("npv_change", self.currency, 0, "any")
        margin = row.amount("margin", self.currency)
        return BucketAuction(**common, result=result, margin=margin, buckets=buckets, whole=whole)

    def _bucket(self, row: Fields, ids: set[str]) -> Bucket:
        row.allow(("id", "margin", "offered", "bids", "winner"))
        id, margin, offered = (
            row.unique_id(ids, "bucket"),
            row.amount("margin", self.currency),
            row.flag("offered", True),
        )
        bidding = read_bidding(row, self.currency, self._bars_for(), must_sell=False)
        if bidding.winner and not offered:
            row.refuse("winner", "a bucket that was not offered cannot have a winner")
        return Bucket(id, margin, offered, bidding)
