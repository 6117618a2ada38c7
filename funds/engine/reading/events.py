"""Reads a scenario's events, in order."""

from collections.abc import Callable, Mapping
from copy import copy
from fractions import Fraction
from typing import Any

from dmpsite.money import Money, convert
from funds.engine.accounts import accounts_beneath
from funds.engine.limits import MAX_BUCKETS, MAX_EVENTS, MAX_MEMBERS
from funds.engine.new_money import RETURNABLE
from funds.engine.problems import quoted
from funds.engine.reading.bids import Bars, check_participant, read_bidding, read_participant
from funds.engine.reading.fields import Fields
from funds.engine.reading.parties import NEEDS_FORMAT_2, of_other_rulebooks, read_market_and_product, read_weights
from funds.engine.rulebooks import RULEBOOKS
from funds.engine.rulebooks.base import PositionError, Rulebook
from funds.engine.scenario import (
    DEFAULTER,
    HOUSE,
    Auction,
    Bucket,
    BucketAuction,
    CloseOut,
    Event,
    Hedge,
    MemberDefault,
    Payment,
    Portfolio,
    Scenario,
    ServiceTransfer,
    Weight,
)

Common = dict[str, Any]  # the fields of `Event` that are read in the same way for every type

_CLOSING = ("completion", "recovery")
_TRANSFERS = ("transfer_in", "transfer_out")  # services are trued up against each other even after completion


class EventReader:
    def __init__(self, rulebook: Rulebook, opening: Scenario) -> None:
        self.rulebook, self.opening, self.currency = rulebook, opening, opening.currency
        self._bars: dict[tuple[str, bool], Bars] = {}
        self._gone: set[str] = set()  # members that have defaulted so far
        self._ported: set[tuple[str, str]] = set()  # by defaulter and account
        self._paid: dict[tuple[str, str], int] = {}  # so far, by type of payment and member
        self._events: list[Event] = []
        self._ids: set[str] = set()
        self._closed_by = ""

    def fork(self) -> "EventReader":
        """A reader that goes on from here, and leaves this one as it is."""
        fork = copy(self)
        fork._bars, fork._gone, fork._ported = dict(self._bars), set(self._gone), set(self._ported)
        fork._paid, fork._events, fork._ids = dict(self._paid), list(self._events), set(self._ids)
        return fork

    def _readers(self) -> dict[str, Callable[[Fields, Common], Event]]:
        return {
            "auction": self._auction,
            "termination": self._termination,
            "hedge": self._hedge,
            "close_out": self._close_out,
            "bucket_auction": self._bucket_auction,
            "completion": lambda row, common: Event(**common),
            "recovery": lambda row, common: Event(**common, result=row.amount("amount", self.currency)),
            "member_default": self._member_default,
            "port": self._port,
            **dict.fromkeys(_TRANSFERS, self._transfer),
            **{type: self._payment for type, fields in self.rulebook.format_2_events.items() if "amounts" in fields},
        }

    def read(self, top: Fields) -> tuple[Event, ...]:
        """All of the file's events. Those that this reader has already had are not read again."""
        events, readers = self._events, self._readers()
        for row in top.rows("events", MAX_EVENTS, required=True, start=len(events)):
            id, type = row.unique_id(self._ids, "event"), self._type(row)
            if not type:
                continue
            if self._closed_by and type not in ("recovery", *_TRANSFERS):
                row.refuse("type", f"only a recovery may follow a {self._closed_by}, not {type}")
            if type in _CLOSING:
                self._closed_by = type
            events.append(readers.get(type, self._plain)(row, self._common(row, id, type)))
        return tuple(events)

    def _type(self, row: Fields) -> str:
        type, rulebook, kind = row.text("type"), self.rulebook, self.opening.defaulter.kind
        later_types = rulebook.format_2_event_types if self.opening.format >= 2 else ()
        if not type or type in later_types:
            return type
        if type in rulebook.format_2_event_types:
            row.refuse("type", f"an event of type {type} {NEEDS_FORMAT_2}")
        elif type not in rulebook.event_types:
            types = ", ".join((*rulebook.event_types, *later_types))
            row.refuse("type", f"{rulebook.name} has no event of type {quoted(type)}; its types are {types}")
        elif kind and type not in rulebook.event_types_for(kind):
            row.refuse("type", f"a defaulter whose kind is {kind} has no {type} events")
        else:
            return type
        return ""

    def _common(self, row: Fields, id: str, type: str) -> Common:
        rulebook = self.rulebook
        known = rulebook.event_fields(type, self.opening.format)
        elsewhere = of_other_rulebooks(rulebook, (other.events.get(type, ()) for other in RULEBOOKS.values()))
        row.allow(("id", "type", *known), elsewhere | dict.fromkeys(rulebook.event_fields(type, 2), NEEDS_FORMAT_2))
        other = row.text("defaulter", "") if "defaulter" in known else ""
        party = f"{DEFAULTER}:{other}" if other else DEFAULTER
        common: Common = {"id": id, "type": type, "defaulter": party}
        if party not in self.opening.defaulters:
            row.refuse("defaulter", f"{quoted(other)} is not in other_defaulters")
        elif "account" in known:
            common["account"] = self._account(row, party, type)
        return common

    def _account(self, row: Fields, party: str, type: str) -> str | Mapping[str, Weight]:
        if not isinstance(row.values.get("account"), Mapping):
            account = row.text("account", None if type == "port" else HOUSE)
            for name in accounts_beneath({} if type == "port" else self.opening.management_accounts, account):
                self._check_account(row, "account", party, name)
            return account
        if type in ("unpaid", "port"):
            row.refuse("account", "must be a single account")
            return ""
        pool, weights = read_weights(row, "account")
        for name in weights:
            self._check_account(pool, name, party, name)
        if HOUSE in weights and len(weights) > 1:
            pool.refuse(HOUSE, "house and client accounts never share a portfolio")
        return weights

    def _check_account(self, fields: Fields, key: str, party: str, account: str) -> None:
        if account and account not in self.opening.defaulters[party].margin:
            fields.refuse(key, f"{quoted(account)} is not an account in {party}.margin")
        elif (party, account) in self._ported:
            fields.refuse(key, f"the account {quoted(account)} has been ported away")

    def _bars_for(self, product: str = "", *, bidding: bool = True) -> Bars:
        if (product, bidding) not in self._bars:
            members, bar = self.opening.members, self.rulebook.bar_to_bidding
            bars = {member.id: bar(member, product) if bidding else "" for member in members if member.id}
            self._bars[product, bidding] = bars | dict.fromkeys(self._gone, "it has defaulted")
        return self._bars[product, bidding]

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
        if bidding.prices and not offered:
            row.refuse("winner" if bidding.winner else "bids", "a bucket that was not offered has no bids or winner")
        return Bucket(id, margin, offered, bidding)

    def _member_default(self, row: Fields, common: Common) -> Event:
        member = read_participant(row, "member", self._bars_for(bidding=False))
        if member in self._bars_for(bidding=False):
            self._gone.add(member)
            self._bars.clear()
        return MemberDefault(**common, member=member)

    def _port(self, row: Fields, common: Common) -> Event:
        if common.get("account") == HOUSE:
            row.refuse("account", "only a client account can be ported")
        elif common.get("account"):
            self._ported.add((common["defaulter"], common["account"]))
        return Event(**common)

    def _transfer(self, row: Fields, common: Common) -> Event:
        margin, contribution = (row.amount(key, self.currency, 0) for key in ("margin", "contribution"))
        return ServiceTransfer(**common, margin=margin, contribution=contribution)

    def _payment(self, row: Fields, common: Common) -> Event:
        type, payers, amounts = common["type"], row.child("amounts", required=True), {}
        for member in payers.names(MAX_MEMBERS):
            amount = payers.amount(member, self.currency, sign="any" if type in RETURNABLE else "not negative")
            if amount > 0 or member not in self._gone:
                check_participant(payers, member, member, self._bars_for(bidding=False))
            paid = self._paid.get((type, member), 0)
            if paid + amount < 0:
                payers.refuse(member, f"hands back more than the {Money(paid, self.currency)} taken so far")
            amounts[member], self._paid[type, member] = amount, max(paid + amount, 0)
        first, second = (row.amount(key, self.currency, 0) for key in ("first", "second"))
        return Payment(**common, amounts=amounts, first=first, second=second)
