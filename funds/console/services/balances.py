"""New figures for contributions and capital: what each would make owed, and entering it. The caller holds the lock."""

from collections.abc import Collection, Iterable, Mapping
from copy import copy
from functools import cached_property
from typing import NamedTuple

from dmpsite.errors import Refused
from funds.cash.domain.book import Book
from funds.cash.domain.fund import Fund, Place
from funds.cash.services import levels
from funds.console.tables import Effect
from funds.core.domain import ledger
from funds.core.models import Membership, Proposal, Service
from funds.core.services import setup
from funds.engine import CLEARING_HOUSE
from funds.sizing.domain import dues

MOST_NAMED = 5


class Wanted(NamedTuple):
    """The figures that one change sets."""

    amounts: Mapping[Place, int]
    joining: Collection[str] = ()  # the members that it adds


def naming(names: Iterable[object]) -> str:
    listed = list(dict.fromkeys(map(str, names)))
    more = f" and {len(listed) - MOST_NAMED:,} more" if len(listed) > MOST_NAMED else ""
    return f"{', '.join(listed[:MOST_NAMED])}{more}"


def party_name(party: str) -> str:
    return "the clearing house" if party == CLEARING_HOUSE else party


class Balances:
    """A service's contributions and capital, as the book of cash has them. It reads once."""

    def __init__(self, service: Service) -> None:
        self.service, self.fund = service, Fund(Book(service))

    def outstanding(self, place: Place) -> int:
        return self.fund.book.standing(self.fund.key(*place)).outstanding

    @cached_property
    def _capital_not_yet_entered(self) -> set[str]:
        if self.fund.book.defaults or self.service.determinations.issued().exists():
            return set()
        entered = ledger.live_ledger_transfers(self.service).filter(party=CLEARING_HOUSE)
        return set(self.service.rules.capital_fields) - set(entered.values_list("resource", flat=True))

    def is_opening(self, place: Place, wanted: Wanted) -> bool:
        """Return whether a figure says what is already held, which only a party's first one can."""
        party, resource = place
        return resource in self._capital_not_yet_entered if party == CLEARING_HOUSE else party in wanted.joining

    @cached_property
    def _determined(self) -> dict[Place, int]:
        rows = dues.in_force(self.service).values_list("party", "resource", "amount")
        return {(party, resource): amount for party, resource, amount in rows}

    def effects(self, wanted: Wanted) -> list[Effect]:
        """Return what each figure would do if it took effect now. Those that override a determination come first."""
        fund, after, found = self.fund, copy(self.fund), []
        required = {place: x for place, x in wanted.amounts.items() if not self.is_opening(place, wanted)}
        after.positions = {place: fund.position_if_required(place, amount) for place, amount in required.items()}
        limits = {limit.key: limit for limit in sorted(after.payout_limits(), key=lambda limit: -limit.most)}
        for place, amount in wanted.amounts.items():
            determined, limit = self._determined.get(place), limits.get(fund.key(*place))
            outstanding = after.position(place).outstanding - fund.outside[place]
            effect = Effect(
                *place,
                figure=amount,
                balance=fund.position(place).balance,
                outstanding=outstanding,
                is_opening=place not in required,
                overridden=None if amount in (determined, fund.required[place]) else determined,
                limit=limit if limit and limit.most < -outstanding else None,
            )
            found.append(effect)
        return sorted(found, key=lambda effect: effect.overridden is None)

    @cached_property
    def _places(self) -> list[Place]:
        """The balances of the clearing house and of the members that are not in default."""
        active = self.service.memberships.filter(status=Membership.Status.ACTIVE).values_list("code", flat=True)
        parties = {CLEARING_HOUSE, *active}
        return [] if levels.is_closed(self.service) else [p for p in self.fund.positions if p[0] in parties]

    @cached_property
    def restorable(self) -> dict[Place, int]:
        """The figure of each balance of which defaults have used a part that may now be asked for."""
        return {
            place: self.fund.required[place]
            for place in self._places
            if self.fund.position_if_required(place, self.fund.required[place]).outstanding
            > max(self.fund.position(place).outstanding, 0)
        }

    def why_short(self, parties: Collection[str]) -> str:
        """Return sentences that say which of these parties hold less than their figures, and what to do about it."""
        fund, found = self.fund, dict[str, list[str]]()
        for place in self._places:
            if place[0] not in parties or fund.position(place).balance >= fund.required[place]:
                continue
            if place in self.restorable:
                cause = "Defaults have used the money of {}. Choose “Restore balances” to ask for it."
            elif self.outstanding(place) > 0:
                cause = "Money is already owed by {}. Record its payment on the service's Cash page."
            elif place[0] != CLEARING_HOUSE and fund.unexpired & fund.charges.get(place, {}).keys():
                cause = "The contributions of {} can be restored only once the period has expired."
            else:
                cause = "An open default has used the money of {}. It can be restored once that default is completed."
            found.setdefault(cause, []).append(party_name(place[0]))
        return " ".join(cause.format(naming(names)) for cause, names in found.items())


def enter(service: Service, wanted: Wanted, proposal: Proposal | None, memo: str) -> list[Place]:
    """Enter opening figures as held and any others as required, and return the places of those that are required."""
    if not wanted.amounts:
        return []
    if levels.is_closed(service):
        raise Refused(f"{service} has closed, so its contributions and capital can no longer change.")
    now = Balances(service)
    opening = {place: amount for place, amount in wanted.amounts.items() if now.is_opening(place, wanted)}
    required = {place: amount for place, amount in wanted.amounts.items() if place not in opening}
    setup.set_balances(service, opening)
    levels.require(service, required, proposal, memo)
    return list(required)
