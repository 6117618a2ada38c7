from datetime import datetime
from typing import Any

from django.db.models import F, QuerySet

from dmpsite.work import jobs
from funds.recovery.models import Ballot
from funds.recovery.services import ballots, reminders


def _to_close(now: datetime) -> QuerySet[Ballot, Any]:
    return Ballot.objects.filter(state=Ballot.State.OPEN, deadline__lte=now).values(ballot_id=F("pk"))


jobs.handler("recovery.close_ballot", "Close a ballot", due=_to_close)(ballots.close_ballot)
jobs.handler("recovery.remind", "Remind members to pay", queue=jobs.BULK, every=900)(reminders.remind_all)
