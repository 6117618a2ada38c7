"""What follows when a tear-up is corrected or undone: its portfolio changes with it, and its members are told."""

from collections.abc import Collection, Iterator

from dmpsite.errors import Refused
from funds.core.domain import event_types, scenarios
from funds.core.domain.auctions_interface import Auctions, Reduction
from funds.core.domain.scenarios import Document, Edit
from funds.core.models import Default, Event, Proposal
from funds.core.services import declarations
from funds.recovery.domain import tear_ups
from funds.recovery.models import TearUp
from funds.recovery.services import common

ROUTE = "recovery_tear_ups"


def reduction(default: Default, body: Document, bucket: str) -> Reduction:
    """Return what a tear-up with this event takes out of a portfolio that it does not end."""
    before, after = (
        event_types.as_money(body.get(name, 0), default.currency).minor for name in ("margin_before", "margin_after")
    )
    return Reduction(before - after, bucket)


def correction_blockers(event: Event) -> Iterator[str]:
    if (tear_up := tear_ups.as_of(event)) and not tear_ups.lots_of(tear_ups.parts_of(tear_up)):
        yield "This result adds up its contracts' values. Correct those, or undo it, from the Tear-up page."


def check_correction(event: Event, body: Document | None) -> None:
    """Refuse a correction of a tear-up's event that its portfolio could not follow."""
    if event.default.state == Default.State.VOID or not (tear_up := tear_ups.as_of(event)):
        return
    # The figures are read below, so a bad one must be refused first.
    scenarios.run(event.default, scenarios.draft(event.default, [Edit(body, event)]))
    taken = None if body is None else reduction(event.default, body, tear_up.entered.get("bucket", ""))
    Auctions.provider().check_tear_up_change(tear_up.event, taken)


def follow_correction(correction: Event) -> None:
    if correction.supersedes and (tear_up := tear_ups.as_of(correction if correction.body else correction.supersedes)):
        taken = correction.body and reduction(correction.default, correction.body, tear_up.entered.get("bucket", ""))
        Auctions.provider().apply_tear_up_change(tear_up.event, taken)


def corrected(default: Default, pk: int | None) -> TearUp | None:
    """Return the tear-up that a correction names, if it names one, or refuse unless that stands."""
    if pk is None:
        return None
    for tear_up in tear_ups.in_effect([default]).values():
        if tear_up.pk == pk:
            return tear_up
    raise Refused("This default has no such tear-up, or it has been undone.", field="corrects")


def _tell(default: Default, members: Collection[str], subject: str, news: str, to_do: str) -> None:
    common.announce(default, members, subject, f"{news} {to_do}", ROUTE)
    common.tell_managers(default, subject, f"{news} The members that it affects have been told.", ROUTE)


def _tell_undone(default: Default, tear_up: TearUp) -> None:
    members = {part.member for part in tear_ups.parts_of(tear_up)}
    to_do = "Your firm's contracts stand as they did before it. Open the page for the part that is reversed."
    _tell(default, members, "Tear-up undone", f"{tear_up.what}: the tear-up no longer stands.", to_do)


def _tell_corrected(default: Default, before: TearUp, after: TearUp) -> None:
    old, new = set(tear_ups.parts_of(before)), set(tear_ups.parts_of(after))
    # Everyone in it is told, so that a notice says nothing of whose part changed.
    if old != new or before.price != after.price:
        news, to_do = f"{after.what}: the tear-up has been corrected.", "Open the page for your firm's part."
        _tell(default, {part.member for part in old | new}, "Tear-up corrected", news, to_do)


def announce(default: Default, proposal: Proposal) -> None:
    """Tell of each tear-up that an approved proposal has undone or corrected, whatever its kind."""
    if not default.rules.recovery.tear_up:
        return
    if proposal.kind == declarations.Voiding.name:
        for event in default.events.in_effect().filter(type=default.rules.recovery.tear_up.event):
            if tear_up := tear_ups.as_of(event):
                _tell_undone(default, tear_up)
    for event in proposal.events.select_related("supersedes"):
        if event.supersedes and (before := tear_ups.as_of(event.supersedes)):
            if after := tear_ups.as_of(event):
                _tell_corrected(event.default, before, after)
            else:
                _tell_undone(event.default, before)
