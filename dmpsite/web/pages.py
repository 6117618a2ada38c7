"""The few shapes that every view has: a page, a page that keeps itself fresh, a form, and a button."""

import json
from collections.abc import Callable
from typing import Any, TypeVar, cast

from django.contrib import messages
from django.forms import BaseForm
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.template.response import TemplateResponse
from django.utils.crypto import salted_hmac
from django.utils.http import content_disposition_header

from dmpsite.accounts.models import User
from dmpsite.errors import NotAllowed, Refused
from dmpsite.web.push import stamps
from dmpsite.work import trouble

Form = TypeVar("Form", bound=BaseForm)


def user_of(request: Any) -> User:
    """Return the signed-in user of a page or API request. Middleware has already turned away anyone else."""
    return cast(User, request.user)


def page(request: HttpRequest, template: str, /, **context: Any) -> HttpResponse:
    return TemplateResponse(request, template, context)


def json_file(document: object, filename: str) -> HttpResponse:
    content = document if isinstance(document, bytes) else json.dumps(document, indent=1)
    headers = {"Content-Disposition": content_disposition_header(True, filename)}
    return HttpResponse(content, content_type="application/json", headers=headers)


def live_page(
    request: HttpRequest, facts: object, build: Callable[[], HttpResponse], *, topic: str = "", every: int = 600
) -> HttpResponse:
    """Return a page that asks again when its reader is woken, and is built again only when `facts` have changed.

    The facts must be ones that this reader may know: even the moment of a redraw tells something. Some app's extension
    must wake the reader when they change, perhaps under `topic`. Unwoken, the page asks about `every` so many seconds.
    """
    if user_of(request).firm_id is None:  # staff must see the banner appear without reloading
        facts = facts, trouble.problems()
    pulse = salted_hmac("pulse", repr(facts)).hexdigest()[:16]
    if request.headers.get("X-Pulse") == pulse:
        return HttpResponse(status=204, headers={"X-Drawn": stamps.page_drawn_at_milliseconds(request)})
    response = build()
    if isinstance(response, TemplateResponse) and response.context_data is not None:
        response.context_data |= {"pulse": pulse, "push_topic": topic, "check_every": every}
    return response


def bind(request: HttpRequest, form_class: type[Form], **kwargs: Any) -> Form:
    if request.method == "POST":
        return form_class(data=request.POST, files=request.FILES, **kwargs)
    return form_class(**kwargs)


def show_refusal(form: BaseForm, refusal: Refused) -> None:
    form.add_error(refusal.field if refusal.field in form.fields else None, refusal.message)


def form_page(
    request: HttpRequest,
    form: Form,
    submit: Callable[[Form], Any],
    /,
    *,
    done: str = "",
    back: str = "",
    template: str = "form.html",
    **context: Any,
) -> HttpResponse:
    """Show a form. When it is valid, `submit` calls a service; a refusal keeps what was typed.

    The user then goes `back` or, if that is not given, to the address or the row that `submit` returns.
    `form.html` takes `title`, `lead`, `button`, `cancel` and, to sit inside another layout, `layout`.
    """
    if form.is_bound and form.is_valid():
        try:
            made = submit(form)
        except NotAllowed:
            raise
        except Refused as refusal:
            show_refusal(form, refusal)
        else:
            if done:
                messages.success(request, done)
            return HttpResponseRedirect(back or (made if isinstance(made, str) else made.get_absolute_url()))
    return page(request, template, form=form, **context)


def run_button_action(request: HttpRequest, action: Callable[[], object], *, done: str, back: str) -> HttpResponse:
    """Run a button's service call, and go back to the page with what came of it."""
    try:
        action()
    except NotAllowed:
        raise
    except Refused as refusal:
        messages.error(request, refusal.message)
    else:
        messages.success(request, done)
    return HttpResponseRedirect(back)
