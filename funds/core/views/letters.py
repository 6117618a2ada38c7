from uuid import UUID

from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect
from django.urls import reverse
from django.views.decorators.http import require_POST, require_safe

from dmpsite.notices.models import Letter
from dmpsite.tables.table import Badge, Column, Link, Table
from dmpsite.web.elements import Panel
from dmpsite.web.pages import page, run_button_action, user_of
from funds.core.access.letters import OutboxAccess
from funds.core.services import letters as letter_services


def _state(letter: Letter) -> Badge:
    return Badge("Given up", "bad") if letter.is_given_up else Badge("Held up", "warn")


def _recipient(letter: Letter) -> str:
    return f"{letter.user.name} <{letter.user.email}>, {letter.user.firm or 'clearing house'}"


def _back() -> str:
    return f"{reverse('operations')}#outbox"


def facts(request: HttpRequest) -> object:
    reader = OutboxAccess(user_of(request))
    return list(reader.letters().values_list("key", "attempts", "next_try_at")), reader.causes_of_the_rest()


def panel(request: HttpRequest) -> Panel:
    """Return the outbox's panel for the page of workers and jobs."""
    reader = OutboxAccess(user_of(request))
    reader.note_look(letters := reader.letters())
    columns = [
        Column("Message", lambda letter: Link(reader.subject(letter), reverse("letter", args=[letter.key]))),
        Column("To", _recipient),
        Column("State", _state),
        Column("Tries", lambda letter: letter.attempts),
        Column("Next try", lambda letter: letter.next_try_at),
        Column("Cause", lambda letter: letter.cause),
    ]
    context = {
        "letters": Table("failed-mail", "Failed e-mail", columns, letters),
        "causes": reader.causes_of_the_rest(),
        "any_seen": letters.exists(),
        "may_drop": any(map(reader.may_drop, letters.filter(next_try_at=None))),
    }
    return Panel("funds/core/letters/panel.html", context)


@require_safe
def letter(request: HttpRequest, key: UUID) -> HttpResponse:
    reader = OutboxAccess(user_of(request))
    found = reader.letter(key)
    reader.note_look(Letter.objects.filter(pk=found.pk))
    details = [
        ("To", _recipient(found)),
        ("State", _state(found)),
        ("Written", found.created_at),
        ("Tries", found.attempts),
        ("Next try", found.next_try_at),
        ("Last error", found.reply),
    ]
    context = {"letter": found, "details": details, "may_drop": reader.may_drop(found), "back": _back()}
    return page(request, "funds/core/letters/letter.html", title=reader.subject(found), **context)


@require_POST
def decide(request: HttpRequest, key: UUID) -> HttpResponse:
    reader = OutboxAccess(user_of(request))
    if "drop" in request.POST:
        action, done = letter_services.drop, "It will not be sent."
    else:
        action, done = letter_services.resend, "It is back with the workers."
    try:
        return run_button_action(request, lambda: action(reader, key), done=done, back=_back())
    except Http404:  # a second click, a colleague or the worker came first
        messages.warning(request, "That e-mail is not in your outbox any more. It has been sent or dropped.")
        return HttpResponseRedirect(_back())


@require_POST
def decide_all(request: HttpRequest) -> HttpResponse:
    reader = OutboxAccess(user_of(request))
    if "drop" in request.POST:
        action, done = letter_services.drop_given_up, "They will not be sent."
    else:
        action, done = letter_services.resend_all, "The e-mail is back with the workers."
    return run_button_action(request, lambda: action(reader), done=done, back=_back())
