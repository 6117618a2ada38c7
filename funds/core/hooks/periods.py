from collections.abc import Iterator

from django.http import HttpRequest
from django.urls import reverse

from dmpsite.slots import Entry, Panel
from dmpsite.tables.table import Table
from funds.core import linked_defaults, slots
from funds.core.access import DefaultAccess
from funds.core.access import periods as period_access
from funds.core.models import Default, Event
from funds.core.report_slots import READINGS, SECTIONS
from funds.core.services import periods, sharing
from funds.core.tables import periods as period_tables


@slots.DEFAULT_TABS.add(order=60)
def tabs(reader: DefaultAccess) -> Iterator[Entry]:
    yield Entry("Period", reverse("period", args=[reader.default.pk]))
    if period_access.has_other_services(reader):
        yield Entry("Other services", reverse("other_services", args=[reader.default.pk]))


@slots.DEFAULT_PANELS.add(order=0)
def among_other_defaults(request: HttpRequest, reader: DefaultAccess) -> Iterator[Panel]:
    default = reader.default
    if default.state != Default.State.VOID and len(in_period := periods.defaults_in(default)) > 1:
        together = periods.allocated_together(default)
        context = {"default": default, "count": len(in_period), "posted_in": together[0] if together[1:] else None}
        yield Panel("funds/core/periods/note.html", context)


@slots.VOID_BLOCKERS.add()
def shares_block_voiding(default: Default) -> Iterator[str]:
    if len(linked_defaults.linked_defaults_of_firm(default)) > 1 and any(
        linked_defaults.net_received_from_other_services(default)
    ):
        yield "Take back what has moved between the defaulter's services first."


@slots.CORRECTION_BLOCKERS.add()
def shares_are_corrected_together(event: Event) -> Iterator[str]:
    if event.proposal and event.proposal.kind == sharing.Sharing.name:
        yield "This is one side of a move between services. Change it under “Other services”."


@SECTIONS.add(order=70)
def report(reader: DefaultAccess) -> Iterator[Table]:
    if reader.default.follows_id or len(periods.defaults_in(reader.default)) > 1:
        yield period_tables.defaults_in_period(reader)
        yield period_tables.openings(reader)
    if period_access.has_other_services(reader):
        yield period_tables.other_services(reader)


@READINGS.add(order=70)
def readings(reader: DefaultAccess) -> Iterator[str]:
    if len(periods.defaults_in(reader.default)) > 1:
        yield "A period includes its last day. Of two open defaults, the earlier has first call on every balance."
        yield "A member's bids in rounds not yet awarded fall away when it defaults."
    if any(linked_defaults.net_received_from_other_services(reader.default)):
        yield "Services with an excess give pro rata to it, and keep what no other service needs."
