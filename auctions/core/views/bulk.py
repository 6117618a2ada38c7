"""Bids from a file: read in memory, read back in words, then stored together."""

from dataclasses import replace
from typing import Any

from django.contrib import messages
from django.core.files.uploadhandler import MemoryFileUploadHandler
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.views.decorators.csrf import csrf_exempt, csrf_protect

from auctions.core import words
from auctions.core.access import RoundSight
from auctions.core.forms.bids import BidFileForm
from auctions.core.services import bulk
from auctions.core.views.bids import warnings_for
from dmpsite.errors import NotAllowed, Refused
from dmpsite.tables.problems import FileRefused
from dmpsite.tables.table import Column, Table
from dmpsite.web.front.intake import BID, intake
from dmpsite.web.pages import bind, page
from funds.core.access import Sight
from funds.core.views.frames import default_frame, sight_for


# Only the file comes as multipart.
@intake(replace(BID, is_read_back=lambda body: body.startswith(b"--"), form_bytes=BID.most_bytes - bulk.LARGEST_FILE))
@csrf_exempt
def upload(request: HttpRequest, pk: int) -> HttpResponse:
    # Django would put a large upload in a temporary file. The CSRF check reads the body, so it has to come after this.
    request.upload_handlers = [MemoryFileUploadHandler(request)]
    return _upload(request, pk)


@csrf_protect
def _upload(request: HttpRequest, pk: int) -> HttpResponse:
    sight = sight_for(request, pk)
    if not sight.may_bid:
        raise NotAllowed("Only a bidder may send bids.")
    if "sealed" in request.POST:
        return _send(request, sight)
    views = bulk.open_views(sight)
    form = bind(request, BidFileForm, views=views)
    context: dict[str, Any] = default_frame(sight) | {"title": "Bids from a file", "views": views}
    if form.is_valid():
        data = form.cleaned_data
        member = data.get("member", "")
        views = bulk.open_views(sight, member)
        try:
            items, warnings = bulk.read(views, data["file"].read(), data["currency"], data["decimal"])
        except FileRefused as refusal:
            context["problems"] = str(refusal).splitlines()
        else:
            by_round = {view.round.pk: view for view in views}
            context |= {"sealed": bulk.seal(sight, member, items), "member": member, "warnings": warnings}
            context["bids"] = [_read_back(by_round[item.round], item) for item in items]
            return page(request, "auctions/core/confirm_bid_file.html", **context)
    columns = [
        Column("portfolio", lambda row: row[0]),
        Column("price", lambda row: None),
        Column("share", lambda row: row[1]),
        Column("lot", lambda row: row[2]),
    ]
    template = Table("bids", "A file to fill in", columns, bulk.template_rows(views), "No round is taking your bids.")
    return page(request, "auctions/core/bid_file.html", **context, form=form, template=template)


def _read_back(view: RoundSight, item: bulk.Item) -> dict[str, Any]:
    return {
        "round": view.round,
        "lines": words.bid_in_words(item.quotes, view.round.portfolio.currency, view.round.format),
        "affiliates": item.affiliates,
        "warnings": warnings_for(view, item.quotes),
    }


def _send(request: HttpRequest, sight: Sight) -> HttpResponse:
    member = request.POST.get("member", "")
    try:
        stored = bulk.submit(sight, bulk.unseal(sight, member, request.POST["sealed"]), member)
    except NotAllowed:
        raise
    except Refused as refusal:
        messages.error(request, refusal.message)
        return HttpResponseRedirect(request.path)
    return page(request, "auctions/core/bid_file_sent.html", **default_frame(sight), title="Receipts", bids=stored)
