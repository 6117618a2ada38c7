"""The worker's part in a drill: the robot managers look at where it stands, and take the next step.

Every step follows from the database alone, so the work may be dropped or repeated at any point.
"""

import logging
from collections.abc import Callable, Iterator
from datetime import timedelta
from functools import partial
from math import ceil
from random import Random

from django.db import transaction

from auctions.core.domain import ranking
from auctions.core.models import Award, Fill, Portfolio, Round
from auctions.core.services import awards, portfolios, reopening, rounds, undoing, verdicts
from auctions.core.services.sales import ClosedRound
from auctions.drills.domain import marks, roles
from auctions.drills.models import Drill, DrillRound, Trouble, Turn
from auctions.drills.services import stage, trades, turns
from auctions.drills.services.director import Director
from auctions.engine import robots
from auctions.trades.domain import holdings
from dmpsite.db import clock, locks
from dmpsite.errors import Refused
from dmpsite.notices.models import Notice
from funds.core import access
from funds.core.models import Default, Membership, Proposal, Role
from funds.core.services.member_notices import notify_about
from funds.recovery.domain.state import RecoveryState
from funds.recovery.services import calls

LONGEST_DRILL = timedelta(days=30)
TRADES = 120  # in each portfolio
MOST_ROUNDS = 6  # after these, a portfolio that nobody takes is withdrawn

logger = logging.getLogger(__name__)
Step = Callable[[], object]


class _QuietDirector(Director):
    def approve(self, proposal: Proposal) -> Proposal:
        super().approve(proposal)
        # It is approved in the transaction that proposed it, so the call for an approver would only mislead people.
        Notice.objects.filter(user__roles__service=proposal.service_id, url=proposal.get_absolute_url()).delete()
        return proposal


def advance_all() -> None:
    roles.drop_lapsed()
    for pk in Drill.objects.filter(finished_at=None).values_list("pk", flat=True):
        try:
            advance(pk)
        except Exception:  # one drill's fault must not hold up the others
            logger.exception("Drill %s failed", pk)
            Drill.objects.filter(pk=pk).update(obstacle="The worker met a fault. Its log has the details.")


def advance(drill_id: int) -> None:
    drill = Drill.objects.select_related("service", "proposer", "approver").get(pk=drill_id)
    obstacle = ""
    try:
        # Most looks find nothing to do, so the lock is taken only for a step.
        while drill.finished_at is None and _Conductor(drill).look():
            with transaction.atomic():
                locks.lock(drill.service)
                drill.refresh_from_db()
                if drill.finished_at is None and (step := next(_Conductor(drill).steps(), None)):
                    step()
    except Refused as refusal:
        obstacle = refusal.message[:500]
    if obstacle != drill.obstacle:
        Drill.objects.filter(pk=drill.pk).update(obstacle=obstacle)


class _Conductor:
    def __init__(self, drill: Drill) -> None:
        self.drill = drill
        self.defaults = list(drill.service.defaults.order_by("pk"))
        self.rounds = list(drill.rounds)
        self.troubles = {trouble.kind: trouble for trouble in drill.troubles.filter(happened_at=None)}

    def look(self) -> bool:
        """Let the robots whose time has come bid, and return whether the managers have a step to take."""
        if not self.drill.stopped and Trouble.Kind.NO_BIDS not in self.troubles:
            turns.take_due(self.drill)
        return next(self.steps(), None) is not None

    def play(self, step: str = "") -> Director:
        """Return a director seeded for this step alone, so that no figure depends on when the worker came to it."""
        drill = self.drill
        return _QuietDirector(Random(f"{drill.seed}/{step}"), drill.proposer, drill.approver, {}, lambda *_: None)

    def steps(self) -> Iterator[Step]:
        """Yield the steps that are possible now, most pressing first. Taking the first makes the rest stale."""
        drill = self.drill
        if not drill.stopped and clock.now() > drill.started_at + LONGEST_DRILL:
            yield partial(Drill.objects.filter(pk=drill.pk).update, stopped=True)
        yield from self._bookkeeping()
        if drill.stopped:
            yield from self._winding_up()
        elif not self.defaults:
            yield self._declare_and_offer
        elif not self.rounds and (unsold := self._unsold()):
            yield partial(self._open, unsold[0])
        else:
            yield from self._trouble()
            yield from self._hurrying()
            if drill.robots_manage:
                yield from self._managing()
        if not any(default.is_open or default.allocated_version < default.version for default in self.defaults):
            yield self._finish

    def _bookkeeping(self) -> Iterator[Step]:
        played = {row.round_id: row for row in self.drill.played.all()}
        for round in self.rounds:
            if (row := played.get(round.pk)) is None:
                unpaid = self.drill.troubles.filter(kind=Trouble.Kind.UNPAID, round__portfolio=round.portfolio_id)
                failed = Fill.objects.filter(award__round__in=unpaid.values("round"))
                away = failed.values_list("membership", flat=True)
                yield partial(turns.assign_robot_turns, self.drill, round, staying_away=away)
            elif round.hold:
                if self.drill.robots_manage or self.drill.stopped:
                    yield partial(self._go_on, round)
            elif round.state in Round.RANKED and row.unreasonable is None:
                yield partial(self._judge, row, round)

    def _go_on(self, round: Round) -> None:
        self.play().approve(reopening.propose_going_on(self.drill.proposer, round, "Robots reopen no round."))

    def _judge(self, row: DrillRound, round: Round) -> None:
        ranking.mark_seen(round)  # a mark is made from a price
        row.unreasonable = marks.out_of_bounds(round, self.drill.tolerance)
        row.save(update_fields=["unreasonable"])

    def _declare_and_offer(self) -> None:
        play = self.play("declaration")
        default = play.declare(self.drill.defaulter)
        play.early_losses(default)
        self._add_portfolios(default, self.drill.auctions, 300, 390)

    def _add_portfolios(self, default: Default, count: int, low: int, high: int) -> None:
        """Add portfolios that together lose from `low` to `high` thousandths of the prefunded resources."""
        play, pools = self.play(f"portfolios/{len(self.defaults)}"), stage.held_pools(self.drill.service)
        count = 1 if default.rules.inventor.drill_buckets else count  # its buckets are offered in turn
        for index in range(count):
            loss = play.part_of(sum(play.sizes(default)) // count, low, high, default.currency)
            # Invented trades have no market, so bidders need a valuation to start from.
            least, most = (
                default.money(play.part_of(loss, *span, default.currency)) for span in ((750, 950), (1050, 1300))
            )
            description = (
                f"A notional book of {TRADES} invented trades. "
                f"Valuations say that a firm would need to receive between {least} and {most} to take all of it."
            )
            portfolio = play.portfolio(default, index, loss, pools=pools, description=description)
            trades.import_invented_trades(play.proposer, portfolio, play.rng, TRADES)

    def _open(self, portfolio: Portfolio) -> None:
        buckets = [bucket["id"] for bucket in portfolio.terms.get("buckets", ())]
        offered = buckets[: ceil(len(self.drill.service.rules.inventor.drill_buckets) / self.drill.auctions)] or None
        self.play(f"round/{len(self.rounds)}").open_round(portfolio, timedelta(minutes=self.drill.minutes), offered)

    def _trouble(self) -> Iterator[Step]:
        if trouble := self.troubles.get(Trouble.Kind.NO_BIDS):
            for round in self.rounds:
                ended = round.state in (Round.State.CLOSED, Round.State.FAILED)
                if ended and round.closed_at and round.closed_at >= trouble.injected_at:
                    yield partial(self._no_bids, trouble, round)
        if trouble := self.troubles.get(Trouble.Kind.UNPAID):
            since = Award.objects.filter(round__in=self.rounds, event__recorded_at__gte=trouble.injected_at)
            award = since.in_effect().filter(portfolio__default__state=Default.State.OPEN).last()
            if award and award.round == award.portfolio.rounds.last():
                yield partial(self._unpaid, trouble, award)
        if (trouble := self.troubles.get(Trouble.Kind.SECOND_DEFAULT)) and self.defaults[0].is_open:
            yield partial(self._second_default, trouble)

    def _happened(self, trouble: Trouble, round: Round | None = None) -> None:
        trouble.happened_at, trouble.round = clock.now(), round
        trouble.save()

    def _no_bids(self, trouble: Trouble, round: Round) -> None:
        Turn.objects.filter(invitation__round=round, taken=False).update(taken=True, style="absent")
        if round.state == Round.State.CLOSED:  # people bid all the same, and keep their marks
            reason = "The drill treats this round as one with no bids."
            self.play().approve(verdicts.propose_no_sale(self.drill.proposer, round, reason))
        self._happened(trouble, round)

    def _unpaid(self, trouble: Trouble, award: Award) -> None:
        owing = [fill.pk for fill in undoing.owing(award)]
        reason = f"In this drill the winner does not pay {'the price' if owing else 'the margin on the trades'}."
        self.play().approve(awards.propose_undoing(self.drill.proposer, award, reason, unpaid=owing, whole=True))
        self._happened(trouble, award.round)

    def _second_default(self, trouble: Trouble) -> None:
        if self.drill.second_defaulter.status == Membership.Status.ACTIVE:
            self._add_portfolios(self.play("second default").declare(self.drill.second_defaulter), 1, 250, 330)
        self._happened(trouble)

    def _hurrying(self) -> Iterator[Step]:
        hurried = self.drill.rounds.filter(in_drill__hurried=True, state=Round.State.OPEN, deadline__gt=clock.now())
        to_bid = turns.waiting(self.drill).exclude(moment=robots.TOO_LATE)
        for round in hurried:
            if Trouble.Kind.NO_BIDS in self.troubles or not to_bid.filter(invitation__round=round).exists():
                yield partial(rounds.bring_forward, self.drill.proposer, round)

    def _unsold(self) -> list[Portfolio]:
        open_defaults = [default for default in self.defaults if default.is_open]
        return list(Portfolio.objects.filter(default__in=open_defaults, state=Portfolio.State.UNSOLD))

    def _managing(self) -> Iterator[Step]:
        """Yield the robot managers' steps, running one round at a time so that a trader can take part in each."""
        for round in self.rounds:
            if round.state == Round.State.CLOSED:
                yield partial(self._decide, round)
        if any(round.state in Round.ACTIVE for round in self.rounds):
            return
        for portfolio in self._unsold():
            tried = sum(round.portfolio_id == portfolio.pk for round in self.rounds)
            yield partial(self._open if tried < MOST_ROUNDS else self._withdraw, portfolio)
        yield from self._completing()

    def _decide(self, round: Round) -> None:
        """Reject the unreasonable bids, then award to the best."""
        proposer, play, reason = self.drill.proposer, self.play(), "The price is unreasonable."
        for ranked, _, _ in ranking.opened_bids(round):
            if ranked.accepted and ranked.bid.invitation_id in round.in_drill.unreasonable:
                play.approve(verdicts.propose_verdict(proposer, round, ranked.alias, accept=False, reason=reason))
        if best := ClosedRound(round).best():
            play.approve(awards.propose_award(proposer, round.default, [best], "The best result, in a drill."))
        else:
            play.approve(verdicts.propose_no_sale(proposer, round, "No bid can be accepted."))

    def _withdraw(self, portfolio: Portfolio) -> None:
        if portfolio.remaining != "1":  # part of every trade has been sold, so the rest must be too
            reason = "No round of the drill has sold the rest, so it goes at its estimated loss."
            self.play().approve(
                awards.propose_disposal(self.drill.proposer, portfolio, -portfolio.estimated_loss, reason)
            )
            return
        trades.discard(self.drill.proposer, portfolio.default, holdings.on_offer(portfolio))
        portfolio.refresh_from_db()
        portfolios.retire(self.drill.proposer, portfolio)

    def _completing(self) -> Iterator[Step]:
        for default in self.defaults:
            if default.is_open:
                yield partial(self._complete, default)

    def _complete(self, default: Default) -> None:
        play = self.play()
        trades.discard(self.drill.proposer, default, default.trades.filter(portfolio=None))
        if RecoveryState(default).uncalled:  # no default can be completed without that notice
            play.approve(calls.propose_call(self.drill.proposer, default))
        play.record(default, "completion", "Completion")

    def _winding_up(self) -> Iterator[Step]:
        for round in self.rounds:
            if round.state in Round.ACTIVE:
                yield partial(rounds.cancel, self.drill.proposer, round, "The drill has been ended.")
        for portfolio in self._unsold():
            yield partial(self._withdraw, portfolio)
        yield from self._completing()

    def _finish(self) -> None:
        drill = self.drill
        drill.finished_at = clock.now()
        drill.save(update_fields=["finished_at"])
        people = access.role_holders(drill.service_id, *Role.Name.values)
        notify_about(people, drill.service, f"Finished: {drill}", "The report is ready.", drill.get_absolute_url())
