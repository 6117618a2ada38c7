"""The panels that `funds` puts on the home page, and its banners above every page."""

from collections.abc import Iterator

from django.http import HttpRequest

from dmpsite.notices import outbox
from dmpsite.web.elements import Panel
from dmpsite.web.pages import user_of
from dmpsite.work import trouble
from funds.core import access
from funds.core.access.letters import OutboxAccess
from funds.core.domain.auctions_interface import Auctions
from funds.core.models import Default, Proposal
from funds.core.tables import shared as shared_tables
from funds.core.views import operations
from funds.core.views.approvals import has_approvals
from funds.core.views.defaults import declare_button, headline_figures

MOST_DEFAULTS_AT_HOME = 6


def facts(request: HttpRequest) -> Iterator[object]:
    user = user_of(request)
    yield list(access.defaults(user).values_list("pk", "state", "allocated_version"))
    if user.firm_id is None:
        yield list(access.proposals(user).filter(state=Proposal.State.PENDING).values_list("pk", flat=True))


def waiting_for_approval(request: HttpRequest) -> Iterator[Panel]:
    if has_approvals(request):
        pending = access.proposals(user_of(request)).filter(state=Proposal.State.PENDING)
        table = shared_tables.proposals(
            pending, "pending", "Waiting for approval", "Nothing is waiting for a second person."
        )
        yield Panel("parts/table_card.html", {"table": table})


def open_defaults(request: HttpRequest) -> Iterator[Panel]:
    user = user_of(request)
    visible = access.defaults(user)
    if user.firm_id is None:
        for default in visible.filter(state=Default.State.OPEN).order_by("is_drill", "pk")[:MOST_DEFAULTS_AT_HOME]:
            reader = access.access_to_default(user, default)
            if allocation := access.allocation(reader):
                context = headline_figures(reader, allocation) | {
                    "default": default,
                    "unsold": shared_tables.unsold(default, Auctions.provider().unsold(default)),
                }
                yield Panel("funds/core/parts/open_default.html", context)
    if access.services_as(user).exists():
        table = shared_tables.defaults(visible, "No default has been declared in your services.")
        yield Panel("parts/table_card.html", {"table": table, "entries": list(declare_button(request))})


def work_trouble(request: HttpRequest) -> Iterator[Panel]:
    user = user_of(request)
    if user.firm_id is None and (problems := trouble.problems()):
        yield Panel("funds/core/parts/trouble.html", {"problems": problems, "may_retry": operations.may_retry(user)})


def undelivered_mail(request: HttpRequest) -> Iterator[Panel]:
    """Yield a banner about mail that has been given up. It waits for a person, so only those who see it are told."""
    user = user_of(request)
    if user.firm_id is None and outbox.given_up().exists():
        count = OutboxAccess(user).letters().filter(next_try_at=None).count()
        if count:
            yield Panel("funds/core/letters/banner.html", {"count": count})
