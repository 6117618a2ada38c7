"""Live updates by which an export's page follows the worker."""

from collections.abc import Callable, Iterator
from functools import partial

from dmpsite.accounts.models import User
from dmpsite.web.exports import services
from dmpsite.web.exports.models import Export
from dmpsite.web.push.slots import EVERY_FEW_SECONDS, WORK, Subject, Wake


def _asker(export_id: str) -> list[Wake]:
    return [Wake(User.objects.filter(pk__in=Export.objects.filter(pk=export_id).values("user")), "export")]


@WORK.add()
def building() -> Iterator[tuple[str, Callable[..., list[Wake]]]]:
    yield services.BUILD, _asker


@EVERY_FEW_SECONDS.add()
def hold_ups() -> Iterator[Subject]:
    for export in Export.objects.filter(state=Export.State.BUILDING):
        yield Subject(
            ("export", export.pk),
            services.why_export_is_stalled(export),
            partial(User.objects.filter, pk=export.user_id),
        )
