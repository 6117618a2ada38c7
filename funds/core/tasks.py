from datetime import datetime
from typing import Any

from django.db.models import F, QuerySet

from dmpsite.work import jobs
from funds.core.models import Default, Proposal
from funds.core.services import allocations, approvals


def _to_allocate(now: datetime) -> QuerySet[Default, Any]:
    return Default.objects.filter(version__gt=F("allocated_version")).order_by().values("service_id").distinct()


def _to_take_effect(now: datetime) -> QuerySet[Proposal, Any]:
    due = Proposal.objects.filter(state=Proposal.State.SCHEDULED, effective_at__lte=now)
    return due.order_by("effective_at", "pk").values(proposal_id=F("pk"))


jobs.handler("funds.allocate", "Allocate and post a loss", due=_to_allocate)(allocations.allocate_service)
jobs.handler("funds.take_effect", "Apply an approved change", due=_to_take_effect)(approvals.take_effect)
