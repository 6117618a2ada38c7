from collections.abc import Iterator

from django.http import HttpRequest
from django.urls import reverse

from auctions.midprice import access, tables
from auctions.midprice.models import MidAuction
from auctions.midprice.services import decisions  # noqa: F401 - importing registers its proposals
from dmpsite.slots import HOME_FACTS, HOME_PANELS, Entry, Panel
from dmpsite.web.pages import user_of
from funds.core import slots
from funds.core.access import ServiceAccess


@slots.SERVICE_TABS.add(order=60)
def tab(reader: ServiceAccess) -> Iterator[Entry]:
    if reader.roles and not reader.service.is_drill:
        yield Entry("Mid-price auctions", reverse("midprice_list", args=[reader.service.pk]))


@HOME_PANELS.add(order=15)
def under_way(request: HttpRequest) -> Iterator[Panel]:
    if active := access.auctions(user_of(request)).filter(state__in=MidAuction.ACTIVE):
        yield Panel("parts/table_card.html", {"table": tables.auctions(active, "Mid-price auctions under way")})


@HOME_FACTS.add()
def home_facts(request: HttpRequest) -> Iterator[object]:
    yield list(
        access.auctions(user_of(request)).filter(state__in=MidAuction.ACTIVE).values_list("pk", "deadline", "state")
    )
