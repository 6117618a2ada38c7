from uuid import UUID

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.views.decorators.http import require_POST

from auctions.core.access import results as result_access
from auctions.core.forms.bids import PhonedBidForm, QuotesForm
from auctions.core.services import phoned
from auctions.core.views.rounds import managed_round_access, round_frame
from dmpsite.web.front.intake import BID, intake
from dmpsite.web.pages import bind, form_page, run_button_action
from funds.core.access import note_look


@intake(BID)
def enter(request: HttpRequest, pk: int) -> HttpResponse:
    round_access = managed_round_access(request, pk)
    members = sorted((row.firm, row.member) for row in result_access.participants(round_access))

    def submit(form: PhonedBidForm) -> str:
        data = form.cleaned_data
        sent = (data["client_id"], data["member"], data["caller"], form.quotes, data["portfolio_version"])
        phoned.enter(round_access.reader.user, round_access.round, *sent)
        return round_access.url

    return form_page(
        request,
        bind(request, PhonedBidForm, round=round_access.round, members=[(code, firm) for firm, code in members]),
        submit,
        done="The bid has been sealed. It counts once a second manager confirms it, before the deadline.",
        **round_frame(round_access),
        title=f"Take a phoned bid for {round_access.round.portfolio}",
        lead="“We” is the member. Read the bid back to the caller before you seal it: nobody is shown it again.",
        button="Seal it for confirmation",
    )


@intake(BID)
def confirm(request: HttpRequest, pk: int, client_id: UUID) -> HttpResponse:
    round_access = managed_round_access(request, pk)
    call = get_object_or_404(result_access.phoned_bids(round_access), client_id=client_id)
    note_look(round_access.reader, f"who phoned a bid in {round_access.round}")
    is_own = call.entered_by == round_access.reader.user
    return form_page(
        request,
        bind(request, QuotesForm, round=round_access.round),
        lambda form: phoned.confirm(round_access.reader.user, call, form.quotes),
        done="The two entries agree. The bid has been stored, and the member has its receipt.",
        back=round_access.url,
        template="auctions/core/confirm_phoned_bid.html",
        **round_frame(round_access),
        title="Confirm a phoned bid",
        call=call,
        may_confirm=call.state == call.State.WAITING and not is_own,
        details=[
            ("Member", str(call.invitation.membership)),
            ("Caller", call.caller),
            ("Taken down by", call.entered_by.name),
            ("Taken down", call.entered_at),
            ("State", call.get_state_display()),
        ],
    )


@require_POST
def discard(request: HttpRequest, pk: int, client_id: UUID) -> HttpResponse:
    round_access = managed_round_access(request, pk)
    call = get_object_or_404(result_access.phoned_bids(round_access), client_id=client_id)
    return run_button_action(
        request, lambda: phoned.discard(round_access.reader.user, call), done="Discarded.", back=round_access.url
    )
