"""Access rules for simulations. Staff who may see every balance see all; a member, its own figures once shared."""

from dataclasses import dataclass, replace

from django.db.models import Q, QuerySet
from django.http import Http404
from django.shortcuts import get_object_or_404

from dmpsite.accounts.models import User
from dmpsite.errors import NotAllowed
from funds.core import access
from funds.core.access import BIDDER, RISK, ServiceAccess
from funds.engine.simulation import Report
from funds.simulation.domain import stored
from funds.simulation.models import Simulation
from funds.whatif.access import may_copy, services_user_may_copy


def simulations(user: User) -> QuerySet[Simulation]:
    visible = Q(service__in=services_user_may_copy(user))
    if user.firm and not user.firm.is_agent:
        visible = Q(is_shared=True, service__in=access.services_as(user, BIDDER, RISK))
    return Simulation.objects.filter(visible).select_related("service", "owner").defer("model", "tally", "report")


@dataclass(frozen=True)
class SimulationAccess:
    service_access: ServiceAccess
    simulation: Simulation

    @property
    def sees_all(self) -> bool:
        return may_copy(self.service_access)

    @property
    def may_share(self) -> bool:
        return self.sees_all and self.service_access.is_manager

    @property
    def may_end(self) -> bool:
        return self.may_share or (self.sees_all and self.simulation.owner_id == self.service_access.user.pk)

    def require_all(self) -> None:
        if not self.sees_all:
            raise Http404

    def require_sharer(self) -> None:
        if not self.may_share:
            raise NotAllowed("Only a default manager may share a simulation with members.")

    def require_ender(self) -> None:
        if not self.may_end:
            raise NotAllowed("Only a default manager, or whoever started the simulation, may do this.")

    def report(self) -> Report | None:
        found, party = self.simulation, self.service_access.party
        if found.state != Simulation.State.FINISHED:
            return None
        whole = stored.load_report(found)
        if self.sees_all:
            return whole
        own = {party: whole.members[party]} if party in whole.members else {}
        return replace(whole, layers={}, members=own, worst={})


def simulation_access_or_404(user: User, pk: int) -> SimulationAccess:
    found = get_object_or_404(simulations(user), pk=pk)
    return SimulationAccess(access.access_to_service(user, found.service), found)


def has_page(reader: ServiceAccess) -> bool:
    """Return whether the service has a list of simulations for this user."""
    if may_copy(reader):
        return True
    return bool(reader.party) and simulations(reader.user).filter(service=reader.service).exists()
