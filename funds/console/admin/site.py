from typing import Any

from django.contrib import admin
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.views import redirect_to_login
from django.db.models import Model
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect
from django.urls import URLPattern, URLResolver, include, path, reverse

from dmpsite.accounts.models import Firm, User
from dmpsite.web.elements import Entry
from dmpsite.web.pages import page
from funds.console import checklist, tables
from funds.console.access import changes_made
from funds.console.admin import members, people, rates, services
from funds.core.models import ExchangeRate, Membership, Position, Role, Service

# In the order of the console's tabs.
_LISTS = {
    Service: services.Services,
    Membership: members.Members,
    Position: members.Positions,
    ExchangeRate: rates.Rates,
    Firm: people.Firms,
    User: people.Users,
    Role: people.Roles,
}


class Console(admin.AdminSite):
    """The admin's lists and routes inside the site's own frame. It has no sign-in page and no bulk action."""

    site_title = site_header = "Console"
    final_catch_all_view = False

    def __init__(self) -> None:
        super().__init__()
        self.disable_action("delete_selected")
        for model, records in _LISTS.items():
            self.register(model, records)
        self.lists: dict[type[Model], Any] = {model: self.get_model_admin(model) for model in _LISTS}

    def admin_view(self, view: Any, cacheable: bool = False) -> Any:
        def guarded(request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
            if not self.has_permission(request):
                raise Http404
            response: HttpResponse = view(request, *args, **kwargs)
            return response

        return guarded

    def get_urls(self) -> list[URLPattern | URLResolver]:
        return [
            path("", self.admin_view(self.overview), name="index"),
            path("history/", self.admin_view(self.history), name="history"),
            path("login/", login_not_required(lambda request: self.login(request)), name="login"),
            *(
                path(f"{model._meta.app_label}/{model._meta.model_name}/", include(model_admin.urls))
                for model, model_admin in self.lists.items()
            ),
        ]

    def login(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        index = reverse("admin:index")
        return HttpResponseRedirect(index) if request.user.is_authenticated else redirect_to_login(index)

    def each_context(self, request: HttpRequest) -> dict[str, Any]:
        lists = [Entry(each.plural, each.url("changelist")) for each in self.lists.values()]
        tabs = [Entry("Checklist", reverse("admin:index")), *lists, Entry("History", reverse("admin:history"))]
        current = max((tab.url for tab in tabs if request.path.startswith(tab.url)), key=len)
        return {"layout": "admin/base.html", "tabs": tabs, "current_tab": current}

    def overview(self, request: HttpRequest) -> HttpResponse:
        lists = checklist.everything()
        return page(request, "admin/index.html", **self.each_context(request), title="Checklist", checklists=lists)

    def history(self, request: HttpRequest) -> HttpResponse:
        table = tables.history(changes_made())
        return page(request, "list.html", **self.each_context(request), title="History", table=table)


site = Console()
