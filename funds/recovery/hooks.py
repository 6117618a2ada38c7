"""The recovery tools' entries on a default's tabs and overview, the service's page and the home page."""

from collections.abc import Iterator

from django.db.models import Q
from django.http import HttpRequest
from django.urls import reverse

from dmpsite.slots import HOME_PANELS, Entry, Panel
from dmpsite.web.pages import user_of
from funds.core import access, report_slots, slots
from funds.core.access import DefaultAccess, ServiceAccess
from funds.core.models import Default
from funds.recovery import guards, report, uploads  # noqa: F401 - importing registers them
from funds.recovery.access import RecoveryAccess
from funds.recovery.models import Appeal, Ballot, Closure, Poll
from funds.recovery.services import reminders
from funds.recovery.state import UNFUNDED
from funds.recovery.views import steps  # noqa: F401 - it imports every kind of proposal
from funds.recovery.views.prompts import prompts

MOST_DEFAULTS_AT_HOME = 6

report_slots.SECTIONS.add(order=40)(report.tables)
report_slots.READINGS.add(order=40)(report.readings)


@slots.DEFAULT_TABS.add(order=40)
def tab(reader: DefaultAccess) -> Iterator[Entry]:
    yield Entry("Recovery", reverse("recovery", args=[reader.default.pk]))


def _past_the_fund(reader: DefaultAccess) -> bool:
    """Return whether the default has gone past the fund. This quick check spares most overviews a run of the engine."""
    allocation = access.allocation(reader)
    charged = allocation and any(layer in UNFUNDED for _, layer, *_ in allocation.summary["flows"])
    return bool(
        charged or reader.default.calls.exists() or reader.default.polls.exists() or reader.default.appeals.exists()
    )


@slots.DEFAULT_PANELS.add(order=5)
def next_steps(request: HttpRequest, reader: DefaultAccess) -> Iterator[Panel]:
    if _past_the_fund(reader):
        recovery_access = RecoveryAccess(reader)
        yield Panel(
            "funds/recovery/prompts.html",
            {"prompts": prompts(recovery_access), "closure": recovery_access.state.closure},
        )


@slots.DEFAULT_FACTS.add()
def default_facts(reader: DefaultAccess) -> list[object]:
    return RecoveryAccess(reader).facts()


@slots.SERVICE_PANELS.add(order=0)
def closed_service(request: HttpRequest, reader: ServiceAccess) -> Iterator[Panel]:
    closures = Closure.objects.filter(default__service=reader.service, default__is_drill=reader.service.is_drill)
    if closure := closures.first():
        yield Panel("funds/recovery/prompts.html", {"closure": closure})


@HOME_PANELS.add(order=15)
def waiting_at_home(request: HttpRequest) -> Iterator[Panel]:
    user = user_of(request)
    if user.firm_id is None:
        return
    asking = (
        Q(pk__in=Ballot.objects.filter(state=Ballot.State.OPEN).values("default"))
        | Q(pk__in=Appeal.objects.filter(accepted__isnull=True).values("default"))
        | Q(pk__in=Poll.objects.values("default"))
    )
    visible = access.defaults(user)
    waiting = visible.filter(Q(asking, state=Default.State.OPEN) | Q(pk__in=reminders.still_owed(visible)))
    for default in waiting[:MOST_DEFAULTS_AT_HOME]:
        if found := prompts(RecoveryAccess(access.access_to_default(user, default))):
            yield Panel("funds/recovery/at_home.html", {"default": default, "prompts": found})
