"""The guards by which the recovery tools hold back steps elsewhere in a default."""

from collections.abc import Iterator

from dmpsite.errors import Refused
from funds.core.domain import scenarios
from funds.core.models import Default, Event
from funds.recovery.domain.state import RecoveryState
from funds.recovery.models import Closure
from funds.recovery.services import calls


def unfinished(default: Default) -> Iterator[str]:
    # Completion may itself refund the charges, from what the defaulter has left.
    completed = scenarios.draft(default, [scenarios.Edit({"type": "completion"})] if default.is_open else [])
    recovery = RecoveryState(default)
    yield from calls.uncalled_charge_blockers(recovery, scenarios.run(default, completed))
    if recovery.open_ballot:
        yield "A ballot is under way."


def against_voiding(default: Default) -> Iterator[str]:
    recovery = RecoveryState(default)
    if recovery.closure:
        yield "The service has closed, which cannot be undone."
    elif recovery.posted_in == default and recovery.open_ballot:
        yield "A ballot is under way."
    elif len(recovery.together) > 1 and recovery.days:
        yield "The defaults of this period share days of haircutting. Withdraw those first."


def made_by_a_tool(event: Event) -> Iterator[str]:
    if Closure.objects.filter(proposal=event.proposal_id or 0).exists():
        yield "This event comes from the service's closure, which cannot be undone."


def refuse_after_closure(default: Default) -> None:
    if default.is_drill == default.service.is_drill and RecoveryState(default).closure:
        raise Refused(f"{default.service} has closed, so nobody can default in it.")
