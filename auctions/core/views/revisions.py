"""The pages that every kind of auction has for a firm's prices: reading them back, sending them, and the receipt."""

from collections.abc import Callable
from typing import Any
from uuid import uuid4

from django.http import HttpRequest, HttpResponse, HttpResponseRedirect

from auctions.core.domain import receipts
from auctions.core.models import Revision
from dmpsite.errors import NotAllowed, Refused
from dmpsite.web.pages import Form, json_file, page, show_refusal

# Someone who goes back to a sent form knows nothing of its id.
_SENT_BEFORE = "This form has already been sent, with other prices. To amend them, review these and send them."


def review_then_send(
    request: HttpRequest,
    make_form: Callable[..., Form],
    *,
    read_back: Callable[[Form], HttpResponse],
    send: Callable[[Form], Revision],
    show_form: Callable[[Form], HttpResponse],
    present_state: Callable[[], dict[str, int]],
) -> HttpResponse:
    """Read the posted prices back in words (`step=review`), or store them (`step=send`).

    After a refusal the form keeps what was typed, with a new id and the `present_state`, so it can be sent again.
    """
    form, step = make_form(data=request.POST), request.POST.get("step")
    if form.is_valid() and step == "review":
        return read_back(form)
    if form.is_valid() and step == "send":
        try:
            return HttpResponseRedirect(send(form).get_absolute_url())
        except NotAllowed:
            raise
        except Refused as refusal:
            again = request.POST.copy()
            for name, value in {"client_id": uuid4(), **present_state()}.items():
                again[name] = str(value)
            form = make_form(data=again)
            show_refusal(form, Refused(_SENT_BEFORE) if refusal.code == "id_reused" else refusal)
    return show_form(form)


def typed_fields(request: HttpRequest) -> list[tuple[str, str]]:
    """Return the posted fields, which the page that reads them back carries on to the next step."""
    posted = [(name, value) for name, values in request.POST.lists() for value in values]
    return [(name, value) for name, value in posted if name not in ("step", "csrfmiddlewaretoken")]


def receipt_page(
    request: HttpRequest, sent: Revision, noun: str, terms: list[tuple[str, object]], **context: Any
) -> HttpResponse:
    """Return a receipt's page. It takes a frame, `readback`, `held_in`, `file_url`, `is_cancelled` and `is_void`."""
    context["is_replaced"] = hasattr(sent, "replacement")
    context["details"] = [
        *terms,
        ("Sent by", sent.submitter.name),
        ("Received", sent.received_at),
        ("Revision", str(sent.revision)),
        (f"{noun.capitalize()} id", str(sent.client_id)),
        ("Signing key", receipts.unseal(sent)["key"]),
    ]
    return page(request, "auctions/core/receipt.html", title="Receipt", sent=sent, noun=noun, **context)


def receipt_download(sent: Revision) -> HttpResponse:
    return json_file(receipts.unseal(sent), f"receipt-{sent.client_id}.json")
