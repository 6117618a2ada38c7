"""The checks of whether a recovery tool may be used now and, if not, why."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import date

from funds.engine.recovery import cash_calls
from funds.engine.recovery.cash_calls import Fall
from funds.engine.recovery.checks import RecoveryError
from funds.engine.recovery.terms import (
    BallotTerms,
    CashCallTerms,
    ClosureTerms,
    HaircutTerms,
    ReplenishmentTerms,
    TearUpTerms,
    Toolkit,
    VoluntaryTerms,
)

_NOTHING_UNCOVERED = "The waterfall still covers the loss."


@dataclass(frozen=True, kw_only=True)
class Situation:
    """The facts about one default that decide which tools are available. Each tool reads only a few of them."""

    today: date
    falls: tuple[Fall, ...] = ()  # of the fund, or of each part that has its own trigger for a call
    fund_used: int = 0  # of the survivors' contributions
    capital_used: int = 0  # of the clearing house's own
    unfunded_left: int = 0  # not yet charged
    other_first_notices: tuple[date, ...] = ()  # the first cash call of each other default
    first_notice: date | None = None  # of this default
    uncovered: int = 0  # the loss, actual or expected, beyond the resources in hand
    auctions_held: int = 0
    auctions_hopeless: bool = False
    auctions_settled: bool = False
    haircuts_begun: bool = False
    haircuts_stopped: bool = False  # by the time limit or the trigger
    extensions: int = 0  # ballots passed
    voluntary_call_total: int = 0  # what `ballots.voluntary_call` would bring
    ballot_open: bool = False
    ballot_failed: bool = False
    extension_refused: bool = False  # a ballot has failed since the last day of haircutting
    completed: bool = False
    period_ended: bool = False
    closed: bool = False
    fund_left: int = 0  # the fund amount, less what defaults have taken from it
    fund_floor: int = 0


def why_not(kit: Toolkit, tool: str, situation: Situation) -> str | None:
    """Return why the tool (a field of `Toolkit`) is unavailable, as a sentence for the page, or None if available."""
    if tool not in {field.name for field in fields(kit)}:
        raise RecoveryError(f"{tool!r} is not a recovery tool")
    terms = kit.tools.get(tool)
    if terms is None:
        return "This rulebook has no such tool."
    if situation.closed:
        return "The service has closed."
    match terms:
        case ReplenishmentTerms():
            return _replenishment(terms, situation)
        case CashCallTerms():
            return _cash_call(terms, situation)
        case HaircutTerms() | BallotTerms() | VoluntaryTerms() | TearUpTerms() | ClosureTerms() if situation.completed:
            return "The default is complete."
        case BallotTerms() | ClosureTerms() if situation.ballot_open:
            return "A ballot is under way."
        case ClosureTerms():
            return _closure(kit, situation)
        case HaircutTerms():
            return _haircut(situation)
        case BallotTerms():
            return _ballot(terms, situation)
        case VoluntaryTerms():
            return None if situation.uncovered > 0 else _nothing_uncovered(situation)
        case TearUpTerms():
            return _tear_up(terms, situation)
    return None


def _nothing_uncovered(situation: Situation) -> str:
    return "What members have borne so far still covers the loss." if situation.haircuts_begun else _NOTHING_UNCOVERED


def why_not_triggered(terms: CashCallTerms, falls: Sequence[Fall]) -> str | None:
    """Return why none of these parts of the fund allows a call, or None if one does."""
    if any(cash_calls.allows_call(terms, fall) for fall in falls):
        return None
    if terms.trigger is None:
        return "The loss has not reached this layer."
    down = f"down by {float(terms.trigger * 100):g}%, nor expected to be"
    if len(falls) > 1:
        names = " nor the ".join(fall.fund for fall in falls)
        return f"Neither the {names}, less the defaulter's contribution, is {down}."
    return f"The {falls[0].fund if falls else 'fund'}, less the defaulter's contribution, is not {down}."


def _cash_call(terms: CashCallTerms, situation: Situation) -> str | None:
    if terms.notice_before_completion and situation.completed:
        return "Notice of a call must be given before the default is complete."
    if reason := why_not_triggered(terms, situation.falls):
        return reason
    if situation.first_notice is None and (
        until := cash_calls.barred_until(terms, situation.other_first_notices, situation.today)
    ):
        return f"Calls have been made for {terms.max_defaults} defaults; no other can be called for before {until}."
    return None


def _haircut(situation: Situation) -> str | None:
    if situation.auctions_settled:
        return "The auctions have settled."
    if situation.haircuts_stopped:
        return "The time limit or a member's trigger has been reached, and only a ballot can extend it."
    return None if situation.haircuts_begun or situation.uncovered > 0 else _NOTHING_UNCOVERED


def _ballot(terms: BallotTerms, situation: Situation) -> str | None:
    if terms.purpose == "extend_haircuts":
        if not situation.haircuts_begun:
            return "Haircutting has not begun."
        if situation.auctions_settled:
            return "The auctions have settled."
        if terms.max_extensions is not None and situation.extensions >= terms.max_extensions:
            return f"Haircutting has been extended {terms.max_extensions} times, which is the limit."
        return None
    if situation.ballot_failed:
        return "The members have voted against a call, so the service closes."
    if situation.unfunded_left > 0:
        return "The guarantee commitments are not used up."
    if situation.uncovered <= 0:
        return _NOTHING_UNCOVERED
    if situation.voluntary_call_total < situation.uncovered:
        return "A voluntary cash call would not be enough, so the service closes."
    return None


def _tear_up(terms: TearUpTerms, situation: Situation) -> str | None:
    if situation.auctions_settled:
        return "The auctions have settled, so nothing is left to tear up."
    if situation.auctions_held < terms.min_auctions:
        return f"It needs {terms.min_auctions} auctions first; held so far: {situation.auctions_held}."
    if terms.needs_hopeless_auctions and not situation.auctions_hopeless:
        return "The clearing house has not found that further auction rounds are hopeless."
    return None


def _closure(kit: Toolkit, situation: Situation) -> str | None:
    if situation.uncovered <= 0:
        return _nothing_uncovered(situation)
    if kit.ballot is None or _ballot(kit.ballot, situation) is not None:
        return None
    if kit.ballot.purpose == "voluntary_call":
        return "A voluntary cash call would be enough, so the members must vote on it first."
    if situation.haircuts_stopped and not situation.extension_refused:
        return "Haircutting has stopped, so the members must first be offered a ballot to extend it."
    return None


def _replenishment(terms: ReplenishmentTerms, situation: Situation) -> str | None:
    if terms.method == "to_requirement":
        return None if situation.fund_used or situation.capital_used else "No contribution or capital has been used."
    if not situation.completed:
        return "The default is not complete."
    if terms.method == "after_period":
        if not situation.period_ended:
            return "The period has not expired."
        return None if situation.fund_used else "No contribution has been used."
    return None if situation.fund_left < situation.fund_floor else "The fund is not under its floor."
