"""The import of a file of users, with one row for each role."""

from dataclasses import dataclass

from dmpsite.accounts.models import Firm, User
from dmpsite.errors import Invalid, Refused
from dmpsite.tables.table import Column, Table
from funds.console.services import people
from funds.console.uploads.members import SetupTarget, problem
from funds.core.models import Proposal, Role, Service
from funds.core.services import setup
from funds.uploads.targets import Batch, Preview, Problem

ADMINISTRATOR = "administrator"
_ROLES = {
    **{text.casefold(): name for name, label in Role.Name.choices for text in (name, label)},
    **dict.fromkeys((ADMINISTRATOR, "fund administrator", "admin"), ADMINISTRATOR),
    "dmg trader": Role.Name.TRADER.value,
    "risk staff": Role.Name.RISK.value,
}


@dataclass(frozen=True)
class Wanted:
    email: str
    name: str
    firm: Firm | None
    role: str
    user: User | None
    is_held: bool

    @property
    def needs_approval(self) -> bool:
        return self.role in (*Role.STAFF, ADMINISTRATOR)

    def effect(self, *, is_dated: bool) -> str:
        if self.is_held:
            return "No change"
        role = "role waits for approval" if self.needs_approval or is_dated else "role granted"
        return f"{'Known user' if self.user else 'New user, invited'}; {role}"


def _check(service: Service, wanted: Wanted, earlier: Wanted) -> None:
    """Refuse a row whose user or role is invalid. `earlier` is the first row with its address, perhaps this one."""
    user = wanted.user
    if wanted.needs_approval == (wanted.firm is not None):
        cause = "is for clearing house staff, so leave this empty" if wanted.firm else "needs the member's id"
        raise Invalid(f"the role {wanted.role} {cause}", field="member")
    if len(wanted.name) > 200 or len(wanted.email) > 254:
        raise Invalid("a name has at most 200 characters, and an address 254", field="name")
    if wanted.firm != (user.firm if user else earlier.firm):
        raise Invalid(f"{wanted.email} belongs to another firm, and a user's firm never changes", field="member")
    if wanted.needs_approval and wanted.role != earlier.role:
        raise Invalid(f"one person cannot be both {earlier.role} and {wanted.role}", field="role")
    if user is None or wanted.is_held:
        return
    if not user.is_active or user.is_robot:
        raise Invalid(f"{user} has been deactivated: bring them back in the console first", field="email")
    if wanted.role != ADMINISTRATOR:
        setup.check_role(user, service, wanted.role)
    elif user.roles.filter(service__is_drill=False).exists():
        raise Invalid(f"an administrator holds no auction role, and {user} has one", field="role")


class Users(SetupTarget):
    name, title, kind = "users", "Import users", "users"
    button = "Store it"
    lead = (
        "The roles are bidder, trader and risk for members' users, and manager, auditor and administrator for "
        "clearing house staff. New users are invited. Staff roles wait for a second administrator, "
        "and so does every role if you give a date. No role is taken away."
    )

    def _wanted(self, batch: Batch[Service]) -> tuple[list[Wanted], list[Problem]]:
        service, found, problems = batch.scope, {}, []
        firms = {member.code: member.firm for member in service.memberships.select_related("firm")}
        users = {user.email.lower(): user for user in User.objects.select_related("firm")}
        held = set(service.roles.values_list("user", "name"))
        first: dict[str, Wanted] = {}
        for row in batch.rows:
            email, role = row["email"].lower(), _ROLES.get(row["role"].casefold())
            if role is None:
                names = ", ".join([*Role.Name.values, ADMINISTRATOR])
                problems.append(Problem(row.number, "role", f"“{row['role']}” is not one of {names}"))
            elif row["member"] and row["member"] not in firms:
                problems.append(Problem(row.number, "member", f"{row['member']} is not a member of {service}"))
            else:
                user = users.get(email)
                is_held = user is not None and (user.is_staff if role == ADMINISTRATOR else (user.pk, role) in held)
                found[email, role] = wanted = Wanted(email, row["name"], firms.get(row["member"]), role, user, is_held)
                try:
                    _check(service, wanted, first.setdefault(email, wanted))
                except Refused as refusal:
                    problems.append(problem(row.number, refusal.field or "role", refusal))
        return list(found.values()), problems

    def preview(self, batch: Batch[Service]) -> Preview:
        wanted, problems = self._wanted(batch)
        is_dated = bool(self.timing(batch).effective_at)
        columns = [
            Column("Name", lambda each: each.user.name if each.user else each.name),
            Column("E-mail", lambda each: each.email),
            Column("Firm", lambda each: each.firm.name if each.firm else "Clearing house"),
            Column("Role", lambda each: each.role),
            Column("Effect", lambda each: each.effect(is_dated=is_dated)),
        ]
        added, roles = {each.email for each in wanted if not each.user}, sum(not each.is_held for each in wanted)
        summary = f"Users to add: {len(added)}. Roles to grant: {roles}."
        return Preview(summary, [Table("users", "Users and roles", columns, wanted)], problems)

    def store(self, batch: Batch[Service]) -> Proposal | str:
        actor, timing = batch.user, self.timing(batch)
        people.lock_for_user_change(actor)
        added: dict[str, User] = {}
        roles, proposals = [], list[Proposal | None]()
        for each in self._wanted(batch)[0]:
            if each.user is None and each.email not in added:
                added[each.email] = people.create_and_invite_user(actor, each.email, each.name, each.firm).user
            user = each.user or added[each.email]
            if each.role != ADMINISTRATOR:
                roles.append((user, each.role))
            elif not each.is_held:
                proposals.append(people.propose_user_change(actor, user, {"is_administrator": True}, timing))
        proposals.insert(0, people.grant_roles(actor, batch.scope, roles, timing))
        return next(filter(None, proposals), f"Users added: {len(added)}. Every role in the file is held.")
