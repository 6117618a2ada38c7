"""The finished defaults' statements and signed heads, and one query that waits for an answer."""

from auctions.demo import cast
from dmpsite.db import clock
from dmpsite.work import runner
from funds.statements.models import Statement
from funds.statements.services import queries as query_services


def load() -> None:
    waiting = runner.ready(clock.now())
    for name in ("statements.issue", "audit.send_head"):
        for pk in list(waiting.filter(name=name).values_list("pk", flat=True)):
            runner.run(pk)
    risk = cast.user("risk")
    charged = Statement.objects.filter(membership__firm=risk.firm_id or 0, change__gt=0).order_by("pk").last()
    if charged:
        query_services.raise_query(risk, charged.allocation, 1, "Which balance did you use as our weight on this line?")
