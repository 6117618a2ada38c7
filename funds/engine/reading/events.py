"""The reader of a scenario's events, which takes them in order."""

from collections.abc import Iterable, Mapping
from copy import copy
from fractions import Fraction
from typing import Any

from dmpsite.money import Money, convert
from funds.engine import event_types, fields
from funds.engine.accounts import accounts_beneath
from funds.engine.event_types import CLOSING_TYPES
from funds.engine.fields import Field
from funds.engine.limits import MAX_EVENTS, MAX_MEMBERS
from funds.engine.new_money import RETURNABLE
from funds.engine.problems import quoted
from funds.engine.reading.bids import Bars, check_participant, read_bidding, read_participant
from funds.engine.reading.fields import Fields
from funds.engine.reading.parties import NEEDS_FORMAT_2, of_other_rulebooks, read_market_and_product, read_weights
from funds.engine.rulebooks.base import PositionError, Rulebook
from funds.engine.scenario import DEFAULTER, HOUSE, Auction, Bidding, Event, MemberDefault, Payment, Scenario, Weight

Common = dict[str, Any]  # the fields of `Event` that are read in the same way for every type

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
        """Return a copy of the reader that can go on from here and leave this one as it is."""
        fork = copy(self)
        fork._bars, fork._gone, fork._ported = dict(self._bars), set(self._gone), set(self._ported)
        fork._paid, fork._events, fork._ids = dict(self._paid), list(self._events), set(self._ids)
        return fork

    def read(self, top: Fields) -> tuple[Event, ...]:
        """Return all of the file's events. Those that this reader has already had are not read again."""
        events = self._events
        for row in top.rows("events", MAX_EVENTS, required=True, start=len(events)):
            id, type = row.unique_id(self._ids, "event"), self._type(row)
            if not type:
                continue
            if self._closed_by and type not in ("recovery", *_TRANSFERS):
                row.refuse("type", f"only a recovery may follow a {self._closed_by}, not {type}")
            if type in CLOSING_TYPES:
                self._closed_by = type
            declared = self.rulebook.events[type]
            reader = declared.read or _BY_TYPE.get(type) or _BY_RECORD.get(declared.record, EventReader._plain)
            events.append(reader(self, row, self._common(row, id, type)))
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
        rulebook, known = self.rulebook, self.rulebook.event_fields(type, self.opening.format)
        elsewhere = of_other_rulebooks(
            rulebook, lambda x: x.event_fields(type) if type in x.event_types else (), rulebook.event_fields(type, 2)
        )
        row.allow(("id", "type", *known), elsewhere)
        other = row.text("defaulter", "") if "defaulter" in known else ""
        party = f"{DEFAULTER}:{other}" if other else DEFAULTER
        common: Common = {"id": id, "type": type, "defaulter": party}
        if party not in self.opening.defaulters:
            row.refuse("defaulter", f"{quoted(other)} is not in other_defaulters")
        elif "account" in known:
            common["account"] = self._account(row, party, type, known["account"])
        return common

    def _account(self, row: Fields, party: str, type: str, field: Field) -> str | Mapping[str, Weight]:
        if not isinstance(row.values.get("account"), Mapping):
            account = row.text("account", field.default)
            for name in accounts_beneath({} if type == "port" else self.opening.management_accounts, account):
                self._check_account(row, "account", party, name)
            return account
        if field.type != "pool":
            row.refuse("account", "must be a single account")
            return ""
        pool, weights = read_weights(row, "account")
        for name in weights:
            self._check_account(pool, name, party, name)
        if HOUSE in weights and len(weights) > 1:
            pool.refuse(HOUSE, "house and client accounts never share a portfolio")
        return weights

    def _check_account(self, row: Fields, key: str, party: str, account: str) -> None:
        if account and account not in self.opening.defaulters[party].margin:
            row.refuse(key, f"{quoted(account)} is not an account in {party}.margin")
        elif (party, account) in self._ported:
            row.refuse(key, f"the account {quoted(account)} has been ported away")

    def _bars_for(self, product: str = "", *, bidding: bool = True) -> Bars:
        if (product, bidding) not in self._bars:
            members, bar = self.opening.members, self.rulebook.bar_to_bidding
            bars = {member.id: bar(member, product) if bidding else "" for member in members if member.id}
            self._bars[product, bidding] = bars | dict.fromkeys(self._gone, "it has defaulted")
        return self._bars[product, bidding]

    def values(self, row: Fields, declared: Iterable[Field], currency: str = "") -> dict[str, Any]:
        """Return the values of those of these fields that are simple."""
        values: dict[str, Any] = {}
        for field in declared:
            key = field.name
            if field.type == "rows":
                values[key] = []
                for each in row.rows(key, field.limit, required=field.required):
                    each.allow([column.name for column in field.columns])
                    values[key].append(self.values(each, field.columns, currency))
            elif field.type in ("member", "bidder"):
                bars = self._bars_for(bidding=field.type == "bidder")
                values[key] = read_participant(row, key, bars) if field.required or row.values.get(key) else ""
            else:
                values |= row.declared([field], currency or self.currency)
        return values

    def optional_bidding(self, lot: Fields) -> Bidding:
        """Return the bids for a lot that need not have been sold."""
        return read_bidding(lot, self.currency, self._bars_for(), must_sell=False)

    def _own_values(self, row: Fields, common: Common) -> dict[str, Any]:
        return self.values(row, self.rulebook.events[common["type"]].fields)

    def _plain(self, row: Fields, common: Common) -> Event:
        return self.rulebook.events[common["type"]].record.holding(**common, **self._own_values(row, common))

    def _recovery(self, row: Fields, common: Common) -> Event:
        values = self._own_values(row, common)
        return Event.holding(**common, result=values.pop("amount"), **values)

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
        further = [
            each for each in self.rulebook.events[common["type"]].fields if each.name not in event_types.AUCTION.by_name
        ]
        own = self.values(row, (fields.NPV_CHANGE, *further, fields.RATE), currency)
        result = bidding.winning_price + own.pop("npv_change") - own.pop("costs", 0)
        result = convert(result, currency, Fraction(own.pop("rate")), self.currency)
        where = {"market": market, "product": product, "currency": currency}
        return Auction.holding(**common, **where, result=result, bidding=bidding, **own)

    def _departure(self, row: Fields, common: Common) -> Event:
        event = self._plain(row, common)
        if (member := event.value("member")) in self._bars_for(bidding=False):
            self._gone.add(member)
            self._bars.clear()
        return event

    def _port(self, row: Fields, common: Common) -> Event:
        event = self._plain(row, common)
        if common.get("account") == HOUSE:
            row.refuse("account", "only a client account can be ported")
        elif common.get("account") and not event.value("undone"):
            self._ported.add((common["defaulter"], common["account"]))
        return event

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
        return Payment.holding(**common, amounts=amounts, **self._own_values(row, common))


_BY_TYPE = {"recovery": EventReader._recovery, "port": EventReader._port}
_BY_RECORD = {Auction: EventReader._auction, MemberDefault: EventReader._departure, Payment: EventReader._payment}
