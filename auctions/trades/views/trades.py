"""Staff's pages of a default's trades."""

from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.views.decorators.http import require_safe

from auctions.core.models import Round
from auctions.core.services import portfolios
from auctions.core.views.portfolios import portfolio_for
from auctions.trades import access, forms, tables
from auctions.trades.domain import holdings
from auctions.trades.domain.holdings import Selection, counted, has_buckets
from auctions.trades.services import books
from auctions.trades.services import trades as services
from dmpsite.errors import Invalid
from dmpsite.web.elements import Entry
from dmpsite.web.pages import bind, form_page, page
from funds.core.access import DefaultAccess
from funds.core.models import Default
from funds.core.views.frames import default_access_for, default_frame

GROUPS_AT_ONCE = 100


def voids_bids(default: Default, **only: Any) -> str:
    rounds = Round.objects.filter(portfolio__default=default, state=Round.State.OPEN, **only)
    names = ", ".join(rounds.values_list("portfolio__name", flat=True))
    return names and f"Open for bids: {names}. A change to an open portfolio {portfolios.VOIDS_BIDS}"


def _frame(reader: DefaultAccess) -> dict[str, Any]:
    return default_frame(reader) | {"cancel": reverse("trades", args=[reader.default.pk])}


@require_safe
def trades(request: HttpRequest, pk: int) -> HttpResponse:
    reader = default_access_for(request, pk)
    default, everything = reader.default, access.trades(reader, Selection())
    form = forms.FilterForm(default, data=request.GET)
    chosen = access.trades(reader, Selection(**form.cleaned_data)) if form.is_valid() else everything.none()
    loose = everything.filter(portfolio=None).count()
    entries, actions = [], []
    if reader.is_manager and default.is_open:
        entries = [Entry("Split into portfolios", reverse("split_trades", args=[pk]), primary=True)] if loose else []
        entries.append(Entry("Import trades", reverse("upload", args=["trades", pk]), primary=not loose))
        entries.append(Entry("Attach hedges", reverse("upload", args=["hedges", pk])))
        entries.append(Entry("Set up packs", reverse("set_up_packs", args=[pk])))
        names = {"move_trades": "Move these", "choose_pool": "Choose their pool", "remove_trades": "Remove these"}
        if "product" not in portfolios.auction_event_fields(default):
            del names["choose_pool"]
        actions = [Entry(label, tables.page_url(name, pk, **form.cleaned_data)) for name, label in names.items()]
    return page(
        request,
        "auctions/trades/trades.html",
        **default_frame(reader),
        title="Trades",
        entries=entries,
        actions=actions if chosen.exists() else [],
        loose=loose and counted(loose),
        overview=tables.overview(reader, everything),
        form=form,
        table=tables.trades(reader, chosen),
    )


def _with_selection(
    request: HttpRequest,
    reader: DefaultAccess,
    form_class: type[forms.ChoiceOfTradesForm],
    action: Callable[..., int],
    done: str,
    **context: Any,
) -> HttpResponse:
    default, frame = reader.default, _frame(reader)
    filters = forms.FilterForm(default, data=request.GET)
    if not filters.is_valid():
        raise Invalid("No trade matches that selection any more. Choose again on the Trades page.")
    selection = Selection(**filters.cleaned_data)

    def submit(form: forms.ChoiceOfTradesForm) -> str:
        data = dict(form.cleaned_data)
        count = action(reader.user, default, replace(selection, trade_ids=data.pop("trade_ids")), **data)
        messages.success(request, done.format(counted(count)))
        return str(frame["cancel"])

    form = bind(request, form_class, default=default, initial={"seen": holdings.book_of(default).revision})
    selected = counted(access.trades(reader, selection).count())
    context["title"] = context["title"].format(selected)
    return form_page(request, form, submit, **frame, **context)


def move(request: HttpRequest, pk: int) -> HttpResponse:
    reader = default_access_for(request, pk, managed=True)
    words = {"title": "Move {}", "button": "Move them", "warning": voids_bids(reader.default)}
    return _with_selection(request, reader, forms.MoveForm, services.move, "Moved {}.", **words)


def choose_pool(request: HttpRequest, pk: int) -> HttpResponse:
    reader = default_access_for(request, pk, managed=True)
    lead = "The pool decides which members' contributions stand first behind these trades' auction."
    words = {"title": "Choose the pool of {}", "button": "Put them in this pool", "lead": lead}
    return _with_selection(request, reader, forms.PoolForm, services.choose_pool, "Chose the pool of {}.", **words)


def remove(request: HttpRequest, pk: int) -> HttpResponse:
    reader = default_access_for(request, pk, managed=True)
    lead = "For trades that are not to be sold. The audit log keeps their ids, and they can be imported again."
    words = {"title": "Remove {}", "button": "Remove them", "lead": lead, "warning": voids_bids(reader.default)}
    return _with_selection(request, reader, forms.RemoveForm, services.remove, "Removed {}.", **words)


def split(request: HttpRequest, pk: int) -> HttpResponse:
    reader = default_access_for(request, pk, managed=True)
    default, by_market, frame = reader.default, request.GET.get("by") == "market", _frame(reader)
    groups = books.groups(default, by_product=not by_market)
    shown = dict(islice(groups.items(), GROUPS_AT_ONCE))

    def submit(form: forms.SplitForm) -> str:
        made = books.split(reader.user, default, form.parts(), seen=form.cleaned_data["seen"])
        return made[0].get_absolute_url() if len(made) == 1 else str(frame["cancel"])

    initial = {"seen": holdings.book_of(default).revision}
    ungrouped = default.trades.filter(portfolio=None).count() - sum(groups.values())
    return form_page(
        request,
        bind(request, forms.SplitForm, default=default, groups=shown, initial=initial),
        submit,
        done="The trades have been split. Members see a portfolio once its round opens.",
        template="auctions/trades/split.html",
        **frame,
        title="Split by market" if by_market else "Split by market and product",
        by_market=by_market,
        more=len(groups) - len(shown),
        ungrouped=ungrouped and counted(ungrouped),
        warning=voids_bids(default) if has_buckets(default) else "",
    )


def set_up_packs(request: HttpRequest, pk: int) -> HttpResponse:
    reader = default_access_for(request, pk, managed=True)
    user, default = reader.user, reader.default
    return form_page(
        request,
        bind(request, forms.PackSetUpForm, book=holdings.book_of(default)),
        lambda form: services.set_up_packs(user, default, form.roles(), form.cleaned_data["confidentiality"]),
        done="Saved.",
        back=reverse("trades", args=[pk]),
        **_frame(reader),
        title="Set up packs",
        lead="A pack gives each trade under an alias and without its account. Withhold any column that names someone.",
        warning=voids_bids(reader.default),
    )


def combine(request: HttpRequest, pk: int) -> HttpResponse:
    reader, portfolio = portfolio_for(request, pk, managed=True)

    def submit(form: forms.CombineForm) -> str:
        data = form.cleaned_data
        return books.combine(reader.user, [portfolio, *data["others"]], data["name"], data["margin"]).get_absolute_url()

    return form_page(
        request,
        bind(request, forms.CombineForm, portfolio=portfolio),
        submit,
        done="They have been combined.",
        **default_frame(reader) | {"cancel": portfolio.get_absolute_url()},
        title=f"Combine {portfolio}",
        lead="A new portfolio takes their trades and files, and they are retired.",
        button="Combine them",
    )


def divide(request: HttpRequest, pk: int) -> HttpResponse:
    reader, portfolio = portfolio_for(request, pk, managed=True)

    def submit(form: forms.DivideForm) -> str:
        data = form.cleaned_data
        return books.divide(reader.user, portfolio, form.selection(), data["name"], data["percent"]).get_absolute_url()

    return form_page(
        request,
        bind(request, forms.DivideForm, portfolio=portfolio),
        submit,
        done=f"{portfolio} has been divided. This is the new part.",
        **default_frame(reader) | {"cancel": portfolio.get_absolute_url()},
        title=f"Divide {portfolio}",
        lead="The trades that match all that you choose below become a new portfolio.",
        warning=voids_bids(reader.default, portfolio=portfolio),
        button="Divide it",
    )
