"""Access rules for a service and its defaults. Pages, API, exports and charts read only through here.

What a user may not see does not exist for them (404). What they see but may not do is NotAllowed (403).
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.http import Http404
from django.shortcuts import get_object_or_404

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.errors import NotAllowed
from funds.core.domain import scenarios
from funds.core.domain.summary import Outcome, Summary, mask, summarise
from funds.core.models import Allocation, Default, Event, Line, Membership, Proposal, Role, Seat, Service
from funds.engine import Rulebook, rulebook_version
from funds.engine.scenario import defaulted_members
from funds.engine.versions import with_stored_version

BIDDER, TRADER, RISK = Role.Name.BIDDER, Role.Name.TRADER, Role.Name.RISK
MANAGER, AUDITOR = Role.Name.MANAGER, Role.Name.AUDITOR


RolesByService = Mapping[int, frozenset[str]]


def roles_in_force() -> QuerySet[Role]:
    """Return the roles that count: the user is active and on the role's side, and their firm is not in default."""
    return _unread_roles_in_force().all()


@cache  # every request starts from this query set, and building it takes longer than running it
def _unread_roles_in_force() -> QuerySet[Role]:
    own = Membership.objects.filter(service=OuterRef("service"), firm=OuterRef("user__firm"))
    is_member = Exists(own.filter(status=Membership.Status.ACTIVE))
    is_agent = Q(name=BIDDER, user__firm__is_agent=True) & ~Exists(own.filter(status=Membership.Status.DEFAULTED))
    staff = Q(name__in=Role.STAFF, user__firm=None)
    member = ~Q(name__in=Role.STAFF) & (is_member | is_agent)
    return Role.objects.filter(staff | member, user__is_active=True, user__is_administrator=False)


def role_holders(service: Service | int, *names: str) -> QuerySet[User]:
    return User.objects.filter(pk__in=roles_in_force().filter(service=service, name__in=names).values("user"))


def roles_by_service(user: User) -> RolesByService:
    """Return the names of the user's roles in force, by the id of each service in which they hold any."""
    held: dict[int, frozenset[str]] = {}
    for service_id, name in roles_in_force().filter(user=user.pk).values_list("service", "name"):
        held[service_id] = held.get(service_id, frozenset()) | {name}
    return held


def services_as(user: User, *names: str) -> QuerySet[Service]:
    """Return the services in which the user holds one of these roles, or any role if none is named."""
    held = roles_in_force().filter(user=user.pk)
    return Service.objects.filter(pk__in=(held.filter(name__in=names) if names else held).values("service"))


def service_ids_as(user: User, *names: str) -> set[int]:
    return set(services_as(user, *names).values_list("pk", flat=True))


def services(user: User) -> QuerySet[Service]:
    return Service.objects.filter(is_drill=False) if user.is_staff else services_as(user)


@dataclass(frozen=True)
class ServiceAccess:
    """One user's access to one service: their roles, and what those let them see."""

    user: User
    service: Service
    roles: frozenset[str]

    @property
    def is_manager(self) -> bool:
        return MANAGER in self.roles

    @property
    def is_auditor(self) -> bool:
        return AUDITOR in self.roles

    @property
    def is_staff(self) -> bool:
        return self.is_manager or self.is_auditor

    @cached_property
    def membership(self) -> Membership | None:
        return self.service.memberships.filter(firm=self.user.firm_id).first() if self.user.firm_id else None

    @property
    def party(self) -> str:
        """The member id whose own figures this user reads. It is empty for a user who is only a DMG trader."""
        return self.membership.code if self.roles & {BIDDER, RISK} and self.membership else ""

    @cached_property
    def sees_balances(self) -> bool:
        """Whether the user sees all members' net balances. These move with the ladder, so they reveal who bid."""
        if self.user.is_staff or self.is_auditor:
            return True
        return self.is_manager and not blinded_defaults(self.user).filter(service=self.service).exists()

    def require_manager(self) -> None:
        if not self.is_manager:
            raise NotAllowed(f"Only a default manager of {self.service} may do this.")


def _roles(user: User, service_id: int) -> frozenset[str]:
    return frozenset(roles_in_force().filter(user=user.pk, service=service_id).values_list("name", flat=True))


def access_to_service(user: User, service: Service) -> ServiceAccess:
    return ServiceAccess(user, service, _roles(user, service.pk))


def service_access_or_404(user: User, pk: int) -> ServiceAccess:
    return access_to_service(user, get_object_or_404(services(user), pk=pk))


@dataclass(frozen=True)
class DefaultAccess(ServiceAccess):
    """One user's access to one default."""

    default: Default

    @cached_property
    def has_seat(self) -> bool:
        """Whether the user has a DMG seat, even if its role has since gone: what was seen cannot be unseen."""
        return Seat.objects.filter(user=self.user.pk, default=self.default.pk).exists()

    @property
    def seated(self) -> bool:
        return bool(self.roles & {TRADER, MANAGER}) and self.has_seat

    @cached_property
    def sees_names(self) -> bool:
        """Whether the user may see who bid, and so every line: a clause label alone tells who did not."""
        if self.is_auditor:
            return True
        return self.is_manager and not (self.default.rules.hides_bidders_from_seated_staff and self.seated)

    @property
    def is_kept_from_bidding(self) -> bool:
        """Whether the user sits on a DMG that may not bid, and so is not told even their firm's part in a round."""
        return not self.default.dmg_may_bid and self.has_seat

    @property
    def may_bid(self) -> bool:
        return bool(self.roles & {BIDDER, TRADER}) and not self.is_kept_from_bidding

    @property
    def sees_lines(self) -> bool:
        return self.sees_names or bool(self.party)

    def require_staff(self) -> None:
        if not self.is_staff:
            raise Http404

    def require_names(self) -> None:
        if not self.sees_names:
            raise Http404


def blinded_defaults(user: User) -> QuerySet[Default]:
    """Return the defaults in which a DMG seat hides the bidders from this user."""
    seated = Default.objects.filter(seats__user=user)
    hiding = [default.pk for default in seated if default.rules.hides_bidders_from_seated_staff]
    return Default.objects.filter(pk__in=hiding)


def blinded_staff(service: Service) -> QuerySet[User]:
    """Return the users from whom a DMG seat hides the bidders of any of a service's defaults."""
    hiding = [default.pk for default in service.defaults.all() if default.rules.hides_bidders_from_seated_staff]
    return User.objects.filter(seats__default__in=hiding)


def sees_default(user: User, services: Iterable[Any], path: str = "") -> Q:
    """Return the condition that the user sees the default at `path`, given the services in which they hold a role."""
    condition = Q((f"{path}service__in", services))
    if user.firm is None or user.firm.is_agent:
        return condition
    return condition & Q((f"{path}survivors__firm", user.firm_id))


def defaults(user: User) -> QuerySet[Default]:
    return Default.objects.filter(sees_default(user, services_as(user))).select_related("service")


def access_to_default(user: User, default: Default) -> DefaultAccess:
    """Return the user's access to a default already loaded. Service functions call this after taking their lock."""
    return DefaultAccess(user, default.service, _roles(user, default.service_id), default)


def default_access_or_404(user: User, pk: int) -> DefaultAccess:
    return access_to_default(user, get_object_or_404(defaults(user), pk=pk))


def note_look(reader: DefaultAccess, what: str) -> None:
    """Record in the audit log that the user looked at other firms' prices or names."""
    log.record(reader.user, "looked", f"Looked at {what}", reader.default)


def member_names(default: Default) -> dict[str, str]:
    return dict(Membership.objects.filter(service=default.service_id).values_list("code", "firm__name"))


def outcome(reader: DefaultAccess, allocation: Allocation) -> Outcome:
    return _masked(reader, allocation.rules, allocation.summary, allocation.defaulted_members)


def previewed_outcome(reader: DefaultAccess, edits: Sequence[scenarios.Edit] = ()) -> Outcome:
    """Return the outcome that these edits would cause."""
    document = scenarios.draft(reader.default, edits)
    result = scenarios.run(reader.default, document)
    rules = rulebook_version(result.rulebook, result.version)
    return _masked(reader, rules, summarise(result, document), defaulted_members(document))


def _masked(reader: DefaultAccess, rules: Rulebook, summary: Summary, defaulted: frozenset[str]) -> Outcome:
    default = reader.default
    if reader.sees_names:
        return mask(summary, defaulted, rules, default.currency, member_names(default), None)
    own = {reader.party: str(reader.user.firm)} if reader.party else {}
    return mask(summary, defaulted, rules, default.currency, own, own)


def allocation(reader: DefaultAccess, number: int | None = None) -> Allocation | None:
    """Return allocation `number` (404 if unknown), or by default the latest, which is None before the first."""
    if number is None:
        return reader.default.allocations.first()
    return get_object_or_404(reader.default.allocations, number=number)


def lines(reader: DefaultAccess, allocation: Allocation) -> QuerySet[Line]:
    if reader.sees_names:
        return allocation.lines.all()
    return allocation.lines.filter(party=reader.party) if reader.party else allocation.lines.none()


def chosen_allocation(reader: DefaultAccess, query: Mapping[str, Any]) -> Allocation | None:
    """Return the allocation that `?version=` names, or the latest."""
    if not (version := query.get("version")):
        return allocation(reader)
    if not (version.isascii() and version.isdecimal() and len(version) < 10):
        raise Http404
    return allocation(reader, int(version))


def _shared_with(allocation: Allocation, event: str) -> Q:
    """Return which of the lines that served several events served this one too."""
    type = next((type for key, type, *_ in allocation.summary["events"] if key == event), "")
    if type in scenarios.CLOSING_TYPES:
        return Q(pk__in=[])
    return Q(resource__startswith=type) if any(each.resource == type for each in allocation.rules.new_money) else Q()


def matching_lines(reader: DefaultAccess, allocation: Allocation, query: Mapping[str, Any]) -> QuerySet[Line]:
    found = lines(reader, allocation)
    if "\0" in "".join(query.values()):
        return found.none()
    if layer := query.get("layer"):
        found = found.filter(Q(resource=layer) | Q(resource__startswith=f"{layer}:"))
    if event := query.get("event"):
        found = found.filter(Q(event=event) | Q(event="") & _shared_with(allocation, event))
    return found.filter(**{field: query[field] for field in ("party", "clause") if query.get(field)})


def event(user: User, pk: int) -> tuple[DefaultAccess, Event]:
    found = get_object_or_404(Event.objects.filter(default__in=defaults(user)).select_related("default"), pk=pk)
    return access_to_default(user, found.default), found


def event_body(reader: DefaultAccess, event: Event) -> dict[str, Any] | None:
    """Return an event's body for staff, else None. Bids and other members' parts need the right to see names."""
    if event.body is None or not reader.is_staff:
        return None
    if reader.sees_names:
        return with_stored_version(event.body) if event.type == Event.OPENING else dict(event.body)
    declared = reader.default.rules.words_for(event.type).fields
    harmless = {"id", "type", "title", *(each.name for each in declared if each.is_seen_by("staff"))}
    return {key: value for key, value in event.body.items() if key in harmless}


def scenario(reader: DefaultAccess) -> dict[str, Any]:
    reader.require_names()
    note_look(reader, "the scenario file")
    return scenarios.export(reader.default)


def proposals(user: User) -> QuerySet[Proposal]:
    if user.is_staff:
        visible = Q(for_administrators=True)
    else:
        audited = services_as(user, AUDITOR)
        visible = Q(for_administrators=False, service__in=services_as(user, MANAGER)) | Q(service__in=audited)
        if audited.filter(is_drill=False).exists():
            visible |= Q(service=None)
    return Proposal.objects.filter(visible).select_related("proposer", "decider", "service", "default")
