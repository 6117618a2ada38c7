"""The recovery tools."""

import uuid
from collections import Counter
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction

from funds.recovery.domain.state import RecoveryState
from funds.recovery.services import ballots, calls, closure, refunds, replenishment, voluntary
from tests.funds.cash.model.actions.defaults import add_days
from tests.funds.cash.model.actions.registry import action, any_open, any_open_that
from tests.funds.cash.model.haircuts import BALLOT_DAYS
from tests.funds.cash.model.records import HOUSE, POOLED, SENIOR


def _amounts(event):
    return {party: int(100 * Decimal(amount)) for party, amount in event.body["amounts"].items()}


def _survivors(desk, default):
    return [member for member in desk.model.members if member in desk.model.defaults[default.pk].contributions]


def _uncalled(model, waterfall):
    return waterfall.charged("unfunded") - model.owed_on_calls(waterfall)


def _is_short(model, waterfall):
    return waterfall.uncovered or any(model.defaults[each].estimates for each in waterfall.defaults)


def _tell_of_call(model, proposal):
    model.call(proposal.default_id, proposal.payload["amounts"])


@action(lambda model: not model.closure and any(_uncalled(model, each) for each in model.waterfalls), weight=3)
def call_as_charged(desk, dice):
    default = desk.default(dice, where=lambda waterfall: _uncalled(desk.model, waterfall))
    uncalled = _uncalled(desk.model, desk.model.waterfall(default.pk))
    assert desk.do(calls.propose_call, default, tell=_tell_of_call).payload["amounts"] == uncalled


def _may_call_more(model, waterfall):
    return model.may_call(waterfall) and any(x for (_, name), x in waterfall.left.items() if name == "unfunded")


@action(any_open_that(_may_call_more), weight=3)
def call_ahead(desk, dice):
    default = desk.default(dice, is_open=True, where=lambda waterfall: _may_call_more(desk.model, waterfall))
    desk.do(calls.propose_call, default, dice.money(1, 150), tell=_tell_of_call)


@action(any_open_that(lambda model, waterfall: model.family != "nasdaq" and _is_short(model, waterfall)), weight=3)
def take_voluntary_payments(desk, dice):
    default = desk.default(dice, is_open=True, where=lambda waterfall: _is_short(desk.model, waterfall))
    if not RecoveryState(default).open_appeal:
        desk.do(voluntary.propose_appeal, default, at_once=True)
    sought, members = RecoveryState(default).open_appeal.shortfall, _survivors(desk, default)
    for member in dice.sample(members, min(len(members), 2)):
        desk.note(member, "offers", amount := dice.randint(sought // 3 + 1, sought))
        desk.attempt(voluntary.offer, desk.world.bidders[member], default, amount, uuid.uuid4())
    add_days(desk, dice, 4)

    def tell(model, proposal):
        model.promise(default.pk, "voluntary_payment", proposal.payload["accepted"])

    desk.do(voluntary.propose_decision, default, tell=tell)


def _may_ballot(model, waterfall):
    return waterfall.uncovered if model.family == "nasdaq" else model.family == "lch" and model.days(waterfall.defaults)


@action(any_open_that(_may_ballot), weight=2)
def hold_ballot(desk, dice, percent_in_favour=85):
    default, model = desk.default(dice, is_open=True, where=lambda each: _may_ballot(desk.model, each)), desk.model
    terms = {"days": BALLOT_DAYS, "trigger_raise": Decimal(100)} if model.family == "lch" else {}
    opened = desk.do(ballots.propose_ballot, default, desk.tick() + timedelta(hours=1), at_once=True, **terms)
    ballot = default.ballots.last()
    for member in ballot.weights:
        desk.attempt(ballots.vote, desk.world.bidders[member], default, ballot.pk, dice.chance(percent_in_favour))
    ballot.refresh_from_db()
    model.defaults[default.pk].ballots_passed += ballot.state == ballot.State.PASSED
    if event := opened.events.first():
        junior, senior = (int(100 * Decimal(event.body[layer])) for layer in ("first", "second"))
        desk.note("it passes:", event.body)
        model.promise(default.pk, "cash_call", _amounts(event) | {HOUSE: junior, SENIOR: senior})
    desk.follow()
    desk.approved["hold_ballot"] += 1


def _may_replenish(model):
    in_time = [w for w in model.waterfalls if model.family == "nasdaq" or not model.is_open(w.defaults[0])]
    return not model.closure and [each for each in in_time if model.family == "lch" or model.uses_the_fund(each)]


@action(_may_replenish, weight=2)
def replenish(desk, dice):
    def tell(model, proposal):
        desk.note("called", proposal.payload["owed"])
        for party, resource, amount in proposal.payload["owed"]:
            model.replenish(proposal.default_id, (party, resource), amount, Fraction(percent) / 100)

    default = desk.default(dice, where=lambda waterfall: waterfall in _may_replenish(desk.model))
    percent = Decimal(dice.choice([100, 80, 130]) if desk.model.family == "nasdaq" else 100)
    desk.do(replenishment.propose_replenishment, default, percent, tell=tell)


def _may_refund(model):
    owed_back = any(account.purpose in POOLED and x < 0 for account, x in model.last_outstanding.items())
    return model.waterfalls and (owed_back or (any_open(model) and any(each.ahead for each in model.notices)))


@action(_may_refund, weight=2)
def refund(desk, dice):
    def tell(model, proposal):
        model.withdraw_calls_beyond_charges(proposal.default_id)

    desk.do(refunds.propose_refunds, desk.default(dice), tell=tell)


@action(any_open_that(lambda model, waterfall: waterfall.uncovered), weight=2)
def close_service(desk, dice):
    default = desk.default(dice, is_open=True, where=lambda waterfall: waterfall.uncovered)
    values = Counter({member: dice.money(-200, 600) for member in _survivors(desk, default)})

    def tell(model, _):
        model.close(default.pk, values)

    desk.do(closure.propose_closure, default, list(values.items()), "No other way", tell=tell)


@action(lambda model: model.closure, weight=3)
def pay_instalment(desk, dice):
    default = desk.service.defaults.get(pk=desk.model.closure[0])
    desk.do(closure.propose_instalment, default, dice.choice([None, None, dice.money(1, 50)]))
