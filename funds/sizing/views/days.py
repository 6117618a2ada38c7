"""The stored dates of stress losses and margins: their list, one date's figures, and removing some."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.views.decorators.http import require_safe

from dmpsite.web.elements import Entry
from dmpsite.web.pages import bind, form_page, page
from funds.core.services import setup
from funds.core.views.frames import service_access_for, service_frame
from funds.sizing import access, tables
from funds.sizing.domain import words
from funds.sizing.domain.series import series_of
from funds.sizing.forms import RemoveDaysForm
from funds.sizing.services import days


@require_safe
def stored_days(request: HttpRequest, pk: int) -> HttpResponse:
    reader, name = service_access_for(request, pk), request.GET.get("series", "")
    found, entries = access.days_in_use(reader, name), [Entry("Back to sizing", reverse("sizing", args=[pk]))]
    if reader.user.is_staff and found.exists():
        entries.append(Entry("Remove dates", tables.removal_url(reader.service, name)))
    return page(
        request,
        "list.html",
        **service_frame(reader, "sizing"),
        title="Stored dates",
        lead="Follow a date to its figures.",
        entries=entries,
        table=tables.series_days(reader.service, found, "Stored dates"),
    )


@require_safe
def stored_day(request: HttpRequest, pk: int, number: int) -> HttpResponse:
    reader = service_access_for(request, pk)
    service, found = reader.service, access.series_day(reader, number)
    series = series_of(found)
    entries = [Entry("Stored dates", f"{reverse('stored_days', args=[pk])}?series={series.name}")]
    lead = "These figures have since been replaced or removed. They are kept for the determinations that used them."
    if found.retired_at is None:
        lead = "To correct a figure, import it again. To drop one, import the rest and choose to replace the date."
        if reader.user.is_staff:
            entries.append(Entry("Remove this date", tables.removal_url(service, series.name, found.date, found.date)))
    return page(
        request,
        "list.html",
        **service_frame(reader, "sizing"),
        title=f"{series.label} of {words.day(found.date)}",
        lead=lead,
        entries=entries,
        table=tables.figures_of(service, series, found),
    )


def remove_days(request: HttpRequest, pk: int) -> HttpResponse:
    reader, back = access.require_fund(service_access_for(request, pk)), reverse("sizing", args=[pk])
    setup.require_administrator(reader.user)
    return form_page(
        request,
        bind(request, RemoveDaysForm, service=reader.service, initial=request.GET.dict()),
        lambda form: messages.success(request, days.remove(reader.user, reader.service, **form.cleaned_data)),
        back=back,
        **service_frame(reader, "sizing") | {"cancel": back},
        title="Remove dates",
        lead="Remove dates that were imported by mistake. A determination that has been issued keeps its figures.",
        button="Remove",
    )
