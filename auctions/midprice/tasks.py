from datetime import datetime
from typing import Any

from django.db.models import F, QuerySet

from auctions.midprice.models import MidAuction
from auctions.midprice.services import stages
from dmpsite.work import jobs


def _to_close(now: datetime) -> QuerySet[MidAuction, Any]:
    return MidAuction.objects.filter(state__in=MidAuction.STAGES, deadline__lte=now).values(auction_id=F("pk"))


jobs.handler("midprice.close_stage", "Close a stage of a mid-price auction", due=_to_close)(stages.close_stage)
