"""The forms on which staff propose a step, and on which members answer."""

from collections.abc import Callable
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.views.decorators.http import require_POST

from dmpsite.accounts.models import User
from dmpsite.tables.table import Cell
from dmpsite.web.front.intake import BID, intake
from dmpsite.web.pages import bind, form_page, run_button_action
from funds.cash.services import reminders
from funds.core.models import Default, Proposal
from funds.engine.recovery.terms import FundPart
from funds.recovery import forms, words
from funds.recovery.access import RecoveryAccess
from funds.recovery.domain import availability
from funds.recovery.services import (
    ballots,
    calls,
    closure,
    common,
    haircuts,
    payments,
    refunds,
    replenishment,
    tear_ups,
    voluntary,
)
from funds.recovery.views.frame import frame, recovery_access_for, tool_url

Details = list[tuple[str, Cell]]


def _step(
    tool: str,
    title: str,
    form_class: type[forms.ToolForm],
    service: Callable[..., object],
    *,
    lead: str = "",
    button: str = "Propose it",
    details: Callable[[RecoveryAccess], Details] = lambda recovery_access: [],
) -> Callable[..., HttpResponse]:
    """Return a staff form's view, which passes its data to the service. With no `lead`, it starts a use of the tool."""

    def show(request: HttpRequest, pk: int) -> HttpResponse:
        recovery_access = recovery_access_for(request, pk, tool)
        common.require_settler(recovery_access.reader.user, recovery_access.default)

        def submit(form: forms.ToolForm) -> str:
            made = service(recovery_access.reader.user, recovery_access.default, **form.cleaned_data)
            return made.get_absolute_url() if isinstance(made, Proposal) else tool_url(recovery_access, tool)

        return form_page(
            request,
            bind(request, form_class, recovery_access=recovery_access),
            submit,
            **frame(recovery_access, tool),
            title=title,
            lead=lead or words.describe(recovery_access.state.kit.tools[tool], recovery_access.default.currency),
            warning=None if lead or request.method == "POST" else availability.why_not(recovery_access.state, tool),
            details=details(recovery_access),
            button=button,
        )

    return show


def _room(recovery_access: RecoveryAccess) -> Details:
    recovery, money, calls = recovery_access.state, recovery_access.money, recovery_access.state.calls

    def room(part: FundPart) -> Cell:
        is_barred = len(calls.falls) > 1 and part.unfunded[0] not in calls.triggered
        return "Nothing, as their trigger is not met" if is_barred else money(calls.headroom(part.unfunded).total())

    return [
        ("Charged and not yet called", money(sum(recovery.uncalled.values()))),
        *(
            (f"Can still be called on {part.label}" if len(calls.falls) > 1 else "Can still be called", room(part))
            for part in calls.falls
        ),
    ]


def _spare(recovery_access: RecoveryAccess) -> Details:
    recovery, money = recovery_access.state, recovery_access.money
    owed = refunds.owed_back(recovery)
    return [
        ("Notice beyond the charges", money(sum(refunds.calls_beyond_charges(recovery).values())) or None),
        ("Owed back", money(-sum(each.outstanding for each, _ in owed))),
        ("Of which can be paid now", money(sum(payable for _, payable in owed))),
    ]


def _ballot(user: User, default: Default, **data: Any) -> Proposal:
    return ballots.propose_ballot(user, default, **{name: value for name, value in data.items() if value})


call = _step("cash_call", "Make a call", forms.CallForm, calls.propose_call, details=_room)
bar = _step(
    "cash_call",
    "Take unfunded contributions out of the waterfall",
    forms.ToolForm,
    calls.propose_barring,
    lead="Too many defaults have been called for, so what was charged to them becomes uncovered.",
)
refund = _step(
    "cash_call",
    "Give back what is not needed",
    forms.ToolForm,
    refunds.propose_refunds,
    lead="Calls beyond the charges are withdrawn, and what is owed back is recorded as paid today.",
    details=_spare,
)
appeal = _step("voluntary", "Invite offers", forms.AppealForm, voluntary.propose_appeal)
decide = _step(
    "voluntary",
    "Decide on the offers",
    forms.DecisionForm,
    voluntary.propose_decision,
    lead="Every offer that you do not decline is accepted, as far as the rulebook allows.",
)
withdraw = _step(
    "haircut",
    "Withdraw the last day",
    forms.WithdrawalForm,
    haircuts.propose_withdrawal,
    lead="Its haircuts or charges are reversed, and the day can be entered again.",
    details=lambda recovery_access: [("Day", day.date) for day in recovery_access.state.days[-1:]],
)
ballot = _step("ballot", "Hold a ballot", forms.BallotForm, _ballot)
poll = _step("tear_up", "Ask members for quotes", forms.PollForm, tear_ups.ask_for_quotes, button="Ask them")
tear_up = _step("tear_up", "Tear up a position", forms.PositionForm, tear_ups.propose_position_from_fields)
close = _step(
    "closure",
    "Close the service",
    forms.ClosureForm,
    closure.propose_closure,
    details=lambda recovery_access: [("Uncovered", recovery_access.money(recovery_access.state.result.uncovered))],
)
instalment = _step(
    "closure",
    "Pay an instalment",
    forms.InstalmentForm,
    closure.propose_instalment,
    lead="It is shared pro rata over what members are still owed.",
)
replenish = _step(
    "replenishment", "Call for replenishment", forms.ReplenishmentForm, replenishment.propose_replenishment
)


@require_POST
def remind(request: HttpRequest, pk: int) -> HttpResponse:
    recovery_access = recovery_access_for(request, pk)
    return run_button_action(
        request,
        lambda: reminders.remind_now(recovery_access.reader.user, recovery_access.default),
        done="The members that owe anything have been reminded.",
        back=tool_url(recovery_access, "cash_call"),
    )


def _answer(
    request: HttpRequest,
    recovery_access: RecoveryAccess,
    tool: str,
    form_class: type[forms.ToolForm],
    service: Callable[..., object],
    **context: Any,
) -> HttpResponse:
    """Show or submit a member's form. `service` takes the user, the default and the fields by name."""
    recovery_access.require_answerer()
    return form_page(
        request,
        bind(request, form_class, recovery_access=recovery_access),
        lambda form: service(recovery_access.reader.user, recovery_access.default, **form.cleaned_data),
        back=tool_url(recovery_access, tool),
        **frame(recovery_access, tool),
        **context,
    )


def advise(request: HttpRequest, pk: int) -> HttpResponse:
    return _answer(
        request,
        recovery_access_for(request, pk),
        "cash_call",
        forms.AdviceForm,
        payments.advise,
        title="Say that we have paid",
        lead="It counts as paid once the clearing house has recorded the cash.",
        button="Send",
        done="The clearing house has been told.",
    )


@intake(BID)
def vote(request: HttpRequest, pk: int, ballot: int) -> HttpResponse:
    recovery_access = recovery_access_for(request, pk, "ballot")
    found = get_object_or_404(recovery_access.state.posted_in.ballots, pk=ballot)
    return _answer(
        request,
        recovery_access,
        "ballot",
        forms.VoteForm,
        lambda user, default, vote: ballots.vote(user, default, found.pk, vote == "yes"),
        title=found.question,
        lead=words.describe(recovery_access.state.kit.tools["ballot"], recovery_access.default.currency)
        + " A vote cannot be changed.",
        details=[
            ("Deadline", found.deadline),
            ("Your firm's weight", recovery_access.money(found.weights.get(recovery_access.party, 0))),
        ],
        button="Cast the vote",
        done="Your firm's vote has been counted.",
    )


def offer(request: HttpRequest, pk: int) -> HttpResponse:
    recovery_access = recovery_access_for(request, pk, "voluntary")
    appeal = recovery_access.state.open_appeal
    return _answer(
        request,
        recovery_access,
        "voluntary",
        forms.OfferForm,
        lambda user, default, amount, key, understood: voluntary.offer(user, default, amount, key),
        title="Make an offer",
        lead="It adds to any that your firm has made. The clearing house may decline it.",
        details=[("Sought", recovery_access.money(appeal.shortfall)), ("Last day", appeal.last_day)] if appeal else [],
        button="Send the offer",
        done="Your firm's offer has been received.",
    )


def quote(request: HttpRequest, pk: int, poll: int) -> HttpResponse:
    recovery_access = recovery_access_for(request, pk, "tear_up")
    found = get_object_or_404(recovery_access.state.posted_in.polls, pk=poll)
    return _answer(
        request,
        recovery_access,
        "tear_up",
        forms.QuoteForm,
        lambda user, default, price: tear_ups.quote(user, default, found.pk, price),
        title=f"Quote for {found.contract}",
        lead="No other member sees it. Your firm's latest quote counts.",
        details=[("Deadline", found.deadline)],
        button="Send the quote",
        done="Your firm's quote has been received.",
    )
