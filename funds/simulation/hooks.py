from collections.abc import Iterator

from django.urls import reverse

from dmpsite.slots import Entry
from funds.core import slots
from funds.core.access import ServiceAccess
from funds.simulation import access


@slots.SERVICE_TABS.add(order=71)
def service_tab(reader: ServiceAccess) -> Iterator[Entry]:
    if access.has_page(reader):
        yield Entry("Simulations", reverse("simulations", args=[reader.service.pk]))
