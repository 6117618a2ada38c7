"""Live updates by which a sandbox's page follows the working out of its thresholds."""

from collections.abc import Callable, Iterator

from dmpsite.web.push.slots import WORK, Wake
from funds.core import live as funds_live
from funds.whatif import access
from funds.whatif.models import Sandbox


def _readers(sandbox_id: int, **_: object) -> list[Wake]:
    if (service_id := Sandbox.objects.filter(pk=sandbox_id).values_list("service", flat=True).first()) is None:
        return []
    staff = funds_live.staff(service_id)
    readers = [user.pk for user in staff if access.sandboxes(user).filter(pk=sandbox_id).exists()]
    return [Wake(staff.filter(pk__in=readers), "sandbox")]


@WORK.add()
def thresholds() -> Iterator[tuple[str, Callable[..., list[Wake]]]]:
    yield "whatif.thresholds", _readers
