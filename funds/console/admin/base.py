"""Base classes that join the admin's search, filters and routes to the site's tables and forms. Only services write."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar

from django.contrib import admin, messages
from django.contrib.admin.options import IncorrectLookupParameters
from django.contrib.admin.views.main import ORDER_VAR, PAGE_VAR, SEARCH_VAR, ChangeList
from django.db.models import Model, Q, QuerySet
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseNotAllowed
from django.urls import URLPattern, path, reverse
from django.utils import timezone

from dmpsite.errors import Invalid
from dmpsite.tables.table import Cell, Column, Table
from dmpsite.web.elements import Entry
from dmpsite.web.pages import form_page, page
from funds.console import access, tables
from funds.console.forms.base import ConsoleForm
from funds.core.models import Proposal, Service

Options = dict[str, tuple[str, Q]]  # a label and a condition, by the value in the query string


def list_filter(heading: str, parameter: str, options: Callable[[], Options]) -> type[admin.SimpleListFilter]:
    class Filter(admin.SimpleListFilter):
        title, parameter_name = heading, parameter

        def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
            self.options = options()
            return [(value, label) for value, (label, _) in self.options.items()]

        def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
            if not (value := self.value()):
                return queryset
            if value not in self.options:
                return queryset.none()
            return queryset.filter(pk__in=queryset.filter(self.options[value][1]).values("pk"))

    return Filter


def by_choice(heading: str, field: str, choices: Iterable[tuple[str, str]]) -> type[admin.SimpleListFilter]:
    options = {value: (label, Q(**{field: value})) for value, label in choices}
    return list_filter(heading, heading.lower(), lambda: options)


def by_service(field: str) -> type[admin.SimpleListFilter]:
    return list_filter("Service", "service", lambda: {str(s.pk): (s.name, Q(**{field: s})) for s in access.services()})


class Listing(ChangeList):
    def get_filters_params(self, params: Any = None) -> dict[str, Any]:
        """Return only the offered filters: the admin would take any other parameter as a lookup, even on a password."""
        offered = {each.parameter_name for each in self.list_filter}  # type: ignore[union-attr]
        return {name: value for name, value in super().get_filters_params(params).items() if name in offered}

    def get_results(self, request: HttpRequest) -> None:
        """Do nothing, since the table does its own paging."""

    def get_ordering(self, request: HttpRequest, queryset: QuerySet[Any]) -> list[Any]:
        sorts, chosen = self.model_admin.sorts, self.params.get(ORDER_VAR)  # type: ignore[attr-defined]
        return [*(sorts.get(chosen) or next(iter(sorts.values()))), "pk"]


def asked_service(request: HttpRequest) -> Service | None:
    """Return the service that `?service=` names, or else the only service, or else None."""
    services = {str(service.pk): service for service in access.services()}
    return services.get(request.GET.get("service", "")) or (
        next(iter(services.values())) if len(services) == 1 else None
    )


def after_saving(request: HttpRequest, *proposals: Proposal | None, otherwise: str = "", done: str = "") -> str:
    """Tell the user what was saved and what waits for approval, and return the URL to go to."""
    waiting = [proposal for proposal in proposals if proposal]
    if done:
        messages.success(request, done)
    for proposal in waiting:
        messages.success(request, f"Proposed: {proposal.title}.")
    if len(waiting) > 1:
        return reverse("proposals")
    return waiting[0].get_absolute_url() if waiting else otherwise


class Records(admin.ModelAdmin):
    """The console's pages for one kind of record. A subclass gives its rows, columns and a view for each action."""

    singular: ClassVar[str]
    plural: ClassVar[str]
    lead: ClassVar[str] = ""
    empty: ClassVar[str] = "None yet."
    sorts: ClassVar[dict[str, Sequence[str]]]  # the default first
    rows: Callable[[], QuerySet[Any]]
    upload_target: ClassVar[str] = ""  # of the file that adds such records, if any
    show_facets = admin.ShowFacets.NEVER

    def columns(self, request: HttpRequest) -> list[Column]:
        raise NotImplementedError

    def add(self, request: HttpRequest) -> HttpResponse:
        return self.change(request, None)

    def change(self, request: HttpRequest, record: Any) -> HttpResponse:
        raise NotImplementedError

    def further_views(self) -> dict[str, Callable[[HttpRequest, Any], HttpResponse]]:
        return {}

    def history_of(self, record: Any) -> Model:
        """Return the record under which this one's history is kept."""
        return record

    def url(self, view: str, *args: object) -> str:
        return reverse(f"admin:{self.opts.app_label}_{self.opts.model_name}_{view}", args=args)

    def get_urls(self) -> list[URLPattern]:
        def on_record(view: Callable[[HttpRequest, Any], HttpResponse]) -> Callable[..., HttpResponse]:
            def find(request: HttpRequest, object_id: int) -> HttpResponse:
                if (record := self.get_queryset(request).filter(pk=object_id).first()) is None:
                    raise Http404
                return view(request, record)

            return find

        views = {"change": self.change, "history": self.history} | self.further_views()
        routes = [("", "changelist", self.changelist_view), ("add/", "add", self.add)]
        routes += [(f"<int:object_id>/{name}/", name, on_record(view)) for name, view in views.items()]
        prefix = f"{self.opts.app_label}_{self.opts.model_name}"
        return [path(route, self.admin_site.admin_view(view), name=f"{prefix}_{name}") for route, name, view in routes]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        return self.rows()

    def get_changelist(self, request: HttpRequest, **kwargs: Any) -> type[ChangeList]:
        return Listing

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        if request.method not in ("GET", "HEAD"):
            return HttpResponseNotAllowed(["GET", "HEAD"])
        try:
            if len(request.GET.get(SEARCH_VAR, "")) > 200 or "\0" in request.GET.get(SEARCH_VAR, ""):
                raise IncorrectLookupParameters
            listing = self.get_changelist_instance(request)
        except IncorrectLookupParameters:
            raise Invalid("Search for plain text of at most 200 characters.") from None
        name = self.plural.lower().replace(" ", "-")
        first_page = [f"{name}-page", PAGE_VAR]
        for parameter in first_page:
            listing.filter_params.pop(parameter, None)
        filters = [(spec.title, list(spec.choices(listing))) for spec in listing.filter_specs]
        chosen = request.GET.get(ORDER_VAR) if request.GET.get(ORDER_VAR) in self.sorts else next(iter(self.sorts))
        sorts = [
            {
                "display": label,
                "selected": label == chosen,
                "query_string": listing.get_query_string({ORDER_VAR: label}),
            }
            for label in self.sorts
        ]
        narrowed = listing.query or listing.has_active_filters
        empty = "Nothing matches." if narrowed else self.empty
        service = asked_service(request)
        add_url = self.url("add") + (f"?service={service.pk}" if service else "")
        entries = [Entry(f"Add {self.singular}", add_url, primary=True)]
        if target := self.upload_target:
            url = reverse("upload", args=[target, service.pk]) if service else reverse("console_import", args=[target])
            entries.insert(0, Entry(f"Import {target}", url))
        return page(
            request,
            "admin/change_list.html",
            **self.admin_site.each_context(request),
            title=self.plural,
            lead=self.lead,
            entries=entries,
            query=listing.query,
            kept=[(key, value) for key, value in request.GET.items() if key not in (SEARCH_VAR, *first_page)],
            menus=[*filters, ("Sort by", sorts)],
            narrowed=narrowed,
            table=Table(name, self.plural, self.columns(request), listing.queryset, empty=empty),
        )

    def history(self, request: HttpRequest, record: Any) -> HttpResponse:
        about = access.subject(self.history_of(record))
        return page(
            request,
            "list.html",
            **self.admin_site.each_context(request),
            title=f"History of {self.history_of(record)}",
            entries=[Entry("Back", self.url("change", record.pk))],
            table=tables.history_in_full(access.history(about), about),
        )

    def choose_service(self, request: HttpRequest, services: Iterable[Service]) -> HttpResponse:
        choices = [Entry(service.name, f"?service={service.pk}") for service in services]
        context = self.admin_site.each_context(request)
        return page(request, "admin/choose_service.html", **context, title=f"Add {self.singular}", choices=choices)

    def form_view(
        self,
        request: HttpRequest,
        form: ConsoleForm,
        submit: Callable[[Any], str],
        *,
        record: Model | None = None,
        service: Service | None = None,
        details: Sequence[tuple[str, Cell]] = (),
        entries: Sequence[Entry] = (),
        **context: Any,
    ) -> HttpResponse:
        """Show or submit a console form, and return the response. The effective date is in `service`'s time zone."""
        if service:
            timezone.activate(service.time_zone)
        form.fields["effective_at"].label = f"Takes effect ({timezone.get_current_timezone_name()} time)"
        if record:
            entries = [*entries, Entry("History", self.url("history", record.pk))]
        usual = {
            "title": str(record) if record else f"Add {self.singular}",
            "waiting": record and list(access.waiting(access.subject(self.history_of(record)))),
            "button": "Propose",
            "cancel": self.url("changelist"),
        }
        context = self.admin_site.each_context(request) | usual | context
        return form_page(
            request, form, submit, template="admin/change_form.html", details=details, entries=entries, **context
        )
