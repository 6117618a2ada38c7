from collections.abc import Iterable
from datetime import datetime
from typing import Any

from django.db.models import F, QuerySet
from django.http import HttpRequest
from django.urls import reverse

from auctions.midprice import access, live, tables
from auctions.midprice.models import MidAuction
from auctions.midprice.services import decisions, stages
from dmpsite.extension_points import Ordered
from dmpsite.web.elements import Entry, Panel
from dmpsite.web.pages import user_of
from dmpsite.work.jobs import Handler
from funds.core.access import ServiceAccess
from funds.core.extension_points import FundsExtension


def _to_close(now: datetime) -> QuerySet[MidAuction, Any]:
    return MidAuction.objects.filter(state__in=MidAuction.STAGES, deadline__lte=now).values(auction_id=F("pk"))


class Extension(FundsExtension):
    proposal_kinds = [decisions.Rejection, decisions.Settling]
    job_handlers = {
        "midprice.close_stage": Handler(stages.close_stage, "Close a stage of a mid-price auction", due=_to_close)
    }
    wakes_for_acts = [live.submissions]
    subjects_each_second = [live.auctions_under_way]

    def home_panels(self, request: HttpRequest) -> Ordered[Panel]:
        if active := access.auctions(user_of(request)).filter(state__in=MidAuction.ACTIVE):
            yield 15, Panel("parts/table_card.html", {"table": tables.auctions(active, "Mid-price auctions under way")})

    def home_facts(self, request: HttpRequest) -> Iterable[object]:
        return (
            access.auctions(user_of(request)).filter(state__in=MidAuction.ACTIVE).values_list("pk", "deadline", "state")
        )

    def service_tabs(self, reader: ServiceAccess) -> Ordered[Entry]:
        if reader.roles and not reader.service.is_drill:
            yield 60, Entry("Mid-price auctions", reverse("midprice_list", args=[reader.service.pk]))
