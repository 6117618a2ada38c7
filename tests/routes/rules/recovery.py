from datetime import timedelta

from dmpsite.db import clock
from tests.funds.recovery import play
from tests.routes.stage import BIDDER, IN_SERVICE, MANAGER, RIVAL, Rule
from tests.world import FIRMS, World

ANSWER = BIDDER | RIVAL  # a DMG trader and risk staff do not answer for their firm


def prepare(stage):
    """One default past its fund with a ballot open, and one under a rulebook that has tear-up."""
    stage.exhausted = world = World(name="Exhausted", firms=FIRMS, like=stage)
    world.declare()
    play.lose(world, play.WHOLE + 10_00)
    play.call(world)
    now = play.now(world)
    play.enter(world, now.calendar.roll(now.today, backwards=True), A=300_00, B=300_00)
    stage.ballot = play.open_ballot(world, days=1)
    stage.unsaleable = World("nasdaq", name="Unsaleable", like=stage)
    stage.poll = stage.unsaleable.declare().polls.create(contract="Gas", deadline=clock.now() + timedelta(hours=1))
    event = stage.unsaleable.record("close_out", margin_before="900", margin_after="600", result="-1")
    stage.tear_up = event.default.tear_ups.create(event=event, what="Power", parts=[["A", "Power", -2, 2, 1_00]])


def exhausted(s):
    return [s.exhausted.default.pk]


def unsaleable(s):
    return [s.unsaleable.default.pk]


def torn_up(s):
    return [*unsaleable(s), s.tear_up.pk]


def named(prefix, names, rule):
    return {f"{prefix}_{name}": rule for name in names.split()}


PAGE, API = "recovery", "api_recovery"
RULES = {
    **dict.fromkeys([PAGE, API], Rule(IN_SERVICE, exhausted)),
    **named(PAGE, "cash voluntary haircuts ballots closure replenishment", Rule(IN_SERVICE, exhausted)),
    **named(PAGE, "call bar remind refund appeal decide withdraw ballot", Rule(MANAGER, exhausted)),
    **named(PAGE, "close instalment replenish", Rule(MANAGER, exhausted)),
    **named(PAGE, "advise offer", Rule(ANSWER, exhausted)),
    **named(PAGE, "tear_ups", Rule(IN_SERVICE, unsaleable)),
    **named(PAGE, "tear_up poll", Rule(MANAGER, unsaleable)),
    **named(API, "balances limits accounts currencies burdens votes", Rule(IN_SERVICE, exhausted)),
    **named(API, "calls payments appeals haircuts ballots", Rule(IN_SERVICE, exhausted, writes=MANAGER)),
    **named(API, "closure instalments replenishment", Rule(IN_SERVICE, exhausted, writes=MANAGER)),
    **named(API, "barring reminders refunds decision withdrawal", Rule(MANAGER, exhausted)),
    **named(API, "advices offers", Rule(IN_SERVICE, exhausted, writes=ANSWER)),
    **named(API, "polls quotes tear_ups", Rule(IN_SERVICE, unsaleable, writes=MANAGER)),
    **named(API, "undone_tear_ups", Rule(IN_SERVICE, unsaleable)),
    f"{PAGE}_tear_up_detail": Rule(IN_SERVICE, torn_up),
    f"{PAGE}_correct_tear_up": Rule(MANAGER, torn_up),
    **named(API, "terminations", Rule(MANAGER, unsaleable)),
    **dict.fromkeys([f"{PAGE}_vote", f"{API}_vote"], Rule(ANSWER, lambda s: [*exhausted(s), s.ballot.pk])),
    **dict.fromkeys([f"{PAGE}_quote", f"{API}_quote"], Rule(ANSWER, lambda s: [*unsaleable(s), s.poll.pk])),
}
