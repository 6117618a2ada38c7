from collections.abc import Iterator

from django.urls import reverse

from dmpsite.slots import Entry
from funds.core import slots
from funds.core.access import ServiceSight
from funds.simulation import access


@slots.SERVICE_TABS.add(order=71)
def service_tab(sight: ServiceSight) -> Iterator[Entry]:
    if access.has_page(sight):
        yield Entry("Simulations", reverse("simulations", args=[sight.service.pk]))
