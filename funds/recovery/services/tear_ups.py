"""Ending or passing on what no auction could sell. Members settle their parts with the day's variation margin."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from typing import Any

from django.db import transaction

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import clock
from dmpsite.errors import Invalid, Refused, require_reason
from dmpsite.money import decimals, plain
from dmpsite.tables.table import Cell
from funds.core.domain import event_types
from funds.core.domain.auctions_interface import Auctions, TearUpTarget
from funds.core.domain.scenarios import Edit
from funds.core.models import Default, Proposal
from funds.core.services import approvals
from funds.engine.recovery import tear_up
from funds.engine.recovery.tear_up import Contract, Scope
from funds.engine.split import split
from funds.recovery.domain import availability
from funds.recovery.domain.state import RecoveryState, totals_by_party
from funds.recovery.models import PRICE_SOURCES, Part, Poll, Quote, TearUp
from funds.recovery.services import common

ROUTE = "recovery_tear_ups"
PRICE_DECIMALS = 10


def _require(recovery: RecoveryState, method: str) -> str:
    """Return the type of event that records a tear-up, or refuse unless one by this method is possible now."""
    availability.require(recovery, "tear_up")
    if recovery.kit.tear_up is None or recovery.kit.tear_up.method != method:
        raise Refused(f"This rulebook does not tear up {method} in this way.")
    return recovery.kit.tear_up.event


@transaction.atomic
def ask_for_quotes(user: User, default: Default, contract: str, deadline: datetime) -> Poll:
    """Ask the survivors for quotes, and return the poll. It moves no money, so it needs no second person."""
    _require(recovery := common.lock_recovery_as_manager(user, default), "positions")
    common.require_deadline(deadline)
    poll, is_new = Poll.objects.get_or_create(default=recovery.posted_in, contract=contract, deadline=deadline)
    if is_new:
        log.record(user, "recovery.quotes_asked", f"Asked for quotes for {contract}", default, poll=poll.pk)
        body = f"Quote a price for {contract} before {common.moment_in_words(default, deadline)}."
        common.announce(default, recovery.survivors, "A quote is asked for", body, ROUTE)
    return poll


@transaction.atomic
def quote(user: User, default: Default, poll_id: int, price: Decimal) -> Quote:
    recovery, party = common.lock_recovery_as_member(user, default)
    poll, at = recovery.posted_in.polls.get(pk=poll_id), clock.now()
    if at >= poll.deadline:
        raise Refused("The quote is late: the deadline has passed.")
    made = Quote.objects.create(poll=poll, party=party, user=user, at=at, price=f"{price:f}")
    log.record(user, "recovery.quoted", "Quoted a price for a tear-up", default, quote=made.pk)
    return made


@dataclass(frozen=True, kw_only=True)
class Position:
    """One listed position or OTC trade of the defaulter's. Prices are per unit, in the fund's currency."""

    contract: str
    listed: bool
    lots: int  # below zero is short; of an OTC trade, the notional
    lot_size: Decimal = Decimal(1)
    holders: Mapping[str, int]  # the other members' positions or, for an OTC trade, their net initial margins
    counterparty: str = ""  # of an OTC trade that has not been netted
    last_price: Decimal
    own_price: Decimal | None = None
    poll: int | None = None
    judged_price: Decimal | None = None
    margin_before: int
    margin_after: int = 0
    portfolio: int | None = None  # ends with it


def _price(recovery: RecoveryState, position: Position) -> tear_up.Price:
    assert recovery.kit.tear_up is not None
    quotes = {}
    if position.poll is not None:
        if (poll := recovery.posted_in.polls.filter(pk=position.poll).first()) is None:
            raise Invalid("This default has no such request for quotes.", field="poll")
        if clock.now() < poll.deadline:
            raise Refused("Members may still quote: wait for the deadline.", field="poll")
        quotes = {member: Fraction(x) for member, x in poll.latest().items() if member in recovery.survivors}
    own, judged = (None if x is None else Fraction(x) for x in (position.own_price, position.judged_price))
    with common.refusing_recovery_errors("judged_price"):
        return tear_up.price(recovery.kit.tear_up, own, quotes, judged)


def _lots_taken(recovery: RecoveryState, position: Position) -> dict[str, tuple[int | None, int]]:
    """Return each member's lots before, where they are known, and the change."""
    if not position.lots:
        raise Invalid("The defaulter's position cannot be zero.", field="lots")
    if strangers := sorted(set(position.holders) - set(recovery.survivors)):
        raise Invalid(f"{strangers[0]} is not a surviving member.", field="holders")
    if position.listed and position.counterparty:
        raise Invalid("A listed position has no original counterparty.", field="counterparty")
    with common.refusing_recovery_errors("counterparty" if position.counterparty else "holders"):
        if position.listed:
            changes = tear_up.listed_position(position.lots, position.holders)
            return {member: (each.before, each.change) for member, each in changes.items()}
        margins = dict.fromkeys(recovery.survivors, 0) | dict(position.holders)
        taken = tear_up.otc_trade(position.lots, position.counterparty or None, margins)
        return {member: (None, lots) for member, lots in sorted(taken.items())}


def _target(default: Default, portfolio: int) -> TearUpTarget:
    for target in Auctions.provider().tear_up_targets(default):
        if target.pk == portfolio:
            return target
    raise Invalid("This default has no such unsold portfolio.", field="portfolio")


class TearingUp(common.RecoveryProposal):
    name, route = "recovery.tear_up", ROUTE
    changes_scenario = True

    def check(self, proposal: Proposal) -> None:
        availability.require(recovery := self.state_of(proposal), "tear_up")
        if strangers := sorted({Part(*part).member for part in proposal.payload["parts"]} - set(recovery.survivors)):
            raise Refused(f"{strangers[0]} is not a surviving member.")
        if proposal.payload["portfolio"]:
            Auctions.provider().check_tear_up(proposal)

    def edits(self, proposal: Proposal) -> Sequence[Edit]:
        return [Edit(proposal.payload["body"])]

    def apply(self, proposal: Proposal) -> None:
        default, payload = approvals.default_of(proposal), proposal.payload
        if payload["portfolio"]:
            Auctions.provider().apply_tear_up(proposal)
        else:
            super().apply(proposal)
        figures = {name: payload[name] for name in ("what", "price", "price_source", "parts")}
        TearUp.objects.create(default=common.default_posted_in(proposal), event=proposal.events.get(), **figures)
        common.record(proposal, "torn_up", f"Tore up {payload['what']}")
        body = f"{payload['what']}: some of your firm's contracts are affected. Open the page for its part."
        common.announce(default, {Part(*part).member for part in payload["parts"]}, "Tear-up", body, ROUTE)

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        default, payload = approvals.default_of(proposal), proposal.payload
        return [
            ("Torn up", payload["what"]),
            ("Price", payload["price"]),
            ("The price is", PRICE_SOURCES.get(payload["price_source"])),
            *event_types.describe(default.rules, payload["body"], default.currency, {}),
        ]

    def by_party(self, proposal: Proposal) -> Mapping[str, Mapping[str, int]]:
        parts = (Part(*row) for row in proposal.payload["parts"])
        return {"Owed to the member": totals_by_party((part.member, part.owed) for part in parts)}


def _propose(
    user: User, default: Default, target: TearUpTarget | None, parts: list[Part], reason: str, **payload: Any
) -> Proposal:
    common.require_fitting([part.owed for part in parts], default)
    title = f"Tear-up of {target.name if target else payload['what']}"
    result = plain(-sum(part.owed for part in parts), default.currency)
    payload = {"price": "", "price_source": ""} | payload
    payload |= {
        "body": payload["body"] | {"title": title, "result": result},
        "parts": [list(part) for part in parts],
        "portfolio": target and target.pk,
        "version": target and target.version,
    }
    return approvals.propose(user, TearingUp, default, title, payload, reason=reason)


@transaction.atomic
def propose_position(user: User, default: Default, position: Position, reason: str = "") -> Proposal:
    """Propose passing on a position at a price. Its change in value since last settled is the event's result."""
    type = _require(recovery := common.lock_recovery_as_manager(user, default), "positions")
    taken, price = _lots_taken(recovery, position), _price(recovery, position)
    if position.lot_size <= 0:
        raise Invalid("A lot's size must be above zero.", field="lot_size")
    move = (price.value - Fraction(position.last_price)) * Fraction(position.lot_size)
    result = round(position.lots * move * 10 ** decimals(default.currency))
    owed = split(-result, {member: abs(change) for member, (_, change) in taken.items()}).shares
    parts = [Part(member, position.contract, *lots, owed.get(member, 0)) for member, lots in taken.items()]
    margins = {name: plain(getattr(position, name), default.currency) for name in ("margin_before", "margin_after")}
    shown = Decimal(f"{round(price.value * 10**PRICE_DECIMALS)}e-{PRICE_DECIMALS}")
    return _propose(
        user,
        default,
        _target(default, position.portfolio) if position.portfolio else None,
        parts,
        reason,
        what=position.contract,
        price=f"{shown:f}".rstrip("0").rstrip("."),
        price_source=price.source,
        body={"type": type} | margins,
    )


def propose_position_from_fields(user: User, default: Default, reason: str = "", **fields: Any) -> Proposal:
    return propose_position(user, default, Position(**fields), reason)


def terminated(recovery: RecoveryState, contracts: Sequence[Contract], scope: Scope) -> list[Part]:
    _require(recovery, "contracts")
    if strangers := sorted({contract.member for contract in contracts} - set(recovery.survivors)):
        raise Invalid(f"{strangers[0]} is not a surviving member.", field="contracts")
    with common.refusing_recovery_errors("contracts"):
        chosen = tear_up.terminate(contracts, scope).contracts
    return [Part(each.member, each.id, None, None, each.value - each.last_settled) for each in chosen]


@transaction.atomic
def propose_termination(
    user: User, default: Default, portfolio: int, contracts: Sequence[Contract], scope: Scope, reason: str
) -> Proposal:
    """Propose ending contracts, and with them a portfolio. `reason` is the finding that further rounds are hopeless."""
    type = _require(recovery := common.lock_recovery_as_manager(user, default), "contracts")
    parts, target = terminated(recovery, contracts, scope), _target(default, portfolio)
    require_reason(reason, "Say why further auction rounds look hopeless.")
    what = f"{target.name}: {tear_up.SCOPES[scope].lower()}"
    return _propose(user, default, target, parts, reason, what=what, body={"type": type} | target.fields)
