from typing import Any

from django.http import Http404, HttpRequest, HttpResponse
from django.urls import reverse
from django.views.decorators.http import require_safe

from dmpsite.web.elements import Entry
from dmpsite.web.fields import ReasonForm
from dmpsite.web.pages import bind, form_page, live_page, page
from funds.core.access import DefaultAccess
from funds.core.access import periods as period_access
from funds.core.domain import linked_defaults, periods, standing_shares
from funds.core.domain.recovery_terms import toolkit
from funds.core.forms.periods import RecoveryForm, SharingForm
from funds.core.models import Default
from funds.core.services import sharing
from funds.core.tables import periods as period_tables
from funds.core.views.frames import default_access_for, default_facts, default_frame

_HOW_SHARED = {
    "loss": "Margin and contribution meet their own service's loss first. What is over goes to the services still "
    "in loss, pro rata, and ranks just before the clearing house's capital.",
    "margin_requirement": "Collateral is split over the services by margin requirement, and each contribution meets "
    "its own service's loss. An excess goes to the services still in loss, by margin requirement.",
}


@require_safe
def period(request: HttpRequest, pk: int) -> HttpResponse:
    reader = default_access_for(request, pk)
    terms = toolkit(reader.default).period

    def build() -> HttpResponse:
        return page(
            request,
            "funds/core/periods/period.html",
            **default_frame(reader),
            title=f"{terms.label} {reader.default.period}",
            terms=terms,
            details=period_tables.period_facts(reader),
            defaults=period_tables.defaults_in_period(reader),
            openings=period_tables.openings(reader),
        )

    facts = [(each.pk, each.state, each.allocated_version) for each in periods.defaults_in(reader.default)]
    return live_page(request, (default_facts(reader), facts), build)


def _how_shared(default: Default) -> str:
    terms = linked_defaults.terms_of(default)
    return _HOW_SHARED[terms.shared_by] if terms else ""


@require_safe
def other_services(request: HttpRequest, pk: int) -> HttpResponse:
    reader = default_access_for(request, pk)
    if not period_access.has_other_services(reader):
        raise Http404
    defaults = linked_defaults.linked_defaults_of_firm(reader.default)
    sharing_in_force = standing_shares.sharing_of(reader.default)

    def build() -> HttpResponse:
        entries = []
        if period_access.may_share(reader):
            is_shared = any(map(standing_shares.sharing_of, defaults))
            label = "Share on new figures" if is_shared else "Share the defaulter's resources"
            entries.append(Entry(label, reverse("share_resources", args=[pk]), primary=True))
            if not any(each.is_open for each in defaults):
                entries.append(Entry("Share a recovery", reverse("share_recovery", args=[pk])))
            if is_shared:
                entries.append(Entry("Take the shares back", reverse("take_back_shares", args=[pk])))
        return page(
            request,
            "funds/core/periods/other_services.html",
            **default_frame(reader),
            title="Other services",
            count=len(defaults),
            how=_how_shared(reader.default),
            table=period_tables.other_services(reader),
            entries=entries,
            follows=sharing_in_force is not None,
        )

    watched = defaults if reader.is_staff else [reader.default]
    facts = [(each.state, each.version, each.allocated_version) for each in watched]
    return live_page(request, (facts, sharing_in_force and sharing_in_force.proposal.pk), build)


def _managed(request: HttpRequest, pk: int) -> tuple[DefaultAccess, list[Default]]:
    reader = default_access_for(request, pk, managed=True)
    defaults = linked_defaults.require_several(reader.default)
    sharing.require_manager_of_all(reader.user, defaults)
    return reader, defaults


def _proposing_frame(reader: DefaultAccess) -> dict[str, Any]:
    return default_frame(reader) | {"cancel": reverse("other_services", args=[reader.default.pk]), "button": "Propose"}


def share(request: HttpRequest, pk: int) -> HttpResponse:
    reader, defaults = _managed(request, pk)
    return form_page(
        request,
        bind(request, SharingForm, defaults=defaults),
        lambda form: sharing.propose_sharing(reader.user, reader.default, form.inputs(), form.cleaned_data["reason"]),
        **_proposing_frame(reader),
        title="Share the defaulter's resources",
        lead=f"{_how_shared(reader.default)} This replaces any earlier sharing, and follows later changes.",
    )


def take_back(request: HttpRequest, pk: int) -> HttpResponse:
    reader, _ = _managed(request, pk)
    return form_page(
        request,
        bind(request, ReasonForm),
        lambda form: sharing.propose_taking_back(reader.user, reader.default, form.cleaned_data["reason"]),
        **_proposing_frame(reader),
        title="Take the shares back",
        lead="Each service gets its own margin and contribution again, until they are shared afresh.",
    )


def recovery(request: HttpRequest, pk: int) -> HttpResponse:
    reader, defaults = _managed(request, pk)
    user, default = reader.user, reader.default
    return form_page(
        request,
        bind(request, RecoveryForm, defaults=defaults, currency=default.currency),
        lambda form: sharing.propose_recovery(user, default, form.cleaned_data["amount"], form.by_default("rate")),
        **_proposing_frame(reader),
        title="Share a recovery",
        lead="The funds rank equally: each gets back the same part of what it has not yet recovered.",
    )
