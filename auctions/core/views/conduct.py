"""Running a round: its times, its members, and what staff and bidders say to each other."""

from datetime import timedelta
from uuid import UUID

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.views.decorators.http import require_POST

from auctions.core import access
from auctions.core.forms.conduct import AnswerForm, BroadcastForm, DeadlineForm, PublicReasonForm, QuestionForm
from auctions.core.services import attendance, binding, messages, reopening, rounds
from auctions.core.views.bids import bidder_view
from auctions.core.views.rounds import managed_view, round_frame, view_for
from dmpsite.db import clock
from dmpsite.errors import Refused
from dmpsite.web.fields import ReasonForm
from dmpsite.web.pages import act, bind, form_page
from funds.core.access import note_look

MORE_TIME = timedelta(minutes=16)


def extend(request: HttpRequest, pk: int) -> HttpResponse:
    view = managed_view(request, pk)

    def submit(form: DeadlineForm) -> str:
        rounds.extend(view.sight.user, view.round, **form.cleaned_data)
        return view.url

    return form_page(
        request,
        bind(request, DeadlineForm, suggested=view.round.deadline + MORE_TIME),
        submit,
        done="The round has been extended, and every invited member has been told.",
        **round_frame(view),
        title=f"Extend {view.round}",
        details=[("Deadline now", view.round.deadline)],
        button="Extend the round",
    )


def cancel(request: HttpRequest, pk: int) -> HttpResponse:
    view = managed_view(request, pk)

    def submit(form: PublicReasonForm) -> str:
        rounds.cancel(view.sight.user, view.round, form.cleaned_data["reason"])
        return view.url

    return form_page(
        request,
        bind(request, PublicReasonForm),
        submit,
        done="The round has been cancelled, and every invited member has been told.",
        **round_frame(view),
        title=f"Cancel {view.round}",
        warning="Its bids are never opened, and bind nobody. The portfolio can be offered again.",
        button="Cancel the round",
    )


def reopen(request: HttpRequest, pk: int) -> HttpResponse:
    view = managed_view(request, pk)
    if request.method != "POST" and (why := reopening.obstacle(view.round)):
        raise Refused(why)
    return form_page(
        request,
        bind(request, DeadlineForm, suggested=clock.now() + MORE_TIME),
        lambda form: reopening.propose_reopening(view.sight.user, view.round, **form.cleaned_data).get_absolute_url(),
        **round_frame(view),
        title=f"Reopen {view.round}",
        lead="For when an outage kept members from bidding. It reopens for everyone once a second manager approves.",
        warning="" if view.round.hold else "If anyone looks at the bids before then, it can no longer be reopened.",
        button="Propose",
    )


def go_on(request: HttpRequest, pk: int) -> HttpResponse:
    view = managed_view(request, pk)
    if request.method != "POST":
        reopening.require_held(view.round)
    return form_page(
        request,
        bind(request, ReasonForm),
        lambda form: reopening.propose_going_on(view.sight.user, view.round, **form.cleaned_data).get_absolute_url(),
        **round_frame(view),
        title=f"Go on with the stored bids of {view.round}",
        lead="Once a second manager approves, the prices can be seen and the round awarded.",
        warning=reopening.WITHOUT_THE_LOST,
        button="Propose",
    )


@require_POST
def remind(request: HttpRequest, pk: int) -> HttpResponse:
    view = managed_view(request, pk)
    done = "Every member that has not bid, and is not excused, has been reminded."
    return act(request, lambda: attendance.remind(view.sight.user, view.round), done=done, back=view.url)


def excuse(request: HttpRequest, pk: int) -> HttpResponse:
    view = managed_view(request, pk)
    if not (rows := [row for row in access.participants(view) if row.member == request.GET.get("member")]):
        raise Http404
    # The link says which way, so that sending the form twice does not undo it.
    row, excused = rows[0], "lift" not in request.GET

    def submit(form: ReasonForm) -> str:
        attendance.excuse(view.sight.user, view.round, row.member, form.cleaned_data["reason"], excused=excused)
        return view.url

    return form_page(
        request,
        bind(request, ReasonForm),
        submit,
        done=f"{row.firm} has been told.",
        **round_frame(view),
        title=f"Excuse {row.firm}" if excused else f"Stop excusing {row.firm}",
        warning=attendance.LIFTS_NO_CHARGE,
        details=[("Excused because", row.excuse)],
        button="Excuse" if excused else "Stop excusing",
    )


def broadcast(request: HttpRequest, pk: int) -> HttpResponse:
    view = managed_view(request, pk)

    def submit(form: BroadcastForm) -> str:
        messages.broadcast(view.sight.user, view.round, form.cleaned_data["text"])
        return view.url

    return form_page(
        request,
        bind(request, BroadcastForm),
        submit,
        done="Sent to every invited member.",
        **round_frame(view),
        title=f"Message to everyone in {view.round}",
        button="Send",
    )


def ask(request: HttpRequest, pk: int) -> HttpResponse:
    view = bidder_view(request, pk)

    def submit(form: QuestionForm) -> str:
        messages.ask(view.sight.user, view.round, form.cleaned_data["text"])
        return view.url

    return form_page(
        request,
        bind(request, QuestionForm),
        submit,
        done="Your question has been sent to the clearing house.",
        **round_frame(view),
        title=f"Ask about {view.round}",
        lead="The answer goes to every invited member, without your firm's name.",
        button="Ask",
    )


def answer(request: HttpRequest, pk: int, reference: UUID) -> HttpResponse:
    view = managed_view(request, pk)
    question = get_object_or_404(access.questions(view), reference=reference)
    note_look(view.sight, f"who asked a question in {view.round}")

    def submit(form: AnswerForm) -> str:
        messages.answer(view.sight.user, view.round, reference, **form.cleaned_data)
        return view.url

    return form_page(
        request,
        bind(request, AnswerForm, initial={"question": question.text}),
        submit,
        done="The answer has gone to every invited member.",
        **round_frame(view),
        title="Answer a question",
        details=[("Asked by", str(question.asker.firm)), ("Asked", question.asked_at)],
        button="Answer to everyone",
    )


@require_POST
def request_confirmation(request: HttpRequest, pk: int) -> HttpResponse:
    view = managed_view(request, pk)
    done = "Every firm whose bid no longer binds has been asked to confirm it."
    return act(request, lambda: binding.request_confirmation(view.sight.user, view.round), done=done, back=view.url)


@require_POST
def confirm_bid(request: HttpRequest, pk: int) -> HttpResponse:
    view = view_for(request, pk)
    done = "Confirmed. The bid binds again."
    return act(request, lambda: binding.confirm(view.sight.user, view.round, view.member), done=done, back=view.url)
