from collections.abc import Iterator

from django.http import HttpRequest

from auctions import slots
from auctions.access import RoundSight
from auctions.engine import outlook
from auctions.outlook import access, charts
from dmpsite.slots import Panel


@slots.ROUND_PANELS.add(order=40)
def what_if(request: HttpRequest, view: RoundSight) -> Iterator[Panel]:
    if known := access.known(view):
        yield Panel(
            "outlook/panel.html", {"chart": charts.own_charge(known), "assumptions": outlook.assumptions(known)}
        )
