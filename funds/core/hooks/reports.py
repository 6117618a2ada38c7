from collections.abc import Iterator

from django.urls import reverse

from dmpsite.slots import Entry
from funds.core import slots
from funds.core.access import DefaultAccess


@slots.DEFAULT_TABS.add(order=90)
def tab(reader: DefaultAccess) -> Iterator[Entry]:
    yield Entry("Report", reverse("default_report", args=[reader.default.pk]))
