"""Declaring, recording, correcting, completing and voiding; and what happens with nobody acting."""

from datetime import timedelta

from funds.core.domain import openings
from funds.core.models import Proposal
from funds.core.services import declarations, events
from tests.funds.cash.model.actions.registry import action, any_completed, any_default, any_open
from tests.funds.cash.model.records import CLIENT, CLIENT_MARGIN, HOUSE
from tests.funds.recovery.play import text


@action(lambda model: len(model.members) > 1 and not model.closure, weight=2)
def declare(desk, dice, member=None):
    member = member or dice.pick(desk.model.members)
    margin = {"house": dice.choice([20_00, dice.money(0, 500)]) if desk.model.defaults else 20_00}
    margin |= {} if desk.model.family == "nasdaq" else {CLIENT: CLIENT_MARGIN}

    def tell(model, proposal):
        model.declare(proposal.default_id, member)

    desk.do(declarations.propose_declaration, desk.service.memberships.get(code=member), margin, tell=tell)


@action(lambda model: any_default(model) and not model.closure, weight=2)
def void(desk, dice):
    default = desk.default(dice).pk
    desk.do(declarations.propose_voiding, desk.world.default, "In error", tell=lambda model, _: model.void(default))


def _remember(desk, result):
    def tell(model, proposal):
        event = proposal.events.exclude(position=0).filter(default=proposal.default_id).earliest("pk")
        desk.memory.results[event.default_id, event.key] = result

    return tell


def record_result(desk, default, result, **fields):
    body = {"type": "market" if "market" in desk.rules.event_types else "unpaid", "result": text(result), **fields}
    desk.do(events.propose_event, default, body, tell=_remember(desk, result))


@action(any_open, weight=2)
def lose(desk, dice, between=None):
    record_result(desk, desk.default(dice, is_open=True), -dice.money(*between or dice.choice([(1, 100), (100, 900)])))


@action(any_open)
def gain(desk, dice):
    record_result(desk, desk.default(dice, is_open=True), dice.money(1, dice.choice([100, 900])))


@action(any_open, weight=2)
def complete(desk, dice):
    def tell(model, proposal):
        model.defaults[proposal.default_id].is_open = False

    desk.do(events.propose_event, desk.default(dice, is_open=True), {"type": "completion"}, tell=tell)


@action(any_completed, weight=3)
def recover(desk, dice):
    amount = dice.money(1, dice.choice([60, 900]))
    body = {"type": "recovery", "amount": text(amount)}
    desk.do(events.propose_event, desk.default(dice, is_open=False), body, tell=_remember(desk, amount))


def _event(default, dice, *types):
    return dice.pick(default.events.in_effect().filter(type__in=types))


@action(any_default, weight=3)
def correct_event(desk, dice, result=None):
    event = _event(desk.default(dice), dice, "market", "unpaid", "recovery")
    size = dice.money(1, dice.choice([200, 1500])) if result is None else -result
    field, result = ("amount", size) if event.type == "recovery" else ("result", -size)
    body = {name: value for name, value in event.body.items() if name != "id"} | {field: text(result)}
    if dice.chance(20):
        body, result = None, 0
    desk.do(events.propose_correction, event, body, "Mistyped", tell=_remember(desk, result))


@action(lambda model: any_completed(model) and not model.closure)
def reopen(desk, dice):
    def tell(model, proposal):
        model.defaults[proposal.default_id].is_open = True

    event = _event(desk.default(dice, is_open=False), dice, "completion")
    desk.do(events.propose_correction, event, None, "Too soon", tell=tell)


@action(any_default)
def correct_opening(desk, dice):
    default = desk.default(dice)
    before = openings.balances(default)
    party, resource = dice.pick(
        place for place in sorted(before) if place[1] in ("funded", "first", "contribution", "margin:house")
    )
    amount = dice.money(0, 30 if party == HOUSE else 220)

    def tell(model, _):
        if resource != "margin:house":
            place = (model.defaults[default.pk].defaulter, "funded") if party == "defaulter" else (party, resource)
            model.correct_opening(default.pk, place, amount - before[party, resource])

    desk.do(events.propose_opening_correction, default, party, resource, amount, "Recounted", tell=tell)


# Each batch opens with a sequence of nothing but the first rule by name, so that should be this cheap one.
@action(weight=2)
def add_days(desk, dice, days=None):
    desk.memory.now += timedelta(days=days or dice.choice([1, 1, 3, 21, 45]))
    desk.model.today = desk.memory.now.date()
    desk.note("it is now", desk.model.today)
    desk.take_what_is_due()
    desk.approved["add_days"] += 1


@action()
def run_the_worker(desk, dice):
    desk.work()
    desk.approved["run_the_worker"] += 1


@action(lambda model: model.waiting, weight=3)
def approve_what_waits(desk, dice):
    desk.note("approve", proposal := dice.pick(desk.memory.waiting))
    desk.approve(Proposal.objects.get(pk=proposal))
    desk.approved["approve_what_waits"] += 1
