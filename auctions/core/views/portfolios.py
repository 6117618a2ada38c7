from django import forms
from django.http import HttpRequest, HttpResponse
from django.views.decorators.http import require_safe

from auctions.core import access, tables
from auctions.core.extension_points import AuctionsExtension
from auctions.core.forms.portfolios import DisposalForm, PortfolioForm, RoundForm, SeveralRoundsForm
from auctions.core.models import Portfolio, Round
from auctions.core.services import awards, portfolios, rounds
from dmpsite.errors import Refused
from dmpsite.web.pages import bind, form_page, page, user_of
from funds.core.access import DefaultAccess
from funds.core.views.frames import default_access_for, default_frame, in_zone


def portfolio_for(request: HttpRequest, pk: int, *, managed: bool = False) -> tuple[DefaultAccess, Portfolio]:
    reader, found = access.portfolio(user_of(request), pk)
    if managed:
        reader.require_manager()
    return in_zone(reader), found


def create(request: HttpRequest, pk: int) -> HttpResponse:
    reader = default_access_for(request, pk, managed=True)
    return form_page(
        request,
        bind(request, PortfolioForm, default=reader.default),
        lambda form: portfolios.create(reader.user, reader.default, form.details()),
        done="The portfolio has been created. Members see it once a round opens.",
        **default_frame(reader),
        title="New portfolio",
        lead="House and client trades never share a portfolio.",
        button="Create the portfolio",
    )


@require_safe
def detail(request: HttpRequest, pk: int) -> HttpResponse:
    reader, portfolio = portfolio_for(request, pk)
    return page(
        request,
        "auctions/core/portfolio.html",
        **default_frame(reader),
        title=portfolio.name,
        portfolio=portfolio,
        portfolio_state=tables.portfolio_state(portfolio),
        details=tables.portfolio_facts(reader, portfolio),
        rounds=tables.rounds(access.rounds(reader.user).filter(portfolio=portfolio)),
        sales=tables.sales(portfolio) if reader.is_staff and portfolio.awards.exists() else None,
        entries=AuctionsExtension.in_order(lambda app: app.portfolio_actions(reader, portfolio)),
        parts=AuctionsExtension.in_order(lambda app: app.portfolio_panels(reader, portfolio)),
    )


def edit(request: HttpRequest, pk: int) -> HttpResponse:
    reader, portfolio = portfolio_for(request, pk, managed=True)
    form = bind(request, PortfolioForm, default=reader.default, portfolio=portfolio)
    under_way = portfolio.rounds.filter(state__in=Round.SEALED).exists()
    return form_page(
        request,
        form,
        lambda form: portfolios.update(reader.user, portfolio, form.details()),
        done="Saved.",
        back=portfolio.get_absolute_url(),
        **default_frame(reader),
        title=f"Change {portfolio}",
        warning=under_way and f"A round is under way. Changing anything but the estimated loss {portfolios.VOIDS_BIDS}",
    )


def retire(request: HttpRequest, pk: int) -> HttpResponse:
    reader, portfolio = portfolio_for(request, pk, managed=True)
    return form_page(
        request,
        bind(request, forms.Form),
        lambda form: portfolios.retire(reader.user, portfolio),
        done=f"{portfolio} has been retired.",
        back=reader.default.get_absolute_url(),
        **default_frame(reader),
        title=f"Retire {portfolio}",
        lead="For a portfolio that is no longer to be sold. It stays in the history.",
        button="Retire it",
    )


def open_round(request: HttpRequest, pk: int) -> HttpResponse:
    reader, portfolio = portfolio_for(request, pk, managed=True)
    return form_page(
        request,
        bind(request, RoundForm, portfolio=portfolio),
        lambda form: rounds.open_round(reader.user, portfolio, **form.arguments()),
        done="Every eligible member has been told of the round.",
        **default_frame(reader),
        title=f"Open a round for {portfolio}",
        lead="Bids stay sealed until the deadline, when the worker closes the round and ranks them.",
        button="Open the round",
    )


def open_rounds(request: HttpRequest, pk: int) -> HttpResponse:
    reader = default_access_for(request, pk, managed=True)
    return form_page(
        request,
        bind(request, SeveralRoundsForm, default=reader.default),
        lambda form: rounds.open_rounds(reader.user, list(form.cleaned_data["portfolios"]), **form.arguments()),
        done="Every eligible member has been told of the rounds.",
        back=reader.default.get_absolute_url(),
        **default_frame(reader),
        title="Open several rounds",
        lead="One round for each portfolio, at the same times. For a reserve or a two-way round, open it on its own.",
        button="Open the rounds",
    )


def dispose(request: HttpRequest, pk: int) -> HttpResponse:
    reader, portfolio = portfolio_for(request, pk, managed=True)
    if not (disposal := reader.default.rules.disposal):
        raise Refused("Under this rulebook a portfolio is sold only by auction.")
    return form_page(
        request,
        bind(request, DisposalForm, currency=reader.default.currency),
        lambda form: awards.propose_disposal(reader.user, portfolio, **form.cleaned_data),
        **default_frame(reader),
        title=f"{disposal.title} of {portfolio}",
        lead="It counts once a second manager approves it.",
        button="Propose",
    )
