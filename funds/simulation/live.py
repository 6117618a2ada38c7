"""Live updates by which staff follow a simulation's progress, and members learn when one is shared."""

from collections.abc import Iterator
from functools import partial

from dmpsite.web.push.subjects import Readers, Subject, Wake
from funds.core import access
from funds.core import live as funds_live
from funds.simulation.models import Simulation


def staff_following(simulation_id: int, **_: object) -> list[Wake]:
    services = Simulation.objects.filter(pk=simulation_id).values_list("service", flat=True)
    return [Wake(funds_live.staff_with_names(service_id), "simulation") for service_id in services]


def _members(service_id: int) -> Readers:
    return access.role_holders(service_id, access.BIDDER, access.RISK).filter(firm__is_agent=False)


def shared() -> Iterator[Subject]:
    for pk, service_id in Simulation.objects.filter(is_shared=True).values_list("pk", "service"):
        yield Subject(("shared simulation", pk), None, partial(_members, service_id))
