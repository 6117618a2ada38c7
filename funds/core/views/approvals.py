from collections.abc import Sequence
from typing import Any

from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect
from django.shortcuts import get_object_or_404
from django.utils import timezone
from django.views.decorators.http import require_POST, require_safe

from dmpsite.errors import Refused
from dmpsite.tables.table import Cell, Link
from dmpsite.web.pages import bind, form_page, live_page, page, run_button_action, user_of
from funds.core import access
from funds.core.access import DefaultAccess
from funds.core.charts.waterfall import waterfall
from funds.core.domain import scenarios
from funds.core.forms.defaults import DeclineForm
from funds.core.models import Proposal, Role
from funds.core.services import approvals
from funds.core.tables import shared as shared_tables


def has_approvals(request: HttpRequest) -> bool:
    user = user_of(request)
    return user.is_staff or (user.firm_id is None and access.services_as(user, *Role.STAFF).exists())


@require_safe
def proposals(request: HttpRequest) -> HttpResponse:
    if not has_approvals(request):
        raise Http404
    visible = access.proposals(user_of(request))
    waiting = visible.filter(state__in=[Proposal.State.PENDING, Proposal.State.SCHEDULED])

    def build() -> HttpResponse:
        listed = [
            shared_tables.proposals(waiting, "waiting", "Waiting", "Nothing is waiting for a second person."),
            shared_tables.proposals(
                visible.exclude(pk__in=waiting), "decided", "Decided", "Nothing has been decided yet."
            ),
        ]
        return page(request, "funds/core/proposals.html", title="Approvals", listed=listed)

    return live_page(request, list(waiting.values_list("pk", "state")), build)


def preview(reader: DefaultAccess, edits: Sequence[scenarios.Edit]) -> dict[str, Any]:
    """Return the preview's context: the allocation that these edits would cause, masked for the reader."""
    before, after = access.previewed_outcome(reader), access.previewed_outcome(reader, edits)
    if reader.sees_names:
        access.note_look(reader, "a preview of the allocation")
    return {
        "waterfall": waterfall(after, shared_tables.no_link, title="The waterfall afterwards"),
        "layers": shared_tables.layer_changes(before, after),
        "members": shared_tables.member_changes(before, after) if reader.sees_names else None,
        **shared_tables.version_in_exports(after.rules),
    }


def _proposal(request: HttpRequest, pk: int) -> Proposal:
    found = get_object_or_404(access.proposals(user_of(request)), pk=pk)
    if found.service:
        timezone.activate(found.service.time_zone)
    return found


def _history(proposal: Proposal) -> list[tuple[str, Cell]]:
    scope = proposal.default or proposal.service
    return [
        ("In", Link(str(scope), scope.get_absolute_url()) if scope else None),
        ("Proposed by", proposal.proposer.name),
        ("Proposed", proposal.proposed_at),
        ("Reason", proposal.reason),
        ("Takes effect", proposal.effective_at),
        ("Decided by", proposal.decider.name if proposal.decider else None),
        ("Decided", proposal.decided_at),
        ("Remark", proposal.remark),
    ]


@require_safe
def proposal(request: HttpRequest, pk: int) -> HttpResponse:
    user, found = user_of(request), _proposal(request, pk)
    kind = approvals.kind_of(found)

    def build() -> HttpResponse:
        approvers, context = approvals.approvers(found), {}
        if found.is_pending and kind.changes_scenario:
            try:
                reader = access.access_to_default(user, approvals.default_of(found))
                context["preview"] = preview(reader, kind.edits(found))
            except Refused as refusal:
                context["preview"] = {"refusal": refusal.message}
        is_approver = approvers.filter(pk=user.pk).exists()
        return page(
            request,
            "funds/core/proposal.html",
            **context,
            proposal=found,
            drill=found.is_drill,
            state=shared_tables.proposal_state(found),
            details=approvals.details(found, user),
            parts=kind.panels(found, user),
            caveat=kind.caveat(found),
            history=_history(found),
            approvers=approvers,
            is_own=found.proposer_id == user.pk,
            may_approve=found.is_pending and is_approver,
            may_decline=found.state in ("pending", "scheduled") and (is_approver or found.proposer_id == user.pk),
            destination=kind.destination(found) if found.state == Proposal.State.APPROVED else "",
        )

    return live_page(request, found.state, build)


@require_POST
def approve(request: HttpRequest, pk: int) -> HttpResponse:
    found = _proposal(request, pk)
    accept, names = request.POST.get("accept", ""), request.POST.getlist("accept_names")
    response = run_button_action(
        request,
        lambda: approvals.approve(user_of(request), found, accept, names),
        done=f"Approved: {found.title}.",
        back=found.get_absolute_url(),
    )
    found.refresh_from_db()
    destination = found.state == Proposal.State.APPROVED and approvals.kind_of(found).destination(found)
    return HttpResponseRedirect(destination) if destination else response


def decline(request: HttpRequest, pk: int) -> HttpResponse:
    user, found = user_of(request), _proposal(request, pk)
    approvals.require_peer(user, found)
    verb = "Withdraw" if found.proposer_id == user.pk else "Decline"
    form = bind(request, DeclineForm)
    form.fields["reason"].required = verb == "Decline"
    return form_page(
        request,
        form,
        lambda form: approvals.decline(user, found, form.cleaned_data["reason"]),
        back=found.get_absolute_url(),
        title=f"{verb}: {found.title}",
        button=verb,
        cancel=found.get_absolute_url(),
        drill=found.is_drill,
    )


@require_POST
def renew(request: HttpRequest, pk: int) -> HttpResponse:
    renewed = approvals.renew(user_of(request), _proposal(request, pk))
    messages.success(request, "Proposed again. The figures below are for the default as it is now.")
    return HttpResponseRedirect(renewed.get_absolute_url())
