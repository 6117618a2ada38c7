"""A default's accounts as they stand. Nothing here is masked: readers go through `funds.clients.access`."""

from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from funds.cash.domain.book import Book as CashBook
from funds.cash.domain.book import Key
from funds.cash.domain.claims import SetOff
from funds.clients.domain import debts, ports
from funds.clients.models import Certificate
from funds.core.domain import scenarios
from funds.core.domain.auctions_interface import Auctions, Offering
from funds.core.domain.recovery_terms import toolkit
from funds.core.models import Default
from funds.engine import DEFAULTER, HOUSE, Event, accounts
from funds.engine.recovery.client_accounts import final_sums
from funds.engine.scenario import ServiceTransfer, Weight, margin_resource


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
    debts: int = 0  # what the defaulter owes as a member, which comes off the house account


class Book:
    def __init__(self, default: Default, cash: CashBook | None = None, *, with_debts: bool = True) -> None:
        self._cash, self.with_debts = cash, with_debts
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
    def ports(self) -> list[ports.Ported]:
        return ports.in_effect(self.default)

    @cached_property
    def clients(self) -> dict[str, Client]:
        known = {row[0]: row[1:] for row in self.default.client_accounts.values_list("account", "name", "requirement")}
        taken = {port.account: port.taker.firm.name for port in self.ports if port.taker and not port.undone}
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

    @cached_property
    def debts(self) -> dict[Key, int]:
        return debts.of_defaulter(self.default, self._cash or CashBook(self.default)) if self.with_debts else {}

    @cached_property
    def _moved(self) -> Counter[str]:
        moved: Counter[str] = Counter()
        for port in self.ports:
            moved[port.account] -= port.moved
        transfers = [event for event in self.scenario.events if isinstance(event, ServiceTransfer)]
        moved[HOUSE] = sum(event.margin if event.type == "transfer_in" else -event.margin for event in transfers)
        return moved

    def _parts(self, account: str) -> tuple[int, int, int]:
        return self.margin[account], self.results[account], self._moved[account]

    def net_sums(self, *, set_off: bool) -> list[NetSum]:
        """Return each account's net sum, the house first. A ported account takes its credit and leaves any deficit."""
        owes = sum(self.debts.values())
        clients = {name: sum(self._parts(name)) for name in sorted(self.margin) if name != HOUSE}
        sums = final_sums(sum(self._parts(HOUSE)) - owes, clients, set_off=set_off)
        return [
            NetSum(name, *self._parts(name), each.set_off, each.amount, owes if name == HOUSE else 0)
            for name, each in {HOUSE: sums.house, **sums.clients}.items()
        ]

    def debts_set_off(self) -> Iterator[SetOff]:
        """Yield the debts that the house credit meets, oldest first. What the waterfall has spent of it meets none."""
        if not (self.is_certified and self.debts and self.default.defaulter):
            return
        remaining = scenarios.totals(self.default).remaining
        estate = remaining.get(f"{DEFAULTER}:{self.default.defaulter.code}", remaining[DEFAULTER])
        credit = min(sum(self._parts(HOUSE)), estate.get(margin_resource(HOUSE), 0))
        for key, debt in self.debts.items():
            if (amount := min(credit, debt)) > 0:
                credit -= amount
                yield SetOff(key, amount)

    @cached_property
    def certificate(self) -> Certificate | None:
        return self.default.certificates.first()

    @cached_property
    def sums(self) -> list[NetSum]:
        """Today's net sums, with the house credit treated as it was last certified."""
        return self.net_sums(set_off=self.certificate.set_off if self.certificate else True)

    @property
    def is_certified(self) -> bool:
        """Whether the ledger holds today's sums. Once they are certified it does, while the default stays completed."""
        return self.default.state == Default.State.COMPLETED and self.certificate is not None

    @cached_property
    def certified(self) -> dict[str, int]:
        """The sums on the certificate, by account. They would give the debts away, so they go with those."""
        return self.certificate.sums if self.certificate and self.is_certified and self.with_debts else {}

    @property
    def changed_since_certificate(self) -> list[NetSum]:
        return [row for row in self.sums if row.amount != self.certified.get(row.account, 0)] if self.certified else []


def with_certificates(cash: CashBook) -> list[Book]:
    ids = set(Certificate.objects.filter(default__service=cash.service).values_list("default", flat=True))
    return [Book(default, cash) for default in cash.defaults if default.pk in ids] if ids else []
