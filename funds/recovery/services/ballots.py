"""Members' ballots: to extend haircutting, or on a voluntary cash call."""

from contextlib import suppress
from dataclasses import asdict
from datetime import datetime
from decimal import Decimal
from fractions import Fraction

from django.db import transaction

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import clock
from dmpsite.errors import Invalid, Refused
from dmpsite.tables.table import Cell
from dmpsite.web.front import arrival, barrier
from dmpsite.work import jobs
from funds.core.domain import scenarios
from funds.core.domain.scenarios import Edit
from funds.core.models import Default, Proposal, Service
from funds.core.services import approvals
from funds.engine.recovery import ballots, haircut_limits
from funds.engine.recovery.ballots import Tally
from funds.engine.recovery.haircut_limits import Extension
from funds.recovery.domain import availability
from funds.recovery.domain.state import RecoveryState
from funds.recovery.models import Ballot, Purpose, Vote
from funds.recovery.services import common

ROUTE = "recovery_ballots"
MOST_DAYS = 250


def extends_haircuts(recovery: RecoveryState) -> bool:
    return recovery.kit.ballot is not None and recovery.kit.ballot.purpose == "extend_haircuts"


def _question(days: int, trigger_raise: Decimal) -> str:
    parts = [f"go on for {days} more business day{'s' * (days != 1)}"] if days else []
    parts += [f"have each member's trigger raised by {trigger_raise:f}% of its first amount"] if trigger_raise else []
    if parts:
        return f"Shall haircutting {' and '.join(parts)}?"
    return "Shall every member pay its fund requirement again, and the clearing house its junior and senior capital?"


class Balloting(common.RecoveryProposal):
    name, route = "recovery.ballot", ROUTE

    def check(self, proposal: Proposal) -> None:
        recovery, payload = self.state_of(proposal), proposal.payload
        availability.require(recovery, "ballot")
        extension = Extension(payload["days"], Fraction(payload["trigger_raise"]) / 100)
        if extension.days > MOST_DAYS:
            raise Invalid(f"One ballot adds at most {MOST_DAYS} business days.", field="days")
        if extends_haircuts(recovery) or extension != Extension():
            with common.refusing_recovery_errors("trigger_raise" if extension.trigger_raise else "days"):
                haircut_limits.check_extensions(recovery.kit, [*recovery.extensions, extension])
        common.require_deadline(datetime.fromisoformat(payload["deadline"]))

    def apply(self, proposal: Proposal) -> None:
        recovery, payload = self.state_of(proposal), proposal.payload
        ballot = Ballot.objects.create(
            default=recovery.posted_in,
            question=payload["question"],
            days=payload["days"],
            trigger_raise=payload["trigger_raise"],
            days_entered=len(recovery.days),
            weights=recovery.contributions,
            deadline=datetime.fromisoformat(payload["deadline"]),
            proposal=proposal,
        )
        jobs.enqueue("recovery.close_ballot", due_at=ballot.deadline, ballot_id=ballot.pk)
        common.record(proposal, "ballot_opened", f"Opened a ballot: {ballot.question}")
        body = f"{ballot.question} Vote before {common.moment_in_words(recovery.default, ballot.deadline)}."
        common.announce(recovery.default, recovery.survivors, "Ballot: your vote is needed", body, ROUTE)

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        payload = proposal.payload
        return [("Question", payload["question"]), ("Deadline", datetime.fromisoformat(payload["deadline"]))]


@transaction.atomic
def propose_ballot(
    user: User, default: Default, deadline: datetime, days: int = 0, trigger_raise: Decimal = Decimal(0)
) -> Proposal:
    """Propose a ballot. `days` and `trigger_raise` (percent of the first trigger) are for extending haircutting."""
    common.lock_recovery_as_manager(user, default)
    payload = {
        "deadline": deadline.isoformat(),
        "days": days,
        "trigger_raise": f"{trigger_raise:f}",
        "question": _question(days, trigger_raise),
    }
    return approvals.propose(user, Balloting, default, "Hold a ballot", payload)


def _cutoff(ballot: Ballot) -> barrier.Cutoff:
    """Return the ballot's cutoff. It covers all the service's defaults, as a vote may come from any in the period."""
    defaults = Default.objects.filter(service=ballot.default.service_id).values_list("pk", flat=True)
    return barrier.Cutoff(ballot.deadline, [f"defaults/{pk}" for pk in defaults])


def vote(user: User, default: Default, ballot_id: int, in_favour: bool) -> Vote:
    with transaction.atomic():
        recovery, party = common.lock_recovery_as_member(user, default)
        ballot = recovery.posted_in.ballots.get(pk=ballot_id)
        cast, is_open = dict(ballot.votes.values_list("party", "in_favour")), ballot.state == Ballot.State.OPEN
        at = arrival.stamp(ballot.deadline if is_open else None)
        if is_open and at >= ballot.deadline and arrival.may_repeat_a_lost_one(_cutoff(ballot)):
            raise Refused(f"{barrier.FAILURE} The ballot is about to be extended. Vote again then.", code="not_stored")
        with common.refusing_recovery_errors():
            cast = ballots.votes_with_new_vote(cast, ballot.weights, party, in_favour, at, ballot.deadline)
        if is_open:
            vote = Vote.objects.create(ballot=ballot, party=party, user=user, at=at, in_favour=in_favour)
            log.record(user, "recovery.voted", "Voted in a ballot", default, ballot=ballot.pk, vote=vote.pk)
            if cast.keys() >= set(recovery.survivors):
                _close(recovery, ballot)
            return vote
        log.record(user, "recovery.vote_not_stored", "A vote in time could not be stored", default, ballot=ballot.pk)
        body = "A vote arrived in time, but the ballot closed before it could be stored."
        common.tell_managers(recovery.posted_in, "Vote not stored", body, ROUTE)
    raise Refused(f"{body} The clearing house has been told.", code="not_stored")


def _close(recovery: RecoveryState, ballot: Ballot) -> None:
    tally = recovery.tally(ballot)
    ballot.state, ballot.tally = Ballot.State.PASSED if tally.passed else Ballot.State.FAILED, asdict(tally)
    ballot.save(update_fields=["state", "tally"])
    summary = f"The ballot has {ballot.state}"
    log.record(None, f"recovery.ballot_{ballot.state}", summary, recovery.posted_in, ballot=ballot.pk)
    body = f"{ballot.question} {_consequence(recovery, tally)}"
    common.announce(recovery.posted_in, recovery.survivors, summary, body, ROUTE)
    common.tell_managers(recovery.posted_in, summary, body, ROUTE)
    if tally.passed and not extends_haircuts(recovery):
        _make_voluntary_call(recovery, ballot)
    if tally.passed:  # an extension moves cash too, since a further loss is again left to the next day's haircuts
        approvals.follow_change(recovery.default, ballot.proposal)


def _consequence(recovery: RecoveryState, tally: Tally) -> str:
    if extends_haircuts(recovery):
        return "Yes: it is extended." if tally.passed else "No: its limits stay as they were."
    return "Yes: every member pays, however it voted." if tally.passed else "No: the service closes."


def _make_voluntary_call(recovery: RecoveryState, ballot: Ballot) -> None:
    assert recovery.kit.ballot is not None
    requirements = {member: ballot.weights[member] for member in recovery.survivors}
    junior, senior, purpose = recovery.capital["first"], recovery.capital["second"], Purpose.VOLUNTARY_CALL
    call = ballots.voluntary_call(
        recovery.kit.ballot, requirements, junior, senior, recovery.today, recovery.calendar
    ).members
    body = common.payment_event(recovery.default, purpose.value, purpose.label, call.amounts, **recovery.capital)
    scenarios.apply(recovery.default, [Edit(body)], ballot.proposal)


def close_ballot(ballot_id: int) -> None:
    """Count the votes once every web process has finished those that arrived before the deadline."""
    ballot = Ballot.objects.select_related("default__service").get(pk=ballot_id)
    if ballot.state != Ballot.State.OPEN or clock.now() < (deadline := ballot.deadline):
        return
    arrivals = barrier.wait_for(_cutoff(ballot))
    with transaction.atomic():
        approvals.lock_for_change(ballot.default)
        ballot.refresh_from_db()
        if ballot.state == Ballot.State.OPEN and ballot.deadline == deadline:
            recovery = RecoveryState(Default.objects.get(pk=ballot.default_id))
            (_extend if arrivals is barrier.State.IN_DOUBT else _close)(recovery, ballot)


def close_overdue(service: Service) -> None:
    """Count the service's ballots whose deadline has passed, unless votes that came in time are still being stored."""
    overdue = Ballot.objects.filter(default__service=service, state=Ballot.State.OPEN, deadline__lte=clock.now())
    for pk in list(overdue.values_list("pk", flat=True)):
        with suppress(jobs.NotYet):
            close_ballot(pk)


def _extend(recovery: RecoveryState, ballot: Ballot) -> None:
    ballot.deadline = clock.now() + barrier.TIME_AFTER_FAILURE
    ballot.save(update_fields=["deadline"])
    jobs.enqueue("recovery.close_ballot", due_at=ballot.deadline, ballot_id=ballot.pk)
    until = common.moment_in_words(recovery.default, ballot.deadline)
    log.record(
        None, "recovery.ballot_extended", f"Extended the ballot to {until}", recovery.posted_in, ballot=ballot.pk
    )
    body = f"{barrier.FAILURE} A firm whose vote is not recorded may vote before {until}."
    common.announce(recovery.posted_in, recovery.survivors, "Ballot extended", body, ROUTE)
    common.tell_managers(recovery.posted_in, "Ballot extended", body, ROUTE)
