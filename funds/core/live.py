"""The readers whose open pages learn of changes to services, defaults and proposals, as the access rules allow."""

from collections.abc import Collection, Hashable, Iterable, Iterator
from functools import partial

from django.db.models import Count, Max, Q

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db.sets import Ids
from dmpsite.web.push.subjects import Act, Readers, Subject, Wake
from funds.core import access
from funds.core.access import AUDITOR, BIDDER, MANAGER, RISK, TRADER
from funds.core.domain import linked_defaults
from funds.core.models import Default, Membership, Proposal, Role, Seat


def staff(service_id: int) -> Readers:
    return access.role_holders(service_id, MANAGER, AUDITOR)


def staff_with_names(service_id: int) -> set[int]:
    """Return the staff who may see bidders. Defaults share balances, so a seat that hides them in one does in all."""
    seats = Seat.objects.filter(default__service=service_id, user__firm=None).select_related("default")
    blinded = {seat.user_id for seat in seats if seat.default.rules.hides_bidders_from_seated_staff}
    held = access.roles_in_force().filter(service=service_id, name__in=Role.STAFF).values_list("user", "name")
    return {user for user, role in held if role == AUDITOR or user not in blinded}


def everyone(service_id: int) -> Readers:
    return access.role_holders(service_id, *Role.Name.values)


def readers_of(default_id: int, service_id: int) -> Readers:
    survivors = Default.objects.filter(pk=default_id).values("survivors__firm")
    return everyone(service_id).filter(Q(firm=None) | Q(firm__is_agent=True) | Q(firm__in=survivors))


def party_readers(service_id: int, party: str) -> Readers:
    """Return the users who read this member's own figures."""
    firms = Membership.objects.filter(service=service_id, code=party).values("firm")
    return access.role_holders(service_id, BIDDER, RISK).filter(firm__in=firms)


def people_of(firms: Iterable[int], service_id: int, default_id: int | None, *, with_traders: bool) -> set[int]:
    """Return the users who may know of these firms' part in a default. A DMG that may not bid is told of none."""
    seats = Seat.objects.filter(default=default_id or 0).select_related("default")
    kept_from_bidding = {seat.user_id for seat in seats if not seat.default.dmg_may_bid}
    roles = (BIDDER, RISK, TRADER) if with_traders else (BIDDER, RISK)
    held = access.roles_in_force().filter(service=service_id, name__in=roles, user__firm__in=Ids(firms))
    return set(held.values_list("user", flat=True)) - kept_from_bidding


def staff_follow_the_log(acts: list[Act]) -> Iterator[Wake]:
    """Yield a wake-up for the staff who may read each new audit entry."""
    open_to_all = {act.service_id for act in acts if act.secrecy == log.STAFF and not act.firm_id}
    for service_id in {act.service_id for act in acts}:
        if service_id is not None:
            yield Wake(staff(service_id) if service_id in open_to_all else staff_with_names(service_id))


def colleagues_follow_their_firm(acts: list[Act]) -> Iterator[Wake]:
    """Yield wake-ups for a firm's users when one acts for it. Looks are left out: colleagues may lack the right."""
    firms: dict[tuple[int, int | None], set[int]] = {}
    for act in acts:
        if act.firm_id and act.service_id and act.secrecy == log.NAMES and act.action != "looked":
            firms.setdefault((act.service_id, act.default_id), set()).add(act.firm_id)
    for (service_id, default_id), ids in firms.items():
        yield Wake(people_of(ids, service_id, default_id, with_traders=False))


def defaults() -> Iterator[Subject]:
    for pk, service_id, *facts in Default.objects.values_list("pk", "service", "state", "version", "allocated_version"):
        yield Subject(("default", pk), facts, partial(readers_of, pk, service_id))


def _proposal_readers(service_id: int | None, for_administrators: bool) -> Readers:
    auditors = access.roles_in_force().filter(name=AUDITOR)
    auditors = auditors.filter(service=service_id) if service_id else auditors.filter(service__is_drill=False)
    administrators = User.objects.filter(is_administrator=True)
    deciders = administrators if for_administrators else access.role_holders(service_id or 0, MANAGER)
    return User.objects.filter(Q(pk__in=auditors.values("user")) | Q(pk__in=deciders))


def proposals() -> Iterator[Subject]:
    waiting = {state: Count("pk", filter=Q(state=state)) for state in ("pending", "scheduled")}
    groups = Proposal.objects.order_by().values_list("service", "for_administrators")
    for service_id, for_administrators, *facts in groups.annotate(last=Max("pk"), **waiting):
        readers = partial(_proposal_readers, service_id, for_administrators)
        yield Subject(("proposals", service_id, for_administrators), facts, readers)


def roles_and_seats(users: Collection[int]) -> Iterator[tuple[int, Hashable]]:
    roles = access.roles_in_force().filter(user__in=Ids(users)).order_by()
    for user, *role in roles.values_list("user", "service", "name"):
        yield user, ("role", *role)
    for user, default in Seat.objects.filter(user__in=Ids(users)).order_by().values_list("user", "default"):
        yield user, ("seat", default)


def _staff_of_linked_services(pk: int) -> Readers:
    services = [each.service_id for each in linked_defaults.linked_defaults_of_firm(Default.objects.get(pk=pk))]
    roles = access.roles_in_force().filter(service__in=services, name__in=[access.MANAGER, access.AUDITOR])
    return User.objects.filter(pk__in=roles.values("user"))


def defaults_in_other_services() -> Iterator[Subject]:
    """Yield each live default, for the staff of the other services in which its firm has defaulted."""
    for pk, *facts in Default.objects.filter(is_drill=False).values_list("pk", "state", "version", "allocated_version"):
        yield Subject(("linked default", pk), facts, partial(_staff_of_linked_services, pk))
