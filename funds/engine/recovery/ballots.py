"""Members' votes, and the voluntary cash call that may follow one."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from math import ceil, floor

from funds.engine.calendars import BusinessCalendar
from funds.engine.recovery.cash_calls import Call
from funds.engine.recovery.checks import RecoveryError, none_negative, not_negative
from funds.engine.recovery.terms import BallotTerms


@dataclass(frozen=True)
class Tally:
    members: int
    voted: int
    voters_needed: int
    in_favour: int  # by weight, as are the next two
    against: int
    weight_needed: int

    @property
    def passed(self) -> bool:
        return self.voted >= self.voters_needed and self.in_favour >= self.weight_needed


@dataclass(frozen=True)
class VoluntaryCall:
    members: Call
    junior: int
    senior: int

    @property
    def total(self) -> int:
        return sum(self.members.amounts.values()) + self.junior + self.senior


def votes_with_new_vote(
    votes: Mapping[str, bool], members: Collection[str], member: str, in_favour: bool, at: datetime, deadline: datetime
) -> dict[str, bool]:
    """Return the votes with this one added."""
    if member not in members:
        raise RecoveryError(f"{member} has no vote in this ballot")
    if member in votes:
        raise RecoveryError(f"{member} has already voted")
    if at >= deadline:
        raise RecoveryError("the vote is late: the ballot has closed")
    return {**votes, member: in_favour}


def tally(
    terms: BallotTerms,
    weights: Mapping[str, int],
    votes: Mapping[str, bool],
    fund: int | None = None,
    defaulters_contributions: int = 0,
) -> Tally:
    """Return the tally. `weights` are all survivors' contributions or requirements; `fund` is as last determined."""
    none_negative("contribution", weights)
    if strangers := sorted(set(votes) - set(weights)):
        raise RecoveryError(f"{', '.join(strangers)} has no vote in this ballot")
    in_favour = sum(weights[member] for member, vote in votes.items() if vote)
    against = sum(weights[member] for member, vote in votes.items() if not vote)
    if terms.majority_of == "votes_cast":
        needed = floor(terms.majority * (in_favour + against)) + 1
    elif fund is None:
        raise RecoveryError("this ballot is counted against the last determined fund amount, which is not given")
    else:
        not_negative("the fund less the defaulters' contributions", fund - defaulters_contributions)
        needed = max(1, ceil(terms.majority * (fund - defaulters_contributions)))
    voters_needed = 1 if terms.turnout is None else floor(terms.turnout * len(weights)) + 1
    return Tally(len(weights), len(votes), voters_needed, in_favour, against, needed)


def voluntary_call(
    terms: BallotTerms,
    requirements: Mapping[str, int],
    junior: int,
    senior: int,
    notice: date,
    calendar: BusinessCalendar,
) -> VoluntaryCall:
    """Return the call that a vote in favour brings in. Every member pays, however it voted."""
    if terms.due_days is None:
        raise RecoveryError("this rulebook's ballot leads to no cash call")
    none_negative("fund requirement", requirements)
    not_negative("the clearing house's capital", junior, senior)
    return VoluntaryCall(Call(notice, calendar.add(notice, terms.due_days), dict(requirements)), junior, senior)
