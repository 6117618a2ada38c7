"""Staff follow the same firm's defaults in other services."""

from collections.abc import Iterator
from functools import partial

from dmpsite.accounts.models import User
from dmpsite.push.slots import AUDITED, Readers, Subject
from funds import access
from funds.models import Default
from funds.periods import linked


def _staff_of_linked_services(pk: int) -> Readers:
    services = [each.service_id for each in linked.defaults_with(Default.objects.get(pk=pk))]
    roles = access.roles_in_force().filter(service__in=services, name__in=[access.MANAGER, access.AUDITOR])
    return User.objects.filter(pk__in=roles.values("user"))


@AUDITED.add()
def linked_defaults() -> Iterator[Subject]:
    for pk, *facts in Default.objects.filter(is_drill=False).values_list("pk", "state", "version", "allocated_version"):
        yield Subject(("linked default", pk), facts, partial(_staff_of_linked_services, pk))
