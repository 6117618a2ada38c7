"""The demo's own views. Outside a demo's database, none of these routes exists."""

from django.contrib import messages
from django.contrib.auth import login
from django.contrib.auth.decorators import login_not_required
from django.db import transaction
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect
from django.shortcuts import get_object_or_404
from django.views.decorators.http import require_POST, require_safe

from auctions.core import access
from auctions.core.services import rounds
from auctions.demo import cast, sample
from dmpsite.db.demo_database import is_demo
from dmpsite.web.pages import page, run_button_action, user_of
from funds.core.models import Service


def _require_demo() -> None:
    if not is_demo():
        raise Http404


@login_not_required
@require_POST
def sign_in(request: HttpRequest) -> HttpResponse:
    _require_demo()
    if (key := request.POST.get("part", "")) not in cast.available_demo_roles():
        raise Http404
    login(request, cast.user(key))
    return HttpResponseRedirect("/")


@require_safe
def guide(request: HttpRequest) -> HttpResponse:
    _require_demo()
    return page(request, "auctions/demo/guide.html")


@require_POST
def close_early(request: HttpRequest, pk: int) -> HttpResponse:
    _require_demo()
    round = access.round_access_or_404(user_of(request), pk).round
    done = "The deadline has been brought forward. Switch to the first manager to see the bids."
    return run_button_action(
        request, lambda: rounds.bring_forward(cast.user("manager"), round), done=done, back=round.get_absolute_url()
    )


@require_POST
def fresh_round(request: HttpRequest) -> HttpResponse:
    _require_demo()
    with transaction.atomic():
        round = sample.fresh_round(get_object_or_404(Service, name=sample.MAIN, is_drill=False))
    messages.success(request, f"{round} is open, and the other firms have bid.")
    return HttpResponseRedirect("/")
