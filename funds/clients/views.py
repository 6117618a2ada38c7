from collections.abc import Callable
from typing import Any, NamedTuple

from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.views.decorators.http import require_safe

from dmpsite.accounts.models import User
from dmpsite.web.elements import Entry
from dmpsite.web.pages import bind, form_page, live_page, page
from funds.clients import access, forms, services, tables
from funds.clients.domain.book import Book
from funds.core.models import Default, Proposal
from funds.core.views.frames import default_access_for, default_facts, default_frame


class ClientAccountStep(NamedTuple):
    title: str
    lead: str
    form: type[forms.BookForm]
    offered: Callable[[Book], object]
    propose: Callable[[User, Default, dict[str, Any]], Proposal]


STEPS = {
    "enter_clients": ClientAccountStep(
        "Enter accounts",
        "An account that is already there is updated. The requirement is that on the day before the default.",
        forms.AccountsForm,
        lambda book: True,
        lambda user, default, data: services.propose_accounts(
            user, default, [services.Entered(**row) for row in data["accounts"]], data["reason"]
        ),
    ),
    "port_clients": ClientAccountStep(
        "Port accounts",
        "A ported account leaves the default with what is left of its margin, which is recorded as paid.",
        forms.PortingForm,
        lambda book: book.default.is_open and book.free_clients,
        lambda user, default, data: services.propose_porting(
            user, default, dict.fromkeys(data["accounts"], data["member"])
        ),
    ),
    "pool_clients": ClientAccountStep(
        "Form a management account",
        "Its results are split over these clients by their margin requirement on the day before the default.",
        forms.PoolForm,
        lambda book: book.default.is_open and book.may_pool and book.free_clients,
        lambda user, default, data: services.propose_pool(user, default, data["name"], data["accounts"]),
    ),
    "merge_accounts": ClientAccountStep(
        "Merge management accounts",
        "Give each one's margin requirement on the day before the merger. A day's result is split by it.",
        forms.MergerForm,
        lambda book: book.default.is_open and sum(not (p.merged_into or p.auctioned) for p in book.pools) > 1,
        lambda user, default, data: services.propose_merger(user, default, data["name"], data["parts"]),
    ),
    "certify_net_sums": ClientAccountStep(
        "Certify the final net sums",
        "Each account gets its own sum. A client's credit is never set against anything.",
        forms.NetSumsForm,
        lambda book: not book.default.is_open,
        lambda user, default, data: services.propose_net_sums(user, default, set_off=data["set_off"]),
    ),
    "undo_client_step": ClientAccountStep(
        "Undo a step",
        "Bring a ported account back, or dissolve a management account that has no results or portfolios.",
        forms.UndoingForm,
        lambda book: (book.ported and book.default.is_open) or book.tree,
        lambda user, default, data: services.propose_undoing(user, default, data["account"], data["reason"]),
    ),
}


@require_safe
def clients(request: HttpRequest, pk: int) -> HttpResponse:
    reader = default_access_for(request, pk)
    book = access.book(reader)

    def build() -> HttpResponse:
        entries = []
        if reader.is_manager and reader.default.state != Default.State.VOID:
            entries = [Entry("Import a file", reverse("upload", args=["clients", pk]))]
            entries += [Entry(x.title, reverse(route, args=[pk])) for route, x in STEPS.items() if x.offered(book)]
        return page(
            request,
            "funds/clients/clients.html",
            **default_frame(reader),
            title="Clients",
            entries=entries,
            clients=tables.clients(book),
            pools=tables.pools(book) if book.may_pool and book.clients else None,
            shares=tables.shares(book) if book.clients else None,
            sums=tables.sums_of(book),
            debts=tables.debts(book) if book.debts else None,
            hides_debts=not book.with_debts,
            changes=tables.changes(book) if book.changed_since_certificate else None,
            has_cash=bool(book.ports) and reader.sees_names,
            certificate=book.certificate,
            is_certified=book.is_certified,
        )

    facts = default_facts(reader), book.certificate and book.certificate.pk, list(book.debts.values())
    return live_page(request, facts, build)


def step(request: HttpRequest, pk: int, route: str) -> HttpResponse:
    reader, chosen = default_access_for(request, pk), STEPS[route]
    return form_page(
        request,
        bind(request, chosen.form, book=access.book_to_change(reader)),
        lambda form: chosen.propose(reader.user, reader.default, form.cleaned_data),
        **default_frame(reader) | {"cancel": reverse("clients", args=[pk])},
        title=chosen.title,
        lead=f"{chosen.lead} It counts once a second manager approves it.",
        button="Propose",
    )
