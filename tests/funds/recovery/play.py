"""Short ways to take a `World` past its fund: 130.00 before the members, 400.00 funded and 400.00 unfunded."""

import uuid
from datetime import date, timedelta

from dmpsite.db import clock
from funds.cash.models import Payment, Posting
from funds.core import access
from funds.core.domain import ledger
from funds.core.models import Account, Event, Proposal, Transfer
from funds.core.services import events
from funds.recovery.access import RecoveryAccess
from funds.recovery.domain import availability
from funds.recovery.domain.state import RecoveryState
from funds.recovery.models import CallNotice, Day, Offer, Vote
from funds.recovery.services import ballots, calls, closure, haircuts, payments, voluntary
from funds.recovery.views.prompts import prompts

FRIDAY = date(2027, 3, 19)
NO_FLOOR = {"recovery": {"haircut_trigger_floor": "0"}}
BEFORE_MEMBERS, PREFUNDED, WHOLE = 130_00, 530_00, 930_00


def text(minor):
    return f"{'-' * (minor < 0)}{abs(minor) // 100}.{abs(minor) % 100:02}"


def lose(world, amount):
    return world.record("market" if "market" in world.default.rules.event_types else "unpaid", result=text(-amount))


def now(world):
    world.default.refresh_from_db()
    return RecoveryState(world.default)


def why_not(world, tool):
    return availability.why_not(now(world), tool)


def staff_prompts(world):
    world.default.refresh_from_db()
    return [prompt.text for prompt in prompts(RecoveryAccess(access.access_to_default(world.manager, world.default)))]


def do(world, propose, *arguments, **options):
    return world.approve(propose(world.manager, world.default, *arguments, **options))


def call(world, amount=None):
    return do(world, calls.propose_call, amount)


def pay(world, purpose="unfunded", amounts=None, **options):
    return do(world, payments.propose_payments, purpose, amounts, **options)


def exhaust(world, beyond, *, paid=True):
    """Declare, lose `beyond` more than the whole waterfall, and call the unfunded layer."""
    world.declare()
    lose(world, WHOLE + beyond)
    call(world)
    if paid:
        pay(world)
    return world


def flows(day, **amounts):
    return [(day, f"{member}-house", member, amount) for member, amount in amounts.items()]


def enter(world, day, **amounts):
    return do(world, haircuts.propose_days, flows(day, **amounts))


def open_ballot(world, **terms):
    do(world, ballots.propose_ballot, clock.now() + timedelta(hours=1), **terms)
    return world.default.ballots.last()


def vote(world, ballot, **votes):
    for member, in_favour in votes.items():
        ballots.vote(world.bidders[member], world.default, ballot.pk, in_favour)
    world.work()
    ballot.refresh_from_db()
    return ballot.state


def offer(world, **amounts):
    for member, amount in amounts.items():
        voluntary.offer(world.bidders[member], world.default, amount, uuid.uuid4())


def take_offers(world, **amounts):
    do(world, voluntary.propose_appeal, sum(amounts.values()))
    offer(world, **amounts)
    do(world, voluntary.propose_decision)


def posted(world, account, resource):
    held = ledger.balances(world.service.transfers.filter(resource=resource), Account(account))
    return {party: amount for (party, _), amount in held.items()}


def each(amount):
    return dict.fromkeys("ABCD", amount)


def everything():
    """What a refusal must leave alone."""
    return [
        model.objects.count() for model in (Transfer, Event, Proposal, CallNotice, Posting, Payment, Day, Vote, Offer)
    ]


def correct_loss(world, amount):
    """Correct the default's first loss to this amount."""
    loss = world.default.events.in_effect().filter(type__in=("market", "unpaid")).first()
    body = {"type": loss.type, "result": text(-amount)}
    return world.approve(events.propose_correction(world.manager, loss, body, "Mistyped"))


def instalment(world, amount=None):
    """Pay an instalment, and return what each member got."""
    return {each.party: -each.amount for each in do(world, closure.propose_instalment, amount).cash_payments.all()}
