"""The entries and panels that `funds` puts on the home page, in the menus and on its own tabs."""

from collections.abc import Iterator
from typing import Any

from django.http import HttpRequest
from django.urls import reverse

from dmpsite.accounts.models import User
from dmpsite.slots import ACCOUNT_MENU, BANNERS, HOME_FACTS, HOME_PANELS, NAVIGATION, Entry, Panel
from dmpsite.web.pages import user_of
from dmpsite.work import trouble
from funds.core import access, slots
from funds.core.access import DefaultAccess, ServiceAccess
from funds.core.models import Default, Event, Proposal, Role
from funds.core.services import approvals, events, imports
from funds.core.tables import shared as shared_tables
from funds.core.views import operations
from funds.core.views.allocations import pools_title
from funds.core.views.approvals import has_approvals
from funds.core.views.defaults import headline_figures

MOST_DEFAULTS_AT_HOME = 6


@NAVIGATION.add(order=10)
def navigation(request: HttpRequest) -> Iterator[Entry]:
    user = user_of(request)
    if not user.is_staff:
        yield Entry("Defaults", reverse("defaults"))
    yield Entry("Services", reverse("services"))
    if has_approvals(request):
        yield Entry("Approvals", reverse("proposals"), count=approvals.waiting_for(user).count())


@ACCOUNT_MENU.add(order=80)
def operations_link(request: HttpRequest) -> Iterator[Entry]:
    if user_of(request).firm_id is None:
        yield Entry("Workers and jobs", reverse("operations"))


@BANNERS.add()
def work_trouble(request: HttpRequest) -> Iterator[Panel]:
    user = user_of(request)
    if user.firm_id is None and (problems := trouble.problems()):
        yield Panel("funds/core/parts/trouble.html", {"problems": problems, "may_retry": operations.may_retry(user)})


@slots.JOB_SUBJECTS.add()
def service_of_job(user: User, arguments: dict[str, Any]) -> Iterator[Entry]:
    for service in access.services(user).filter(pk=arguments.get("service_id", 0)):
        yield Entry(str(service), service.get_absolute_url())


@HOME_FACTS.add()
def home_facts(request: HttpRequest) -> Iterator[object]:
    user = user_of(request)
    yield list(access.defaults(user).values_list("pk", "state", "allocated_version"))
    if user.firm_id is None:
        yield list(access.proposals(user).filter(state=Proposal.State.PENDING).values_list("pk", flat=True))


@HOME_PANELS.add(order=20)
def waiting_for_approval(request: HttpRequest) -> Iterator[Panel]:
    if has_approvals(request):
        pending = access.proposals(user_of(request)).filter(state=Proposal.State.PENDING)
        table = shared_tables.proposals(
            pending, "pending", "Waiting for approval", "Nothing is waiting for a second person."
        )
        yield Panel("parts/table_card.html", {"table": table})


@HOME_PANELS.add(order=40)
def open_defaults(request: HttpRequest) -> Iterator[Panel]:
    user = user_of(request)
    visible = access.defaults(user)
    if user.firm_id is None:
        for default in visible.filter(state=Default.State.OPEN).order_by("is_drill", "pk")[:MOST_DEFAULTS_AT_HOME]:
            reader = access.access_to_default(user, default)
            if allocation := access.allocation(reader):
                context = headline_figures(reader, allocation) | {
                    "default": default,
                    "unsold": shared_tables.unsold(default, slots.UNSOLD(default)),
                }
                yield Panel("funds/core/parts/open_default.html", context)
    if access.services_as(user).exists():
        table = shared_tables.defaults(visible, "No default has been declared in your services.")
        yield Panel("parts/table_card.html", {"table": table, "entries": list(declare_button(request))})


@slots.DEFAULT_LIST_ACTIONS.add(order=0)
def declare_button(request: HttpRequest) -> Iterator[Entry]:
    managed = access.services_as(user_of(request), Role.Name.MANAGER).filter(is_drill=False)
    if pks := list(managed.values_list("pk", flat=True)):
        yield Entry("Declare a default", reverse("declare", args=pks) if len(pks) == 1 else reverse("services"))


@slots.DEFAULT_LIST_ACTIONS.add()
def import_button(request: HttpRequest) -> Iterator[Entry]:
    if imports.may_import(user_of(request)):
        yield Entry("Import a scenario as a drill", reverse("import_drill"))


@slots.SERVICE_TABS.add(order=0)
def service_tabs(reader: ServiceAccess) -> Iterator[Entry]:
    yield Entry("Overview", reader.service.get_absolute_url())


@slots.SERVICE_ACTIONS.add(order=0)
def service_actions(reader: ServiceAccess) -> Iterator[Entry]:
    if reader.is_manager:
        yield Entry("Declare a default", reverse("declare", args=[reader.service.pk]))


@slots.DEFAULT_TABS.add(order=0)
def default_tabs(reader: DefaultAccess) -> Iterator[Entry]:
    tabs = {
        "default": "Overview",
        "timeline": "Timeline",
        "waterfall": "Waterfall",
        "pools": pools_title(reader),
        "lines": "Lines" if reader.sees_lines else "",
        "seats": "DMG" if reader.is_staff else "",
    }
    return (Entry(label, reverse(route, args=[reader.default.pk])) for route, label in tabs.items() if label)


@slots.DEFAULT_ACTIONS.add(order=20)
def recording_actions(reader: DefaultAccess) -> Iterator[Entry]:
    for type in events.recordable_types(reader.default) if reader.is_manager else ():
        label = (
            "Complete the default"
            if type == "completion"
            else f"Record: {reader.default.rules.words_for(type).title.lower()}"
        )
        yield Entry(label, reverse("record_event", args=[reader.default.pk, type]))


@slots.DEFAULT_ACTIONS.add(order=90)
def rare_actions(reader: DefaultAccess) -> Iterator[Entry]:
    if reader.sees_names:
        yield Entry("Export the scenario file", reverse("export_scenario", args=[reader.default.pk]))
    if reader.is_manager and reader.default.state != Default.State.VOID:
        yield Entry("Void this default", reverse("void_default", args=[reader.default.pk]))


@slots.EVENT_ACTIONS.add(order=0)
def correction_actions(reader: DefaultAccess, event: Event) -> Iterator[Entry]:
    if (
        reader.is_manager
        and reader.default.rules.is_entered_by_staff(event.type)
        and reader.default.state != Default.State.VOID
    ):
        yield Entry("Correct", reverse("correct_event", args=[event.pk]))
        yield Entry("Strike out", reverse("strike_event", args=[event.pk]))
