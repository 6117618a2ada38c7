"""What is missing from the figures of a determination. Its approver must accept that."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from funds.core.domain.calendars import business_calendar, local_day
from funds.core.models import Service
from funds.engine.sizing.coverage import Window, gap_sentences, members_with_gaps, stale_sentences
from funds.sizing.domain import terms


class Doubts(NamedTuple):
    sentences: Sequence[str] = ()
    members: Sequence[str] = ()  # whose missing rows are taken as zero


def in_windows(service: Service, windows: Sequence[Window], day: date) -> Doubts:
    """Return the doubts about the windows that a determination of `day` has read."""
    series, end = terms.method(service).series, min(day, local_day(service))
    sentences = [*gap_sentences(windows, series), *stale_sentences(windows, series, end, business_calendar(service))]
    return Doubts(sentences, members_with_gaps(windows))
