"""The recovery tools' panels on a default's overview, the service's page and the home page."""

from collections.abc import Iterator

from django.db.models import Q
from django.http import HttpRequest

from dmpsite.web.elements import Panel
from dmpsite.web.pages import user_of
from funds.core import access
from funds.core.access import DefaultAccess, ServiceAccess
from funds.core.models import Default
from funds.recovery.access import RecoveryAccess
from funds.recovery.models import Appeal, Ballot, Closure, Poll
from funds.recovery.views.prompts import prompts

MOST_DEFAULTS_AT_HOME = 6


def _past_the_fund(reader: DefaultAccess) -> bool:
    """Return whether the default has gone past the fund. This quick check spares most overviews a run of the engine."""
    allocation, default = access.allocation(reader), reader.default
    flows = allocation.summary["flows"] if allocation else ()
    charged = any(layer in default.rules.unfunded_resources for _, layer, *_ in flows)
    return (
        charged
        or default.call_notices.exists()
        or default.levels.exists()
        or default.polls.exists()
        or default.appeals.exists()
    )


def next_steps(reader: DefaultAccess) -> Iterator[Panel]:
    if _past_the_fund(reader):
        recovery_access = RecoveryAccess(reader)
        context = {"prompts": prompts(recovery_access), "closure": recovery_access.state.closure}
        yield Panel("funds/recovery/prompts.html", context)


def closed_service(reader: ServiceAccess) -> Iterator[Panel]:
    closures = Closure.objects.filter(default__service=reader.service, default__is_drill=reader.service.is_drill)
    if closure := closures.first():
        yield Panel("funds/recovery/prompts.html", {"closure": closure})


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
    waiting = visible.filter(Q(asking, state=Default.State.OPEN))
    for default in waiting[:MOST_DEFAULTS_AT_HOME]:
        if found := prompts(RecoveryAccess(access.access_to_default(user, default))):
            yield Panel("funds/recovery/at_home.html", {"default": default, "prompts": found})
