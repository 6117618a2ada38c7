"""Pages for bids from a file, which are read in memory, read back in words, then stored together."""

from dataclasses import replace
from typing import Any

from django.contrib import messages
from django.core.files.uploadhandler import MemoryFileUploadHandler
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.views.decorators.csrf import csrf_exempt, csrf_protect

from auctions.core.access import RoundAccess
from auctions.core.domain import words
from auctions.core.forms.bids import BidFileForm
from auctions.core.services import bulk
from auctions.core.views.bids import warnings_for
from dmpsite.errors import NotAllowed, Refused
from dmpsite.tables.problems import FileRefused
from dmpsite.tables.table import table_of_rows
from dmpsite.web.front.intake import BID, intake
from dmpsite.web.pages import bind, page
from funds.core.access import DefaultAccess
from funds.core.views.frames import default_access_for, default_frame


# Only the file comes as multipart.
@intake(replace(BID, is_read_back=lambda body: body.startswith(b"--"), form_bytes=BID.most_bytes - bulk.LARGEST_FILE))
@csrf_exempt
def upload(request: HttpRequest, pk: int) -> HttpResponse:
    # Django would put a large upload in a temporary file. The CSRF check reads the body, so it has to come after this.
    request.upload_handlers = [MemoryFileUploadHandler(request)]
    return _upload(request, pk)


@csrf_protect
def _upload(request: HttpRequest, pk: int) -> HttpResponse:
    reader = default_access_for(request, pk)
    if not reader.may_bid:
        raise NotAllowed("Only a bidder may send bids.")
    if "sealed" in request.POST:
        return _send(request, reader)
    views = bulk.open_round_accesses(reader)
    form = bind(request, BidFileForm, views=views)
    context: dict[str, Any] = default_frame(reader) | {"title": "Bids from a file", "views": views}
    if form.is_valid():
        data = form.cleaned_data
        member = data.get("member", "")
        views = bulk.open_round_accesses(reader, member)
        try:
            items, warnings = bulk.read(views, data["file"].read(), data["currency"], data["decimal"])
        except FileRefused as refusal:
            context["problems"] = str(refusal).splitlines()
        else:
            by_round = {round_access.round.pk: round_access for round_access in views}
            context |= {"sealed": bulk.seal(reader, member, items), "member": member, "warnings": warnings}
            context["bids"] = [_read_back(by_round[item.round], item) for item in items]
            return page(request, "auctions/core/confirm_bid_file.html", **context)
    biddable = bulk.template_rows([round_access.round for round_access in views])
    rows = [(portfolio, None, share, lot) for portfolio, share, lot in biddable]
    headings = ("portfolio", "price", "share", "lot")
    template = table_of_rows("bids", "A file to fill in", headings, rows, empty="No round is taking your bids.")
    return page(request, "auctions/core/bid_file.html", **context, form=form, template=template)


def _read_back(round_access: RoundAccess, item: bulk.Item) -> dict[str, Any]:
    return {
        "round": round_access.round,
        "lines": words.bid_in_words(item.quotes, round_access.round.portfolio.currency, round_access.round.format),
        "affiliates": item.affiliates,
        "warnings": warnings_for(round_access, item.quotes),
    }


def _send(request: HttpRequest, reader: DefaultAccess) -> HttpResponse:
    member = request.POST.get("member", "")
    try:
        stored = bulk.submit(reader, bulk.unseal(reader, member, request.POST["sealed"]), member)
    except NotAllowed:
        raise
    except Refused as refusal:
        messages.error(request, refusal.message)
        return HttpResponseRedirect(request.path)
    return page(request, "auctions/core/bid_file_sent.html", **default_frame(reader), title="Receipts", bids=stored)
