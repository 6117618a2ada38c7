from collections.abc import Iterable
from datetime import datetime
from typing import Any

from django.db.models import F, QuerySet
from django.http import HttpRequest
from django.urls import reverse

from dmpsite.accounts.models import User
from dmpsite.extension_points import Ordered, at
from dmpsite.tables.table import Table
from dmpsite.web.elements import Entry, Panel
from dmpsite.web.pages import user_of
from dmpsite.work.jobs import Handler
from funds.core import access, live
from funds.core.access import DefaultAccess, ServiceAccess
from funds.core.access import periods as period_access
from funds.core.domain import linked_defaults, periods
from funds.core.domain.auctions_interface import Auctions
from funds.core.domain.cash_interface import Cash
from funds.core.domain.period_openings import PeriodOpenings
from funds.core.extension_points import FundsExtension
from funds.core.models import Default, Event, Proposal, Service
from funds.core.services import allocations, approvals, declarations, events, rulebook_versions, sharing, truing_up
from funds.core.services.roles import ServiceRoles
from funds.core.tables import periods as period_tables
from funds.core.views import home
from funds.core.views.allocations import pools_title
from funds.core.views.approvals import has_approvals
from funds.engine import RULEBOOKS


def _to_allocate(now: datetime) -> QuerySet[Default, Any]:
    return Default.objects.filter(version__gt=F("allocated_version")).order_by().values("service_id").distinct()


def _to_take_effect(now: datetime) -> QuerySet[Proposal, Any]:
    return approvals.fallen_due(now).values(proposal_id=F("pk"))


class Extension(FundsExtension):
    proposal_kinds = [
        declarations.Declaration,
        declarations.Voiding,
        events.EventChange,
        events.OpeningCorrection,
        rulebook_versions.VersionCorrection,
        sharing.Sharing,
        sharing.SharedRecovery,
    ]
    requires = [Auctions, Cash]
    provides = [ServiceRoles]
    job_handlers = {
        "funds.allocate": Handler(allocations.allocate_service, "Allocate and post a loss", due=_to_allocate),
        "funds.take_effect": Handler(approvals.take_effect, "Apply an approved change", due=_to_take_effect),
    }
    wakes_for_acts = [live.staff_follow_the_log, live.colleagues_follow_their_firm]
    audited_subjects = [live.defaults, live.proposals, live.defaults_in_other_services]
    grants = [live.roles_and_seats]

    def navigation(self, request: HttpRequest) -> Ordered[Entry]:
        user = user_of(request)
        if not user.is_staff:
            yield 10, Entry("Defaults", reverse("defaults"))
        yield 10, Entry("Services", reverse("services"))
        if has_approvals(request):
            yield 10, Entry("Approvals", reverse("proposals"), count=approvals.waiting_for(user).count())

    def account_menu(self, request: HttpRequest) -> Ordered[Entry]:
        if user_of(request).firm_id is None:
            yield 80, Entry("Workers and jobs", reverse("operations"))

    def banners(self, request: HttpRequest) -> Ordered[Panel]:
        return at(50, [*home.work_trouble(request), *home.undelivered_mail(request)])

    def home_panels(self, request: HttpRequest) -> Ordered[Panel]:
        return [*at(20, home.waiting_for_approval(request)), *at(40, home.open_defaults(request))]

    def home_facts(self, request: HttpRequest) -> Iterable[object]:
        return home.facts(request)

    def service_tabs(self, reader: ServiceAccess) -> Ordered[Entry]:
        yield 0, Entry("Overview", reader.service.get_absolute_url())

    def service_actions(self, reader: ServiceAccess) -> Ordered[Entry]:
        if reader.is_manager:
            yield 0, Entry("Declare a default", reverse("declare", args=[reader.service.pk]))

    def default_tabs(self, reader: DefaultAccess) -> Ordered[Entry]:
        tabs = {
            "default": "Overview",
            "timeline": "Timeline",
            "waterfall": "Waterfall",
            "pools": pools_title(reader),
            "lines": "Lines" if reader.sees_lines else "",
            "seats": "DMG" if reader.is_staff else "",
        }
        for route, label in tabs.items():
            if label:
                yield 0, Entry(label, reverse(route, args=[reader.default.pk]))
        yield 60, Entry("Period", reverse("period", args=[reader.default.pk]))
        if period_access.has_other_services(reader):
            yield 60, Entry("Other services", reverse("other_services", args=[reader.default.pk]))
        yield 90, Entry("Report", reverse("default_report", args=[reader.default.pk]))

    def default_actions(self, reader: DefaultAccess) -> Ordered[Entry]:
        for type in events.recordable_types(reader.default) if reader.is_manager else ():
            recording = f"Record: {reader.default.rules.words_for(type).title.lower()}"
            label = "Complete the default" if type == "completion" else recording
            yield 20, Entry(label, reverse("record_event", args=[reader.default.pk, type]))
        if reader.sees_names:
            yield 90, Entry("Export the scenario file", reverse("export_scenario", args=[reader.default.pk]))
        if reader.is_manager and rulebook_versions.open_to(reader.default):
            yield (
                90,
                Entry("Change the rulebook's version", reverse("correct_rulebook_version", args=[reader.default.pk])),
            )
        if reader.is_manager and reader.default.state != Default.State.VOID:
            yield 90, Entry("Void this default", reverse("void_default", args=[reader.default.pk]))

    def default_panels(self, reader: DefaultAccess) -> Ordered[Panel]:
        default = reader.default
        if default.state != Default.State.VOID and len(in_period := periods.defaults_in(default)) > 1:
            together = periods.allocated_together(default)
            context = {"default": default, "count": len(in_period), "posted_in": together[0] if together[1:] else None}
            yield 0, Panel("funds/core/periods/note.html", context)
        if default.state != Default.State.VOID and (latest := RULEBOOKS[default.rulebook]) is not default.rules:
            may_move = reader.is_manager and latest in rulebook_versions.open_to(default)
            facts = {"default": default, "latest": latest, "may_move": may_move}
            yield 0, Panel("funds/core/parts/earlier_version.html", facts)

    def event_actions(self, reader: DefaultAccess, event: Event) -> Ordered[Entry]:
        is_correctable = reader.default.rules.is_entered_by_staff(event.type)
        if reader.is_manager and is_correctable and reader.default.state != Default.State.VOID:
            yield 0, Entry("Correct", reverse("correct_event", args=[event.pk]))
            yield 0, Entry("Strike out", reverse("strike_event", args=[event.pk]))

    def job_subjects(self, user: User, arguments: dict[str, Any]) -> Iterable[Entry]:
        for service in access.services(user).filter(pk=arguments.get("service_id", 0)):
            yield Entry(str(service), service.get_absolute_url())

    def report_sections(self, reader: DefaultAccess) -> Ordered[Table]:
        if reader.default.follows_id or len(periods.defaults_in(reader.default)) > 1:
            yield 70, period_tables.defaults_in_period(reader)
            yield 70, period_tables.openings(reader)
        if period_access.has_other_services(reader):
            yield 70, period_tables.other_services(reader)

    def report_readings(self, reader: DefaultAccess) -> Ordered[str]:
        if len(periods.defaults_in(reader.default)) > 1:
            reading = (
                "A period includes its last day. Of two open defaults, the earlier has first call on every balance."
            )
            yield 70, reading
            yield 70, "A member's bids in rounds not yet awarded fall away when it defaults."
            yield 70, "Each default extends its period by the length that it was declared under, and none shortens it."
            together = periods.allocated_together(reader.default)
            if together[1:] and PeriodOpenings(together).follows_later_defaults:
                yield 70, "The period has the capital that was added before its latest declaration."
                yield 70, "A recovery that was refunded stays refunded when a further default joins the period."
        if any(linked_defaults.net_received_from_other_services(reader.default)):
            yield 70, "Services with an excess give pro rata to it, and keep what no other service needs."

    def void_blockers(self, default: Default) -> Iterable[str]:
        is_linked = len(linked_defaults.linked_defaults_of_firm(default)) > 1
        if is_linked and any(linked_defaults.net_received_from_other_services(default)):
            yield "Take back what has moved between the defaulter's services first."

    def correction_blockers(self, event: Event) -> Iterable[str]:
        if event.proposal and event.proposal.kind == sharing.Sharing.name:
            yield "This is one side of a move between services. Change it under “Other services”."

    def after_change(self, owner: Service | Default, proposal: Proposal) -> None:
        truing_up.after_change(owner, proposal)
