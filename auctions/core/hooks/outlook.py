from collections.abc import Iterator

from django.http import HttpRequest

from auctions.core import slots
from auctions.core.access import RoundAccess
from auctions.core.access import outlook as outlook_access
from auctions.core.charts import outlook as outlook_charts
from auctions.engine import outlook
from dmpsite.slots import Panel


@slots.ROUND_PANELS.add(order=40)
def what_if(request: HttpRequest, round_access: RoundAccess) -> Iterator[Panel]:
    if known := outlook_access.what_if_inputs(round_access):
        yield Panel(
            "auctions/core/outlook/panel.html",
            {"chart": outlook_charts.own_charge(known), "assumptions": outlook.assumptions(known)},
        )
