"""Ending or passing on what no auction could sell. Members settle their parts with the day's variation margin."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from django.db import transaction

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import clock
from dmpsite.errors import Invalid, Refused, require_reason
from dmpsite.money import decimals, plain
from funds.core.domain.auctions_interface import Auctions, TearUpTarget
from funds.core.domain.scenarios import Document
from funds.core.models import Default, Proposal
from funds.core.services import approvals
from funds.engine.recovery import tear_up
from funds.engine.recovery.tear_up import Contract, Scope, contract_key
from funds.engine.split import split
from funds.recovery.domain import availability, tear_ups
from funds.recovery.domain.state import RecoveryState
from funds.recovery.models import Part, Poll, Quote, TearUp
from funds.recovery.services import common
from funds.recovery.services.tear_up_changes import ROUTE, corrected
from funds.recovery.services.tear_up_proposals import TearingUp, check_payload, members_for

PRICE_DECIMALS = 10


def _require(recovery: RecoveryState, method: str, corrects: TearUp | None = None) -> str:
    """Return the type of event that records a tear-up, or refuse unless one by this method is possible now."""
    if corrects is None:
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
    out_of: int | None = None  # the defaulter's position, if only part of it is torn up
    bucket: str = ""  # of the unsold portfolio, whose margin falls
    corrects: int | None = None  # the tear-up whose place it takes


def _poll(recovery: RecoveryState, position: Position, corrects: TearUp | None) -> Poll | None:
    """Return the request for quotes that is named, or else the contract's latest: quotes come before judgement."""
    polls = list(recovery.posted_in.polls.order_by("-pk"))
    if position.poll is None:
        named = (poll for poll in polls if contract_key(poll.contract) == contract_key(position.contract))
        return next((poll for poll in named if not corrects or poll.deadline <= corrects.event.recorded_at), None)
    for poll in polls:
        if poll.pk == position.poll:
            return poll
    raise Invalid("This default has no such request for quotes.", field="poll")


def _price(recovery: RecoveryState, position: Position, poll: Poll | None, members: set[str]) -> tear_up.Price:
    assert recovery.kit.tear_up is not None
    quotes = {}
    if poll and position.own_price is None:
        if clock.now() < poll.deadline:
            raise Refused("Members may still quote: wait for the deadline.", field="poll")
        quotes = {member: Fraction(x) for member, x in poll.latest().items() if member in members}
    own, judged = (None if x is None else Fraction(x) for x in (position.own_price, position.judged_price))
    with common.refusing_recovery_errors("judged_price"):
        return tear_up.price(recovery.kit.tear_up, own, quotes, judged)


def _lots_taken(position: Position, members: set[str]) -> dict[str, tuple[int | None, int]]:
    """Return each member's lots before, where they are known, and the change."""
    if not position.lots:
        raise Invalid("The defaulter's position cannot be zero.", field="lots")
    if strangers := sorted(set(position.holders) - members):
        raise Invalid(f"{strangers[0]} is not a surviving member.", field="holders")
    if position.listed and position.counterparty:
        raise Invalid("A listed position has no original counterparty.", field="counterparty")
    with common.refusing_recovery_errors("counterparty" if position.counterparty else "holders"):
        if position.listed:
            changes = tear_up.listed_position(position.lots, position.holders)
            return {member: (each.before, each.change) for member, each in changes.items()}
        margins = dict.fromkeys(members, 0) | dict(position.holders)
        taken = tear_up.otc_trade(position.lots, position.counterparty or None, margins)
        return {member: (None, lots) for member, lots in sorted(taken.items())}


def _target(default: Default, portfolio: int) -> TearUpTarget:
    for target in Auctions.provider().tear_up_targets(default):
        if target.pk == portfolio:
            return target
    raise Invalid("This default has no such unsold portfolio.", field="portfolio")


class Plan(NamedTuple):
    """A tear-up that has been worked out and checked, and can be proposed."""

    title: str
    parts: list[Part]
    payload: dict[str, Any]


def _plan(
    recovery: RecoveryState,
    target: TearUpTarget | None,
    corrects: TearUp | None,
    parts: list[Part],
    body: Document,
    **payload: Any,
) -> Plan:
    default = recovery.default
    common.require_fitting([part.owed for part in parts], default)
    title = f"Tear-up of {target.name if target else payload['what']}"
    if corrects:
        old = tear_ups.event_in_effect(corrects)
        is_named_after_it = old.title == f"Tear-up of {corrects.what}"
        body, title = old.body | body, title if is_named_after_it else old.title
    body = body | {"title": title, "result": plain(-sum(part.owed for part in parts), default.currency)}
    payload = {"price": "", "price_source": ""} | payload
    payload |= {
        "body": body,
        "parts": [list(part) for part in parts],
        "portfolio": target and target.pk,
        "version": target and target.version,
        "corrects": corrects and corrects.pk,
    }
    check_payload(recovery, payload)
    return Plan(f"Correct “{title}”" if corrects else title, parts, payload)


def _propose(user: User, default: Default, plan: Plan, reason: str) -> Proposal:
    if plan.payload["corrects"]:
        require_reason(reason, "A correction needs a reason.")
    return approvals.propose(user, TearingUp, default, plan.title, plan.payload, reason=reason)


def _target_unless_corrected(default: Default, portfolio: int | None, corrects: TearUp | None) -> TearUpTarget | None:
    if corrects and portfolio:
        raise Invalid("A correction keeps the tear-up's portfolio. To change that, undo it.", field="portfolio")
    return _target(default, portfolio) if portfolio else None


def _as_entered(position: Position, poll: Poll | None, corrects: TearUp | None) -> dict[str, Any]:
    """Return the figures from which a correction starts, where the parts and the event do not hold them."""
    kept = ("lot_size", "last_price", "own_price", "judged_price")
    prices = {name: f"{value:f}" for name in kept if (value := getattr(position, name)) is not None}
    bucket = position.bucket or (corrects.entered.get("bucket", "") if corrects else "")
    others = {"counterparty": position.counterparty, "out_of": position.out_of, "bucket": bucket}
    return prices | others | {"poll": poll and poll.pk, "holders": dict(position.holders)}


def plan_position(recovery: RecoveryState, position: Position) -> Plan:
    """Return the passing on of a position at a price. Its change in value since last settled is the event's result."""
    default = recovery.default
    type = _require(recovery, "positions", corrects := corrected(default, position.corrects))
    members, poll = members_for(recovery, corrects), _poll(recovery, position, corrects)
    taken, price = _lots_taken(position, members), _price(recovery, position, poll, members)
    if position.lot_size <= 0:
        raise Invalid("A lot's size must be above zero.", field="lot_size")
    move = (price.value - Fraction(position.last_price)) * Fraction(position.lot_size)
    result = round(position.lots * move * 10 ** decimals(default.currency))
    owed = split(-result, {member: abs(change) for member, (_, change) in taken.items()}).shares
    parts = [Part(member, position.contract, *lots, owed.get(member, 0)) for member, lots in taken.items()]
    margins = {name: plain(getattr(position, name), default.currency) for name in ("margin_before", "margin_after")}
    shown = Decimal(f"{round(price.value * 10**PRICE_DECIMALS)}e-{PRICE_DECIMALS}")
    return _plan(
        recovery,
        _target_unless_corrected(default, position.portfolio, corrects),
        corrects,
        parts,
        {"type": type} | margins,
        what=position.contract,
        price=f"{shown:f}".rstrip("0").rstrip("."),
        price_source=price.source,
        entered=_as_entered(position, poll, corrects),
    )


@transaction.atomic
def propose_position(user: User, default: Default, position: Position, reason: str = "") -> Proposal:
    return _propose(user, default, plan_position(common.lock_recovery_as_manager(user, default), position), reason)


def propose_position_from_fields(user: User, default: Default, reason: str = "", **fields: Any) -> Proposal:
    return propose_position(user, default, Position(**fields), reason)


def terminated(
    recovery: RecoveryState, contracts: Sequence[Contract], scope: Scope, corrects: TearUp | None = None
) -> list[Part]:
    _require(recovery, "contracts", corrects)
    if strangers := sorted({contract.member for contract in contracts} - members_for(recovery, corrects)):
        raise Invalid(f"{strangers[0]} is not a surviving member.", field="contracts")
    with common.refusing_recovery_errors("contracts"):
        chosen = tear_up.terminate(contracts, scope).contracts
    return [Part(each.member, each.id, None, None, each.value - each.last_settled) for each in chosen]


def plan_termination(
    recovery: RecoveryState, portfolio: int | None, contracts: Sequence[Contract], scope: Scope, corrects: int | None
) -> Plan:
    type = _require(recovery, "contracts", old := corrected(recovery.default, corrects))
    parts, extent = terminated(recovery, contracts, scope, old), tear_up.SCOPES[scope].lower()
    target, entered = _target_unless_corrected(recovery.default, portfolio, old), {"extent": scope}
    if old:
        return _plan(recovery, None, old, parts, {}, what=f"{old.what.rpartition(': ')[0]}: {extent}", entered=entered)
    if target is None:
        raise Invalid("Name the portfolio that ends with these contracts.", field="portfolio")
    body = {"type": type} | target.fields
    return _plan(recovery, target, None, parts, body, what=f"{target.name}: {extent}", entered=entered)


@transaction.atomic
def propose_termination(
    user: User,
    default: Default,
    portfolio: int | None,
    contracts: Sequence[Contract],
    scope: Scope,
    reason: str,
    corrects: int | None = None,
) -> Proposal:
    """Propose ending contracts, and with them a portfolio. `reason` is the finding that further rounds are hopeless."""
    plan = plan_termination(common.lock_recovery_as_manager(user, default), portfolio, contracts, scope, corrects)
    if corrects is None:
        require_reason(reason, "Say why further auction rounds look hopeless.")
    return _propose(user, default, plan, reason)
