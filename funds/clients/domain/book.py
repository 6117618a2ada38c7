"""A default's accounts as they stand. Nothing here is masked: readers go through `funds.clients.access`."""

from collections import Counter
from functools import cached_property
from typing import NamedTuple

from funds.clients.models import Certificate, Port
from funds.core.domain import scenarios
from funds.core.domain.auctions_interface import Auctions, Offering
from funds.core.domain.recovery_terms import toolkit
from funds.core.models import Default
from funds.engine import DEFAULTER, HOUSE, Event, accounts
from funds.engine.recovery.client_accounts import final_sums
from funds.engine.scenario import ServiceTransfer, Weight


class Client(NamedTuple):
    account: str
    name: str
    margin: int
    requirement: int | None
    results: int
    pooled_in: str
    ported: bool
    ported_to: str  # the firm; empty in an imported scenario


class Pool(NamedTuple):
    name: str
    parts: dict[str, Weight]
    merged_into: str
    auctioned: bool


class Share(NamedTuple):
    event: str
    title: str
    line: accounts.Attribution


class NetSum(NamedTuple):
    account: str
    margin: int
    results: int
    moved: int  # ported away, or passed between services
    set_off: int
    amount: int  # above zero, the clearing house owes it


class Book:
    def __init__(self, default: Default) -> None:
        self.default, self.scenario = default, scenarios.current(default)
        self.margin, self.tree = self.scenario.defaulter.margin, self.scenario.management_accounts
        self.parents = {part: name for name, parts in self.tree.items() for part in parts}
        self.daily_events = default.rules.daily_events
        self.ported = self.scenario.ported
        terms = toolkit(default).client_accounts
        self.may_pool = terms is not None and terms.management_accounts

    @cached_property
    def events(self) -> list[Event]:
        """The defaulter's own events that have a result for an account."""
        return [e for e in self.scenario.events if e.defaulter == DEFAULTER and e.result and e.type != "recovery"]

    @cached_property
    def results(self) -> Counter[str]:
        totals: Counter[str] = Counter()
        for event in self.events:
            totals.update(accounts.attribute(self.scenario, event, self.daily_events))
        return totals

    @cached_property
    def offerings(self) -> list[Offering]:
        return list(Auctions.provider().offerings(self.default))

    @cached_property
    def auctioned(self) -> set[str]:
        sold = {e.account for e in self.events if isinstance(e.account, str) and e.type not in self.daily_events}
        return sold | {offering.account for offering in self.offerings if offering.auctioned}

    @cached_property
    def clients(self) -> dict[str, Client]:
        known = {row[0]: row[1:] for row in self.default.client_accounts.values_list("account", "name", "requirement")}
        ports = Port.objects.filter(event__in=self.default.events.in_effect())
        taken = {body["account"]: firm for body, firm in ports.values_list("event__body", "membership__firm__name")}
        found = {}
        for account in sorted(self.margin.keys() - {HOUSE}):
            name, requirement = known.get(account, ("", None))
            place = (self.parents.get(account, ""), account in self.ported, taken.get(account, ""))
            found[account] = Client(account, name, self.margin[account], requirement, self.results[account], *place)
        return found

    @property
    def free_clients(self) -> list[Client]:
        return [client for client in self.clients.values() if not client.pooled_in and not client.ported]

    @property
    def pools(self) -> list[Pool]:
        return [
            Pool(name, dict(sorted(parts.items())), self.parents.get(name, ""), name in self.auctioned)
            for name, parts in self.tree.items()
        ]

    @property
    def shares(self) -> list[Share]:
        """The working by which each result on a client or management account was passed down to the clients."""
        titles = dict(self.default.events.in_effect().values_list("key", "title"))
        return [
            Share(event.id, titles.get(event.id, event.id), line)
            for event in self.events
            if event.account != HOUSE
            for line in accounts.attribution_lines(
                self.tree, event.account, event.result, daily=event.type in self.daily_events
            )
        ]

    def net_sums(self, *, set_off: bool) -> list[NetSum]:
        """Return each account's net sum, the house first. A ported account takes its credit and leaves any deficit."""
        moved = {account: -max(self.margin[account] + self.results[account], 0) for account in self.ported}
        transfers = [event for event in self.scenario.events if isinstance(event, ServiceTransfer)]
        moved[HOUSE] = sum(event.margin if event.type == "transfer_in" else -event.margin for event in transfers)
        parts = {name: (self.margin[name], self.results[name], moved.get(name, 0)) for name in sorted(self.margin)}
        clients = {name: sum(figures) for name, figures in parts.items() if name != HOUSE}
        sums = final_sums(sum(parts[HOUSE]), clients, set_off=set_off)
        every = {HOUSE: sums.house, **sums.clients}
        return [NetSum(name, *parts[name], each.set_off, each.amount) for name, each in every.items()]

    @cached_property
    def certificate(self) -> Certificate | None:
        return self.default.certificates.first()

    @cached_property
    def sums(self) -> list[NetSum]:
        """Today's net sums, with the house credit treated as it was last certified."""
        return self.net_sums(set_off=self.certificate.set_off if self.certificate else True)

    @property
    def is_certified(self) -> bool:
        now = {row.account: row.amount for row in self.sums}
        return self.default.state == Default.State.COMPLETED and bool(self.certificate and self.certificate.sums == now)
