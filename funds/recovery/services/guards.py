"""The guards by which the recovery tools hold back steps elsewhere in a default."""

from collections.abc import Iterator

from dmpsite.errors import Refused
from funds.core.domain import scenarios
from funds.core.models import Default, Event, Proposal
from funds.recovery.domain.state import RecoveryState
from funds.recovery.models import Closure, Purpose
from funds.recovery.services import calls, common


def unfinished(default: Default) -> Iterator[str]:
    # Completion may itself refund the charges, from what the defaulter has left.
    completed = scenarios.draft(default, [scenarios.Edit({"type": "completion"})] if default.is_open else [])
    recovery = RecoveryState(default)
    yield from calls.uncalled_charge_blockers(recovery, scenarios.run(default, completed))
    if recovery.open_ballot:
        yield "A ballot is under way."


def money_moved(default: Default) -> Iterator[str]:
    recovery = RecoveryState(default)
    if recovery.closure:
        yield "The service has closed, which cannot be undone."
    elif recovery.posted_in == default:
        if recovery.open_ballot:
            yield "A ballot is under way."
        purposes = [purpose for purpose in recovery.book.purposes if purpose != Purpose.REPLENISHMENT]
        if any(recovery.book.total(purpose).called for purpose in purposes):
            yield "Members have been called on. Strike out the losses, then give their money back under Recovery."
    elif default.events.in_effect().filter(type__in=(Purpose.HAIRCUT, Purpose.VOLUNTARY)).exists():
        yield "It holds haircuts or voluntary payments that the period's other defaults rely on."


def release_replenishment(default: Default, proposal: Proposal) -> None:
    """Release the unpaid part of a default's replenishment. What has been paid is part of the fund now, and stays."""
    called = RecoveryState(default).book.places(Purpose.REPLENISHMENT)
    common.store_and_post_call(
        proposal, Purpose.REPLENISHMENT, {place: -each.outstanding for place, each in called.items()}
    )


def made_by_a_tool(event: Event) -> Iterator[str]:
    if Closure.objects.filter(proposal=event.proposal_id or 0).exists():
        yield "This event comes from the service's closure, which cannot be undone."


def refuse_after_closure(default: Default) -> None:
    if default.is_drill == default.service.is_drill and RecoveryState(default).closure:
        raise Refused(f"{default.service} has closed, so nobody can default in it.")
