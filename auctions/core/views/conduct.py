"""Pages for running a round: its times, its members, and what staff and bidders say to each other."""

from datetime import timedelta
from functools import partial
from uuid import UUID

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.views.decorators.http import require_POST

from auctions.core import access
from auctions.core.access import results as result_access
from auctions.core.forms.conduct import AnswerForm, BroadcastForm, DeadlineForm, PublicReasonForm, QuestionForm
from auctions.core.services import attendance, binding, messages, reopening, rounds
from auctions.core.views.bids import bidder_round_access
from auctions.core.views.rounds import managed_round_access, round_access_for, round_frame
from dmpsite.db import clock
from dmpsite.errors import Refused
from dmpsite.web.fields import ReasonForm
from dmpsite.web.pages import bind, form_page, run_button_action
from funds.core.access import note_look

MORE_TIME = timedelta(minutes=16)


def extend(request: HttpRequest, pk: int) -> HttpResponse:
    round_access = managed_round_access(request, pk)
    return form_page(
        request,
        bind(request, DeadlineForm, suggested=round_access.round.deadline + MORE_TIME),
        lambda form: rounds.extend(round_access.reader.user, round_access.round, **form.cleaned_data),
        done="The round has been extended, and every invited member has been told.",
        back=round_access.url,
        **round_frame(round_access),
        title=f"Extend {round_access.round}",
        details=[("Deadline now", round_access.round.deadline)],
        button="Extend the round",
    )


def cancel(request: HttpRequest, pk: int) -> HttpResponse:
    round_access = managed_round_access(request, pk)
    return form_page(
        request,
        bind(request, PublicReasonForm),
        lambda form: rounds.cancel(round_access.reader.user, round_access.round, form.cleaned_data["reason"]),
        done="The round has been cancelled, and every invited member has been told.",
        back=round_access.url,
        **round_frame(round_access),
        title=f"Cancel {round_access.round}",
        warning="Its bids are never opened, and bind nobody. The portfolio can be offered again.",
        button="Cancel the round",
    )


def reopen(request: HttpRequest, pk: int) -> HttpResponse:
    round_access = managed_round_access(request, pk)
    if request.method != "POST" and (why := reopening.why_round_cannot_reopen(round_access.round)):
        raise Refused(why)
    return form_page(
        request,
        bind(request, DeadlineForm, suggested=clock.now() + MORE_TIME),
        lambda form: reopening.propose_reopening(round_access.reader.user, round_access.round, **form.cleaned_data),
        **round_frame(round_access),
        title=f"Reopen {round_access.round}",
        lead="For when an outage kept members from bidding. It reopens for everyone once a second manager approves.",
        warning=""
        if round_access.round.hold
        else "If anyone looks at the bids before then, it can no longer be reopened.",
        button="Propose",
    )


def go_on(request: HttpRequest, pk: int) -> HttpResponse:
    round_access = managed_round_access(request, pk)
    if request.method != "POST":
        reopening.require_held(round_access.round)
    return form_page(
        request,
        bind(request, ReasonForm),
        lambda form: reopening.propose_going_on(round_access.reader.user, round_access.round, **form.cleaned_data),
        **round_frame(round_access),
        title=f"Go on with the stored bids of {round_access.round}",
        lead="Once a second manager approves, the prices can be seen and the round awarded.",
        warning=reopening.WITHOUT_THE_LOST,
        button="Propose",
    )


@require_POST
def remind(request: HttpRequest, pk: int) -> HttpResponse:
    round_access = managed_round_access(request, pk)
    done = "Every member that has not bid, and is not excused, has been reminded."
    action = partial(attendance.remind, round_access.reader.user, round_access.round)
    return run_button_action(request, action, done=done, back=round_access.url)


def excuse(request: HttpRequest, pk: int) -> HttpResponse:
    round_access = managed_round_access(request, pk)
    member = request.GET.get("member")
    if not (rows := [row for row in result_access.participants(round_access) if row.member == member]):
        raise Http404
    # The link says which way, so that sending the form twice does not undo it.
    row, excused = rows[0], "lift" not in request.GET
    user, round = round_access.reader.user, round_access.round
    return form_page(
        request,
        bind(request, ReasonForm),
        lambda form: attendance.excuse(user, round, row.member, form.cleaned_data["reason"], excused=excused),
        back=round_access.url,
        done=f"{row.firm} has been told.",
        **round_frame(round_access),
        title=f"Excuse {row.firm}" if excused else f"Stop excusing {row.firm}",
        warning=attendance.LIFTS_NO_CHARGE,
        details=[("Excused because", row.excuse)],
        button="Excuse" if excused else "Stop excusing",
    )


def broadcast(request: HttpRequest, pk: int) -> HttpResponse:
    round_access = managed_round_access(request, pk)
    return form_page(
        request,
        bind(request, BroadcastForm),
        lambda form: messages.broadcast(round_access.reader.user, round_access.round, form.cleaned_data["text"]),
        done="Sent to every invited member.",
        back=round_access.url,
        **round_frame(round_access),
        title=f"Message to everyone in {round_access.round}",
        button="Send",
    )


def ask(request: HttpRequest, pk: int) -> HttpResponse:
    round_access = bidder_round_access(request, pk)
    return form_page(
        request,
        bind(request, QuestionForm),
        lambda form: messages.ask(round_access.reader.user, round_access.round, form.cleaned_data["text"]),
        done="Your question has been sent to the clearing house.",
        back=round_access.url,
        **round_frame(round_access),
        title=f"Ask about {round_access.round}",
        lead="The answer goes to every invited member, without your firm's name.",
        button="Ask",
    )


def answer(request: HttpRequest, pk: int, reference: UUID) -> HttpResponse:
    round_access = managed_round_access(request, pk)
    question = get_object_or_404(access.questions(round_access), reference=reference)
    note_look(round_access.reader, f"who asked a question in {round_access.round}")
    return form_page(
        request,
        bind(request, AnswerForm, initial={"question": question.text}),
        lambda form: messages.answer(round_access.reader.user, round_access.round, reference, **form.cleaned_data),
        done="The answer has gone to every invited member.",
        back=round_access.url,
        **round_frame(round_access),
        title="Answer a question",
        details=[("Asked by", str(question.asker.firm)), ("Asked", question.asked_at)],
        button="Answer to everyone",
    )


@require_POST
def request_confirmation(request: HttpRequest, pk: int) -> HttpResponse:
    round_access = managed_round_access(request, pk)
    done = "Every firm whose bid no longer binds has been asked to confirm it."
    action = partial(binding.request_confirmation, round_access.reader.user, round_access.round)
    return run_button_action(request, action, done=done, back=round_access.url)


@require_POST
def confirm_bid(request: HttpRequest, pk: int) -> HttpResponse:
    round_access = round_access_for(request, pk)
    action = partial(binding.confirm, round_access.reader.user, round_access.round, round_access.member)
    return run_button_action(request, action, done="Confirmed. The bid binds again.", back=round_access.url)
