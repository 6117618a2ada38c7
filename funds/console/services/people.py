"""Users and their roles. Power over the fund or its bids is granted by two administrators, and taken away by one.

A change with a date is a proposal as a whole, whatever it holds.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from django.db import transaction
from django.urls import reverse

from dmpsite.accounts import invitations, people
from dmpsite.accounts.models import Firm, User, require_mailable
from dmpsite.db import locks
from dmpsite.errors import Invalid, Refused
from funds.console import access
from funds.console.services import changes
from funds.console.services.changes import AT_ONCE, SetupKind, Timing
from funds.console.tables import Change
from funds.core.models import Proposal, Role, Service
from funds.core.services import setup

Held = tuple[Service, str]
LABELS = {
    "name": "Name",
    "email": "E-mail address",
    "firm": "Firm",
    "is_active": "Active",
    "manages_firm": "Manages the firm's users",
    "is_administrator": "Fund administrator",
}


@dataclass
class Outcome:
    user: User
    proposals: list[Proposal] = field(default_factory=list)
    invitation: str = ""  # the link to pass on, where the installation sends no e-mail


def role_change(user: User, service: Service, name: str, *, granted: bool) -> Change:
    label = Role.Name(name).label
    what = f"{user.name} <{user.email}> in {service}"
    return Change(access.subject(user), what, None if granted else label, label if granted else None)


def _check_email(user: User, email: str) -> None:
    require_mailable(email)
    if User.objects.exclude(pk=user.pk).filter(email__iexact=email).exists():
        raise Invalid("Another user has this address.", field="email")


def _active(pk: int) -> User:
    user = locks.lock(access.users().get(pk=pk))
    if not user.is_active:
        raise Refused(f"{user} has been deactivated.")
    return user


def _invite_again(actor: User, user: User) -> str:
    return "" if user.has_usable_password() else invitations.invite(actor, user)


class StaffRoles(SetupKind):
    """The kind of proposal for staff roles, or for any roles from a date."""

    name = "staff_roles"

    def write(self, service: Service | None, payload: dict[str, Any]) -> None:
        assert service
        for pk, name in payload["roles"]:
            setup.grant_role(_active(pk), service, name)

    def destination(self, proposal: Proposal) -> str:
        return f"{reverse('admin:funds_role_changelist')}?service={proposal.service_id}"


class UserChange(SetupKind):
    """The kind of proposal for an appointment, a new address, or any change to a user from a date.

    An address needs approval because whoever reads a user's mail can reset the password.
    """

    name = "user_change"

    def further_services(self, proposal: Proposal) -> Iterable[int]:
        named = [*proposal.payload.get("granted", ()), *proposal.payload.get("revoked", ())]
        return {service for service, _ in named}

    def make(self, proposal: Proposal) -> None:
        actor, payload = proposal.proposer, proposal.payload
        if payload.get("is_active") is False:
            people.deactivate(actor, _active(payload["user"]))
            return
        user = locks.lock(access.users().get(pk=payload["user"]))
        if is_back := payload.get("is_active") and not user.is_active:
            user.is_active = True
            user.save()
            user.roles.all().delete()
        for service, name in payload.get("revoked", ()):
            user.roles.filter(service=service, name=name).delete()
        self.write(None, payload)
        user.refresh_from_db()
        for service, name in payload.get("granted", ()):
            setup.grant_role(user, access.services().get(pk=service), name)
        if is_back:
            _invite_again(actor, user)

    def write(self, service: Service | None, payload: dict[str, Any]) -> None:
        user = _active(payload["user"])
        user.name, user.manages_firm = payload.get("name", user.name), payload.get("manages_firm", user.manages_firm)
        if "email" in payload:
            _check_email(user, payload["email"])
            user.email = payload["email"]
            invitations.withdraw(user)
            user.emailaddress_set.all().delete()  # type: ignore[attr-defined]  # the old one could still sign in
        if payload.get("is_administrator"):
            if user.firm_id:
                raise Invalid("A member's user cannot be a fund administrator.", field="is_administrator")
            if user.roles.filter(service__is_drill=False).exists():
                raise Invalid(f"An administrator holds no auction role, and {user} has one.", field="is_administrator")
        user.is_administrator = payload.get("is_administrator", user.is_administrator)
        user.save()

    def destination(self, proposal: Proposal) -> str:
        return reverse("admin:accounts_user_change", args=[proposal.payload["user"]])


@transaction.atomic
def grant_roles(
    actor: User, service: Service, wanted: Sequence[tuple[User, str]], timing: Timing = AT_ONCE
) -> Proposal | None:
    """Grant members' roles at once, and return the proposal, if any, for staff roles. With a date, all wait."""
    locks.lock(service)
    setup.require_administrator(actor)
    held = set(service.roles.values_list("user", "name"))
    new = [(user, name) for user, name in dict.fromkeys(wanted) if (user.pk, name) not in held]
    own = [(user, name) for user, name in new if name not in Role.STAFF and not timing.effective_at]
    waiting = [(user, name) for user, name in new if name in Role.STAFF or timing.effective_at]

    def listed(pairs: list[tuple[User, str]]) -> list[Change]:
        return [role_change(user, service, name, granted=True) for user, name in pairs]

    for user, name in own:
        setup.grant_role(_active(user.pk), service, name)
    proposal = None
    if waiting:
        title = f"Grant {len(waiting)} {'roles' if timing.effective_at else 'staff roles'} in {service}"
        if len(waiting) == 1:
            title = f"Appoint {waiting[0][0]} {Role.Name(waiting[0][1]).label.lower()} of {service}"
        payload = {"roles": [[user.pk, str(name)] for user, name in waiting]}
        proposal = changes.propose(actor, StaffRoles, service, title, payload, listed(waiting), timing)
    if own:
        changes.record(actor, "roles_granted", f"Granted members' roles in {service}", service, listed(own))
    return proposal


@transaction.atomic
def revoke_role(actor: User, role: Role) -> None:
    locks.lock(role.service)
    setup.require_administrator(actor)
    if Role.objects.filter(pk=role.pk).delete()[0]:
        change = role_change(role.user, role.service, role.name, granted=False)
        changes.record(actor, "role_revoked", f"Took away the role of {role}", role.service, [change])


def _set_roles(actor: User, user: User, wanted: Collection[Held], timing: Timing) -> list[Proposal]:
    for role in access.roles().filter(user=user):
        if (role.service, role.name) not in wanted:
            revoke_role(actor, role)
    proposals = []
    for service in dict.fromkeys(service for service, _ in wanted):
        names = [name for other, name in wanted if other == service]
        if proposal := grant_roles(actor, service, [(user, name) for name in names], timing):
            proposals.append(proposal)
    return proposals


def lock_for_user_change(actor: User, user: User | None = None, roles: Collection[Held] | None = None) -> None:
    """Lock the services, then the installation, and authorise `actor`. Call it before locking a user or audit chain."""
    held = access.services().filter(roles__user=user) if user else []
    for service in sorted({*held, *(service for service, _ in roles or ())}, key=lambda service: service.pk):
        locks.take(service, shared=False)
    locks.take(Service(pk=0), shared=False)
    setup.require_administrator(actor)


def create_and_invite_user(
    actor: User, email: str, name: str, firm: Firm | None, *, manages_firm: bool = False
) -> Outcome:
    """Add a user with no role, and invite them. The caller has authorised it."""
    _check_email(User(), email)
    if manages_firm and firm is None:
        raise Invalid("Clearing house staff have no firm to manage.", field="manages_firm")
    user = User.objects.create_user(email, name, firm=firm, manages_firm=manages_firm)
    made = [Change(access.subject(user), label, None, x) for key, label in LABELS.items() if (x := getattr(user, key))]
    changes.record(actor, "user_added", f"Added {user.name} <{user.email}>", None, made)
    return Outcome(user, invitation=invitations.invite(actor, user))


@transaction.atomic
def add_user(actor: User, given: Mapping[str, Any], roles: Collection[Held] = (), timing: Timing = AT_ONCE) -> Outcome:
    """Add and invite a user at once. With a date, they hold no role or right until then."""
    lock_for_user_change(actor, None, roles)
    rights = {name: bool(given.get(name)) for name in ("is_administrator", "manages_firm")}
    if not roles and not any(rights.values()):
        changes.refuse_unused_date(timing, "A new user")
    manages_now = rights["manages_firm"] and not timing.effective_at
    outcome = create_and_invite_user(actor, given["email"], given["name"], given.get("firm"), manages_firm=manages_now)
    outcome.proposals = change_user(actor, outcome.user, rights, roles, timing).proposals
    return outcome


@transaction.atomic
def change_user(
    actor: User, user: User, given: Mapping[str, Any], roles: Collection[Held] | None = None, timing: Timing = AT_ONCE
) -> Outcome:
    """Change a user, though never their firm, and return the outcome. `roles` replaces theirs, unless it is None."""
    lock_for_user_change(actor, user, roles)
    user = locks.lock(access.users().get(pk=user.pk))
    outcome, before = Outcome(user), {name: getattr(user, name) for name in LABELS}
    typed = {name: value.strip().lower() if name == "email" else value for name, value in given.items()}
    after = {name: value for name, value in typed.items() if value != before[name]}

    def listed(values: Mapping[str, Any]) -> list[Change]:
        return [Change(access.subject(user), LABELS[name], before[name], value) for name, value in values.items()]

    if "firm" in after:
        raise Invalid("A user's firm never changes. Deactivate this user, and add another.", field="firm")
    if after.get("is_active") is False:
        gone = [role_change(user, r.service, r.name, granted=False) for r in access.roles().filter(user=user)]
        if timing.effective_at:
            outcome.proposals = [_propose(actor, user, f"Deactivate {user}", {"is_active": False}, gone, timing)]
            return outcome
        people.deactivate(actor, user)
        changes.record(actor, "user_deactivated", f"Deactivated {user}", None, listed({"is_active": False}) + gone)
        return outcome
    if after.get("is_administrator") is False and user.pk == actor.pk:
        raise Refused("You cannot end your own appointment. Ask a colleague to do it.", field="is_administrator")
    if after.get("manages_firm") and user.firm_id is None:
        raise Invalid("Clearing house staff have no firm to manage.", field="manages_firm")
    if roles and typed.get("is_administrator", user.is_administrator):
        raise Invalid("An administrator holds no auction role.", field="is_administrator")
    if timing.effective_at:
        outcome.proposals = _propose_whole_change(actor, user, after, roles, timing)
        return outcome
    asked = {name: after.pop(name) for name in ("email", "is_administrator") if after.get(name)}
    require_mailable(asked.get("email", ""))
    for name, value in after.items():
        setattr(user, name, value)
    if after:
        user.save()
        changes.record(actor, "user_changed", f"Changed {user}", None, listed(after))
    if after.get("is_active"):
        user.roles.all().delete()
        outcome.invitation = _invite_again(actor, user)
    if roles is not None:
        outcome.proposals = _set_roles(actor, user, roles, timing)
    if asked:
        outcome.proposals.append(propose_user_change(actor, user, asked, timing))
    return outcome


def propose_user_change(actor: User, user: User, asked: Mapping[str, Any], timing: Timing) -> Proposal:
    title = f"Appoint {user} fund administrator" if "is_administrator" in asked else f"Change {user}'s address"
    return _propose(actor, user, title, asked, [], timing)


def _propose_whole_change(
    actor: User, user: User, after: Mapping[str, Any], roles: Collection[Held] | None, timing: Timing
) -> list[Proposal]:
    held = [(role.service, role.name) for role in access.roles().filter(user=user).order_by("pk")]
    wanted = held if roles is None else list(dict.fromkeys(roles))
    moves = {"revoked": [x for x in held if x not in wanted], "granted": [x for x in wanted if x not in held]}
    made = [role_change(user, *role, granted=verb == "granted") for verb, found in moves.items() for role in found]
    if not (after or made):
        return []
    stored = {verb: [[service.pk, str(name)] for service, name in found] for verb, found in moves.items()}
    return [_propose(actor, user, f"Change the user {user}", {**after, **stored}, made, timing)]


def _propose(
    actor: User, user: User, title: str, asked: Mapping[str, Any], roles: Sequence[Change], timing: Timing
) -> Proposal:
    about = access.subject(user)
    made = [Change(about, label, getattr(user, name), asked[name]) for name, label in LABELS.items() if name in asked]
    who = Change(about, "User", None, f"{user.name} <{user.email}>")
    return changes.propose(actor, UserChange, None, title, {"user": user.pk, **asked}, [who, *made, *roles], timing)
