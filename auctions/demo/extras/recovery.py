"""A small service whose one default ran past the fund: a call, voluntary payments, haircuts, a ballot and closure."""

import uuid
from datetime import timedelta
from random import Random

from auctions.demo import cast, sample
from auctions.drills.domain import invent
from auctions.drills.services.director import Director
from dmpsite.accounts.models import User
from dmpsite.db import clock
from funds.core import access
from funds.core.models import Default, Service
from funds.core.services import setup
from funds.recovery.domain.resources import resources
from funds.recovery.domain.state import RecoveryState
from funds.recovery.models import Purpose
from funds.recovery.services import ballots, calls, closure, haircuts, payments, voluntary

NAME = "Frontier FX (closed)"
DECLARED_AGO = timedelta(weeks=1)  # before the first of the three business days of haircuts
MILLION = 10**8  # cents
# By member, in thousandths: who gains from the defaulter's loss on each day, and who votes to go on.
GAINS = ((450, 350, 260, 90, -80, -70), (620, 240, -150, 310, 60, -80), (700, -90, 280, 150, -110, 70))
IN_FAVOUR = (False, False, True, True, True, True)
CLOSE_OUT = (420, 260, -130, 180, -90, -40)  # millions


def _service() -> Director:
    main = Service.objects.get(name=sample.MAIN)
    service = Service.objects.create(name=NAME, rulebook="lch-fx", currency="USD", time_zone="America/New_York")
    firms = [membership.firm for membership in main.memberships.select_related("firm")[: len(IN_FAVOUR) + 1]]
    members = invent.populate(Random(NAME), service, firms)
    for role in main.roles.filter(user__email__in=map(cast.email, cast.CAST)).select_related("user__firm"):
        setup.grant_role(role.user, service, role.name)
    for robot in User.objects.filter(is_robot=True, firm__in=firms, roles__service=main):
        setup.grant_role(robot, service, access.BIDDER)
    play = sample.director(service, "recovery")
    play.bidders = {**play.bidders, members[0].code: cast.user("bidder")}
    play.declare(members[-1])
    return play


def _haircut(play: Director, default: Default, uncovered: tuple[int, ...]) -> None:
    """Propose and approve three days of haircuts up to today, with these amounts uncovered."""
    recovery, rows = RecoveryState(default), []
    last, so_far = recovery.calendar.roll(recovery.today, backwards=True), 0
    held = resources(recovery).total
    for back, gains, short in zip((-2, -1, 0), GAINS, uncovered, strict=True):
        lost = held + short - so_far
        so_far += lost
        for member, part in zip(recovery.survivors, gains, strict=True):
            rows.append((recovery.calendar.add(last, back), f"{member}-house", member, lost // 1000 * part))
    play.approve(haircuts.propose_days(play.proposer, default, rows))


def _exhaust_fund(play: Director, default: Default) -> None:
    """Record a loss beyond the whole waterfall, and a cash call that every member pays."""
    recovery = RecoveryState(default)
    waterfall = recovery.prefunded(recovery.result.opening) + sum(recovery.contributions.values())
    play.record(default, "market", "Currency pegs break", result=-waterfall - 700 * MILLION)
    play.approve(calls.propose_call(play.proposer, default))
    play.approve(payments.propose_payments(play.proposer, default, Purpose.UNFUNDED))


def _take_voluntary_payments(play: Director, default: Default) -> None:
    play.approve(voluntary.propose_appeal(play.proposer, default, 40 * MILLION))
    for member, millions in zip(RecoveryState(default).survivors[1:3], (25, 15), strict=True):
        voluntary.offer(play.bidders[member], default, millions * MILLION, uuid.uuid4())
    play.approve(voluntary.propose_decision(play.proposer, default))
    play.approve(payments.propose_payments(play.proposer, default, Purpose.VOLUNTARY))


def load() -> None:
    with sample.in_the_past(DECLARED_AGO):
        play = _service()
        _exhaust_fund(play, default := Default.objects.get(service__name=NAME))
        _take_voluntary_payments(play, default)
    default.refresh_from_db()
    manager, members = play.proposer, RecoveryState(default).survivors
    _haircut(play, default, (150 * MILLION, 360 * MILLION, 660 * MILLION))
    play.approve(ballots.propose_ballot(manager, default, clock.now() + timedelta(hours=4), 5))
    ballot = default.ballots.get()
    for member, in_favour in zip(members, IN_FAVOUR, strict=True):
        ballots.vote(play.bidders[member], default, ballot.pk, in_favour)

    play.record(default, "market", "Close-out of what no auction could sell", result=-sum(CLOSE_OUT) * MILLION)
    values = [(member, millions * MILLION) for member, millions in zip(members, CLOSE_OUT, strict=True)]
    play.approve(closure.propose_closure(manager, default, values, "The members voted against further haircuts."))
    paid = {member: -value for member, value in values[:-1] if value < 0}
    play.approve(payments.propose_payments(manager, default, Purpose.NET_SUM, paid))
    play.approve(closure.propose_instalment(manager, default))
    play.settle(default)
