from django import forms
from django.http import HttpRequest, HttpResponse
from django.views.decorators.http import require_safe

from auctions.core import access, slots, tables
from auctions.core.forms.portfolios import DisposalForm, PortfolioForm, RoundForm, SeveralRoundsForm
from auctions.core.models import Portfolio, Round
from auctions.core.services import awards, portfolios, rounds
from dmpsite.errors import Refused
from dmpsite.web.pages import bind, form_page, page, user_of
from funds.core.access import Sight
from funds.core.views.frames import default_frame, in_zone, sight_for


def portfolio_for(request: HttpRequest, pk: int, *, managed: bool = False) -> tuple[Sight, Portfolio]:
    sight, found = access.portfolio(user_of(request), pk)
    if managed:
        sight.require_manager()
    return in_zone(sight), found


def create(request: HttpRequest, pk: int) -> HttpResponse:
    sight = sight_for(request, pk)
    sight.require_manager()
    return form_page(
        request,
        bind(request, PortfolioForm, default=sight.default),
        lambda form: portfolios.create(sight.user, sight.default, form.details()).get_absolute_url(),
        done="The portfolio has been created. Members see it once a round opens.",
        **default_frame(sight),
        title="New portfolio",
        lead="House and client trades never share a portfolio.",
        button="Create the portfolio",
    )


@require_safe
def detail(request: HttpRequest, pk: int) -> HttpResponse:
    sight, portfolio = portfolio_for(request, pk)
    return page(
        request,
        "auctions/core/portfolio.html",
        **default_frame(sight),
        title=portfolio.name,
        portfolio=portfolio,
        portfolio_state=tables.portfolio_state(portfolio),
        details=tables.portfolio_facts(sight, portfolio),
        rounds=tables.rounds(access.rounds(sight.user).filter(portfolio=portfolio)),
        sales=tables.sales(portfolio) if sight.is_staff and portfolio.awards.exists() else None,
        entries=slots.PORTFOLIO_ACTIONS(sight, portfolio),
        parts=slots.PORTFOLIO_PANELS(request, sight, portfolio),
    )


def edit(request: HttpRequest, pk: int) -> HttpResponse:
    sight, portfolio = portfolio_for(request, pk, managed=True)

    def submit(form: PortfolioForm) -> str:
        portfolios.update(sight.user, portfolio, form.details())
        return portfolio.get_absolute_url()

    form = bind(request, PortfolioForm, default=sight.default, portfolio=portfolio)
    under_way = portfolio.rounds.filter(state__in=Round.SEALED).exists()
    return form_page(
        request,
        form,
        submit,
        done="Saved.",
        **default_frame(sight),
        title=f"Change {portfolio}",
        warning=under_way and f"A round is under way. Changing anything but the estimated loss {portfolios.VOIDS_BIDS}",
    )


def retire(request: HttpRequest, pk: int) -> HttpResponse:
    sight, portfolio = portfolio_for(request, pk, managed=True)

    def submit(form: forms.Form) -> str:
        portfolios.retire(sight.user, portfolio)
        return sight.default.get_absolute_url()

    return form_page(
        request,
        bind(request, forms.Form),
        submit,
        done=f"{portfolio} has been retired.",
        **default_frame(sight),
        title=f"Retire {portfolio}",
        lead="For a portfolio that is no longer to be sold. It stays in the history.",
        button="Retire it",
    )


def open_round(request: HttpRequest, pk: int) -> HttpResponse:
    sight, portfolio = portfolio_for(request, pk, managed=True)
    return form_page(
        request,
        bind(request, RoundForm, portfolio=portfolio),
        lambda form: rounds.open_round(sight.user, portfolio, **form.arguments()).get_absolute_url(),
        done="Every eligible member has been told of the round.",
        **default_frame(sight),
        title=f"Open a round for {portfolio}",
        lead="Bids stay sealed until the deadline, when the worker closes the round and ranks them.",
        button="Open the round",
    )


def open_rounds(request: HttpRequest, pk: int) -> HttpResponse:
    sight = sight_for(request, pk)
    sight.require_manager()

    def submit(form: SeveralRoundsForm) -> str:
        rounds.open_rounds(sight.user, list(form.cleaned_data["portfolios"]), **form.arguments())
        return sight.default.get_absolute_url()

    return form_page(
        request,
        bind(request, SeveralRoundsForm, default=sight.default),
        submit,
        done="Every eligible member has been told of the rounds.",
        **default_frame(sight),
        title="Open several rounds",
        lead="One round for each portfolio, at the same times. For a reserve or a two-way round, open it on its own.",
        button="Open the rounds",
    )


def dispose(request: HttpRequest, pk: int) -> HttpResponse:
    sight, portfolio = portfolio_for(request, pk, managed=True)
    if not (type := awards.disposal_type(sight.default)):
        raise Refused("Under this rulebook a portfolio is sold only by auction.")
    return form_page(
        request,
        bind(request, DisposalForm, currency=sight.default.currency),
        lambda form: awards.propose_disposal(sight.user, portfolio, **form.cleaned_data).get_absolute_url(),
        **default_frame(sight),
        title=f"{awards.DISPOSALS[type]} of {portfolio}",
        lead="It counts once a second manager approves it.",
        button="Propose",
    )
