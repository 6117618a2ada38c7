"""Deciding a closed round: verdicts on bids, a preview of what a winner would cause, and the proposal."""

from collections.abc import Sequence
from typing import Any

from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect
from django.utils.crypto import salted_hmac

from auctions.core import access
from auctions.core.access import RoundAccess
from auctions.core.access import results as result_access
from auctions.core.forms.awards import DecisionForm, ProposeForm
from auctions.core.models import Round
from auctions.core.services import awards, common, verdicts
from auctions.core.services.sales import ClosedRound, Decision
from auctions.core.views.rounds import managed_round_access, round_frame
from dmpsite.canonical import canonical
from dmpsite.errors import Invalid, NotAllowed, Refused
from dmpsite.web.fields import ReasonForm
from dmpsite.web.pages import bind, form_page, page, show_refusal
from funds.core.access import DefaultAccess
from funds.core.domain.scenarios import Edit
from funds.core.views.approvals import preview
from funds.core.views.frames import default_access_for, default_frame


def _closed_round_access(request: HttpRequest, pk: int) -> RoundAccess:
    round_access = managed_round_access(request, pk)
    common.require_state(round_access.round, Round.State.CLOSED)
    return round_access


def verdict(request: HttpRequest, pk: int) -> HttpResponse:
    round_access, alias = _closed_round_access(request, pk), request.GET.get("alias")
    if not (rows := [row for row in result_access.ranking(round_access) if row.alias == alias]):
        raise Http404
    row, user, round = rows[0], round_access.reader.user, round_access.round
    return form_page(
        request,
        bind(request, ReasonForm),
        lambda form: verdicts.propose_verdict(user, round, row.alias, accept=not row.accepted, **form.cleaned_data),
        **round_frame(round_access),
        title=f"{'Reject' if row.accepted else 'Accept'} the bid of {row.alias}",
        lead="A rejected bid counts as no bid when the loss is shared. The DMG may read the reason, so name no firm.",
        details=[("Firm", row.firm), *(("Price", round.portfolio.money(each.quote.price)) for each in rows)],
        button="Propose",
    )


def no_sale(request: HttpRequest, pk: int) -> HttpResponse:
    round_access = _closed_round_access(request, pk)
    return form_page(
        request,
        bind(request, ReasonForm),
        lambda form: verdicts.propose_no_sale(round_access.reader.user, round_access.round, **form.cleaned_data),
        **round_frame(round_access),
        title=f"End {round_access.round} with no sale",
        lead="No bid is accepted, and the portfolio can be offered again.",
        button="Propose",
    )


def _decisions(forms: Sequence[DecisionForm]) -> list[Decision]:
    if len(forms) == 1:
        return [forms[0].decision()]
    placed = sorted((form for form in forms if form.cleaned_data["place"]), key=lambda form: form.cleaned_data["place"])
    if not placed or len({form.cleaned_data["place"] for form in placed}) != len(placed):
        raise Invalid("Give each round that you award a place of its own in the order.")
    return [form.decision() for form in placed]


def _shown(reader: DefaultAccess, edits: Sequence[Edit]) -> str:
    """Return a hash of a preview, so that what is proposed is what was looked at. It covers the bids, so is keyed."""
    return salted_hmac("preview", canonical([reader.default.scenario_hash, *(edit.body for edit in edits)])).hexdigest()


def _award_page(
    request: HttpRequest, reader: DefaultAccess, rounds: Sequence[Round], frame: dict[str, Any]
) -> HttpResponse:
    closed = {round.pk: ClosedRound(round) for round in rounds}
    best = {pk: decision for pk, sale in closed.items() if (decision := sale.best())}
    if not best:
        raise Refused("There is no closed round with an accepted bid that could be sold.")
    forms = [
        bind(
            request,
            DecisionForm,
            round=closed[pk].round,
            ranking=result_access.ranking(RoundAccess(reader, closed[pk].round)),
            start=start,
            in_batch=len(best) > 1,
            initial={"place": place},
        )
        for place, (pk, start) in enumerate(best.items(), 1)
    ]
    proposing, context = bind(request, ProposeForm), frame | {"title": "Award", "forms": forms}
    if request.method != "POST" or all([form.is_valid() for form in (*forms, proposing)]):  # noqa: C419 - check them all
        try:
            decisions = _decisions(forms) if request.method == "POST" else list(best.values())
            edits = [Edit(closed[decision.round].event(decision)) for decision in decisions]
            context |= {
                "shown": _shown(reader, edits),
                "preview": preview(reader, edits),
                "details": [row for d in decisions for row in awards.sale_details(reader, closed[d.round], d)]
                + awards.cover_details(reader.default, edits),
            }
            if request.POST.get("step") == "propose":
                if request.POST.get("shown") != context["shown"]:
                    raise Refused("The figures have changed since your preview. Check them, then propose again.")
                reason, previewed = proposing.cleaned_data["reason"], reader.default.scenario_hash
                proposal = awards.propose_award(reader.user, reader.default, decisions, reason, previewed)
                return HttpResponseRedirect(proposal.get_absolute_url())
        except NotAllowed:
            raise
        except Refused as refusal:
            if proposing.is_bound:
                show_refusal(proposing, refusal)
            else:
                context["preview"] = {"refusal": refusal.message}
    return page(request, "auctions/core/award.html", **context, proposing=proposing)


def award(request: HttpRequest, pk: int) -> HttpResponse:
    round_access = _closed_round_access(request, pk)
    return _award_page(request, round_access.reader, [round_access.round], round_frame(round_access))


def award_together(request: HttpRequest, pk: int) -> HttpResponse:
    reader = default_access_for(request, pk, managed=True)
    rounds = access.rounds(reader.user).filter(portfolio__default=pk, state=Round.State.CLOSED)
    return _award_page(request, reader, list(rounds), default_frame(reader))
