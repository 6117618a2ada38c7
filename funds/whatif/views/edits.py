"""The pages that change a sandbox. Each goes back to the figures, so that its effect is seen at once."""

from collections.abc import Callable
from functools import partial
from typing import Any

from django import forms
from django.http import Http404, HttpRequest, HttpResponse
from django.urls import reverse
from django.views.decorators.http import require_safe

from dmpsite.web.elements import Entry
from dmpsite.web.fields import AmountField, DirectedAmountField
from dmpsite.web.pages import bind, form_page, page, user_of
from funds.core.domain import event_types
from funds.engine import parse_scenario
from funds.engine.whatif import changes
from funds.engine.whatif.changes import Document
from funds.whatif import access, services, tables
from funds.whatif.domain.figures import event_title, quoted_title
from funds.whatif.forms import AssumptionsForm, AuctionForm, BidForm, NameForm, may_bid, member_field, one_field
from funds.whatif.models import Sandbox
from funds.whatif.views.frame import frame, own_sandbox, sandbox_for


def _edit(
    request: HttpRequest, sandbox: Sandbox, form: forms.Form, change: Callable[..., object], **context: Any
) -> HttpResponse:
    """Show or submit a form that edits a sandbox. `change` takes the user, the sandbox and the fields by name."""
    context = frame(request, sandbox) | {"button": "Apply", "back": sandbox.get_absolute_url()} | context
    apply = partial(change, user_of(request), sandbox)
    return form_page(request, form, lambda valid: apply(**valid.cleaned_data), done="Saved in the sandbox.", **context)


def _event(request: HttpRequest, sandbox: Sandbox) -> Document:
    for event in sandbox.scenario["events"]:
        if event["id"] == request.GET.get("event"):
            return event
    raise Http404


def _lot(request: HttpRequest, sandbox: Sandbox) -> tuple[Document, str, Document]:
    event, key = _event(request, sandbox), request.GET.get("lot", "")
    if (lot := changes.lots_of(sandbox.scenario, event).get(key)) is None:
        raise Http404
    access.note_look(user_of(request), sandbox, "the bids")
    return event, key, lot


@require_safe
def event(request: HttpRequest, pk: int) -> HttpResponse:
    sandbox = sandbox_for(request, pk)
    found, names, context = _event(request, sandbox), access.names_in(sandbox), frame(request, sandbox)
    access.note_look(user_of(request), sandbox, "an event")

    def buttons(routes: dict[str, str], lot: str = "") -> list[Entry]:
        offered = routes.items() if context["is_owner"] else ()
        return [Entry(label, tables.url(route, sandbox, event=found["id"], lot=lot)) for route, label in offered]

    routes = {"sandbox_result": "Change the loss"} if changes.loss_field(sandbox.scenario, found) else {}
    lots = []
    bids = tables.bids(sandbox, found, names, context["is_owner"])
    for table, (key, lot) in zip(bids, changes.lots_of(sandbox.scenario, found).items(), strict=True):
        winner = {"sandbox_winner": "Change the winner"} if changes.accepted_prices(lot) else {}
        lots.append((table, buttons(winner | {"sandbox_bid": "Add a bid"}, key)))
    plain = {key: value for key, value in found.items() if key not in ("bids", "buckets")}
    return page(
        request,
        "funds/whatif/event.html",
        **context,
        title=event_title(found),
        details=[
            ("Type", sandbox.rules.words_for(found["type"]).title),
            *event_types.describe(sandbox.rules, plain, sandbox.currency, names),
        ],
        entries=buttons(routes | {"sandbox_move": "Change its place in the order", "sandbox_remove": "Remove"}),
        lots=lots,
    )


def result(request: HttpRequest, pk: int) -> HttpResponse:
    sandbox = own_sandbox(request, pk)
    found = _event(request, sandbox)
    if not (field := changes.loss_field(sandbox.scenario, found)):
        raise Http404
    currency = changes.currency_of(sandbox.scenario, found)
    label, lead = "Result", "To the clearing house."
    if field == "npv_change":
        label, lead = "Change in value", "It adds to the winning price, and leaves every bid as it is."
    initial = event_types.as_money(found.get(field, 0), currency).minor
    amount = DirectedAmountField(currency, minus="Loss", plus="Gain", label=label, initial=initial)
    return _edit(
        request,
        sandbox,
        bind(request, one_field(amount=amount)),
        partial(services.set_result, event=found["id"]),
        title=f"Change the loss of {quoted_title(found)}",
        lead=lead,
    )


def bid(request: HttpRequest, pk: int) -> HttpResponse:
    sandbox = own_sandbox(request, pk)
    found, key, lot = _lot(request, sandbox)
    currency, names = changes.currency_of(sandbox.scenario, found), access.names_in(sandbox)
    bids = {bid["member"]: bid for bid in lot.get("bids", ())}
    if old := bids.get(request.GET.get("member")):
        members = {old["member"]: names[old["member"]]}
        initial = old | {"price": event_types.as_money(old["price"], currency).minor}
    else:
        eligible = may_bid(sandbox, names, found.get("product", ""))
        members, initial = {member: name for member, name in eligible.items() if member not in bids}, {}
    return _edit(
        request,
        sandbox,
        bind(request, BidForm, currency=currency, names=members, initial=initial),
        partial(services.set_bid, event=found["id"], lot=key),
        title=f"{'Change' if old else 'Add'} a bid for {quoted_title(found, key)}",
        lead="The winner stays the same, unless it is left without an accepted bid: then the best bid wins.",
        warning="" if members else "Every member that may bid already has.",
    )


def winner(request: HttpRequest, pk: int) -> HttpResponse:
    sandbox = own_sandbox(request, pk)
    found, key, lot = _lot(request, sandbox)
    currency, names = changes.currency_of(sandbox.scenario, found), access.names_in(sandbox)
    prices = changes.accepted_prices(lot)
    bidders = {member: f"{names[member]}, at {event_types.as_money(x, currency)}" for member, x in prices.items()}
    return _edit(
        request,
        sandbox,
        bind(request, one_field(member=member_field(bidders, label="Winner", initial=lot.get("winner")))),
        partial(services.set_winner, event=found["id"], lot=key),
        title=f"Change the winner of {quoted_title(found, key)}",
        lead="The winner need not have the best bid. Its price becomes the auction's result.",
    )


def move(request: HttpRequest, pk: int) -> HttpResponse:
    sandbox = own_sandbox(request, pk)
    found = _event(request, sandbox)
    places = [(id, f"Before “{title}”") for id, title in tables.event_choices(sandbox, found["id"])]
    before = forms.ChoiceField(label="Place", choices=[*places, ("", "Last, before any completion")], required=False)
    form, change = bind(request, one_field(before=before)), partial(services.move_event, event=found["id"])
    return _edit(request, sandbox, form, change, title=f"Move {quoted_title(found)}")


def remove(request: HttpRequest, pk: int) -> HttpResponse:
    sandbox = own_sandbox(request, pk)
    found = _event(request, sandbox)
    return _edit(
        request,
        sandbox,
        bind(request, forms.Form),
        partial(services.remove_event, event=found["id"]),
        title=f"Remove {quoted_title(found)} from the sandbox",
        button="Remove",
    )


def add_loss(request: HttpRequest, pk: int) -> HttpResponse:
    sandbox = own_sandbox(request, pk)
    form = bind(request, one_field(loss=AmountField(sandbox.currency)))
    lead = "It falls on the house account, after the other losses and outside any auction."
    return _edit(request, sandbox, form, services.add_loss, title="Add a loss", lead=lead)


def add_auction(request: HttpRequest, pk: int) -> HttpResponse:
    sandbox = own_sandbox(request, pk)
    form = bind(request, AuctionForm, sandbox=sandbox, names=access.names_in(sandbox))
    lead = "It starts with only the winning bid. Open it afterwards to add the others."
    return _edit(request, sandbox, form, services.add_auction, title="Add an auction", lead=lead)


def margin(request: HttpRequest, pk: int) -> HttpResponse:
    sandbox = own_sandbox(request, pk)
    held = parse_scenario(sandbox.scenario).defaulter.margin["house"]
    form = bind(request, one_field(margin=AmountField(sandbox.currency, label="House margin", initial=held)))
    return _edit(request, sandbox, form, services.set_margin, title="Change the defaulter's margin")


def rename(request: HttpRequest, pk: int) -> HttpResponse:
    sandbox = own_sandbox(request, pk)
    form = bind(request, NameForm, initial={"name": sandbox.name})
    return _edit(request, sandbox, form, services.rename, title="Rename the sandbox", button="Rename")


def reset(request: HttpRequest, pk: int) -> HttpResponse:
    sandbox, words = own_sandbox(request, pk), "Undo every change"
    lead = "The sandbox goes back to what was copied."
    return _edit(request, sandbox, bind(request, forms.Form), services.reset, title=words, lead=lead, button=words)


def save_copy(request: HttpRequest, pk: int) -> HttpResponse:
    sandbox = sandbox_for(request, pk)
    return form_page(
        request,
        bind(request, NameForm, initial={"name": f"Copy of {sandbox.name}"[:200]}),
        lambda form: services.save_copy(user_of(request), sandbox, form.cleaned_data["name"]),
        **frame(request, sandbox),
        title="Save a copy",
        lead="The copy is yours to change, and keeps the same original.",
    )


def delete(request: HttpRequest, pk: int) -> HttpResponse:
    sandbox = own_sandbox(request, pk)

    def submit(form: forms.Form) -> str:
        services.delete(user_of(request), sandbox)
        return reverse("what_if")

    context = frame(request, sandbox) | {"title": "Delete the sandbox", "lead": "This cannot be undone."}
    return form_page(request, bind(request, forms.Form), submit, done="Deleted.", button="Delete", **context)


def assumptions(request: HttpRequest, pk: int) -> HttpResponse:
    sandbox, back = own_sandbox(request, pk), reverse("sandbox_rulebooks", args=[pk])
    access.note_look(user_of(request), sandbox, "the assumptions")
    return form_page(
        request,
        bind(request, AssumptionsForm, sandbox=sandbox, names=access.names_in(sandbox)),
        lambda form: services.assume(user_of(request), sandbox, form.assumptions()),
        back=back,
        **frame(request, sandbox) | {"cancel": back},
        title="What the other rulebooks need",
        lead="Empty a figure to go back to its usual value.",
        button="Compare",
    )
