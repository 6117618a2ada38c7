"""The console's pages for firms, users and roles."""

from typing import Any

from django.contrib import messages
from django.db.models import Prefetch, Q, QuerySet
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.urls import reverse

from dmpsite.accounts import invitations
from dmpsite.accounts.models import Firm, User
from dmpsite.tables.table import Badge, Cell, Column, Link
from dmpsite.web.elements import Entry
from dmpsite.web.pages import bind, user_of
from funds.console import access
from funds.console.access import team as team_access
from funds.console.admin.base import Records, after_saving, by_choice, by_service, list_filter
from funds.console.forms.base import ConfirmForm
from funds.console.forms.people import FirmForm, RoleForm, UserForm
from funds.console.services import firms, people
from funds.core.models import Role

_FIRM_KINDS = {
    "agent": ("Agents", Q(is_agent=True)),
    "affiliate": ("Affiliates", Q(parent__isnull=False) | Q(subsidiaries__isnull=False)),
}
_USER_KINDS = {
    "administrator": ("Administrators", Q(is_administrator=True)),
    "staff": ("Clearing house staff", Q(firm=None)),
    "member": ("Members' users", Q(firm__isnull=False)),
    "inactive": ("Deactivated", Q(is_active=False)),
}
_ACCOUNT_BADGES = {
    "removed": Badge("Deactivated", "bad"),
    "active": Badge("Active", "good"),
    "invited": Badge("Not yet signed in", "warn"),
}


def _user_link(user: User) -> Link:
    return Link(user.name, reverse("admin:accounts_user_change", args=[user.pk]))


def _pass_on(request: HttpRequest, user: User, link: str) -> None:
    if link:
        messages.warning(request, f"No e-mail is sent from here. Give {user} this link, which works once: {link}")


class Firms(Records):
    singular, plural = "a firm", "Firms"
    lead = "Members, their parents and outsourcing agents. A file of members adds its firms too."
    search_fields = ["name", "lei", "parent__name"]
    list_filter = [list_filter("Kind", "kind", lambda: _FIRM_KINDS), by_service("memberships__service")]
    sorts = {"Name": ["name"], "Parent": ["parent__name", "name"], "Newest": ["-pk"]}

    @staticmethod
    def rows() -> QuerySet[Firm]:
        return access.firms().prefetch_related(Prefetch("memberships", access.memberships(), "live"))

    def columns(self, request: HttpRequest) -> list[Column]:
        return [
            Column("Firm", lambda firm: Link(firm.name, self.url("change", firm.pk))),
            Column("LEI", lambda firm: firm.lei),
            Column("Parent", lambda firm: firm.parent and firm.parent.name),
            Column("Agent", lambda firm: firm.is_agent),
            Column("Member of", lambda firm: ", ".join(sorted(member.service.name for member in firm.live))),
        ]

    def change(self, request: HttpRequest, firm: Firm | None) -> HttpResponse:
        def submit(form: FirmForm) -> str:
            saved, proposal = firms.save_firm(user_of(request), firm, form.typed(), form.timing)
            done = "" if firm and form.timing.effective_at and proposal else f"Saved {saved}."
            return after_saving(request, proposal, otherwise=self.url("changelist"), done=done)

        details: list[tuple[str, Cell]] = []
        if firm:
            head = firm.parent_id or firm.pk
            group = access.firms().filter(Q(pk=head) | Q(parent=head)).exclude(pk=firm.pk)
            details = [("Affiliates", ", ".join(other.name for other in group) or "None")]
        return self.form_view(
            request, bind(request, FirmForm, firm=firm), submit, record=firm, details=details, button="Save"
        )


def _roles(user: Any) -> str:
    by_name: dict[str, list[str]] = {}
    for role in user.held:
        by_name.setdefault(role.get_name_display(), []).append(role.service.name)
    held = [f"{name}: {', '.join(sorted(services))}" for name, services in by_name.items()]
    return "; ".join(["Fund administrator"] * user.is_administrator + ["User manager"] * user.manages_firm + held)


class Users(Records):
    singular, plural = "a user", "Users"
    search_fields = ["name", "email", "firm__name"]
    list_filter = [list_filter("Kind", "kind", lambda: _USER_KINDS), by_service("roles__service")]
    sorts = {"Name": ["name"], "Firm": ["firm__name", "name"], "Newest": ["-pk"]}
    upload_target = "users"

    @staticmethod
    def rows() -> QuerySet[User]:
        return access.users().prefetch_related(Prefetch("roles", access.roles(), "held"))

    def columns(self, request: HttpRequest) -> list[Column]:
        return [
            Column("Name", _user_link),
            Column("E-mail", lambda user: user.email),
            Column("Firm", lambda user: user.firm.name if user.firm else "Clearing house"),
            Column("Roles", _roles),
            Column("Status", lambda user: _ACCOUNT_BADGES[team_access.state(user)]),
        ]

    def change(self, request: HttpRequest, person: User | None) -> HttpResponse:
        def submit(form: UserForm) -> str:
            wanted = (form.given(), form.roles(), form.timing)
            actor = user_of(request)
            outcome = people.change_user(actor, person, *wanted) if person else people.add_user(actor, *wanted)
            _pass_on(request, outcome.user, outcome.invitation)
            done = "" if person and form.timing.effective_at and outcome.proposals else f"Saved {outcome.user}."
            return after_saving(request, *outcome.proposals, otherwise=self.url("changelist"), done=done)

        entries = []
        if person and person.is_active and not person.has_usable_password():
            entries.append(Entry("Invite again", self.url("invite", person.pk)))
        form = bind(request, UserForm, person=person)
        return self.form_view(request, form, submit, record=person, entries=entries, button="Save")

    def further_views(self) -> dict[str, Any]:
        return {"invite": self.invite}

    def invite(self, request: HttpRequest, person: User) -> HttpResponse:
        def submit(form: ConfirmForm) -> str:
            _pass_on(request, person, invitations.invite(user_of(request), person))
            return after_saving(request, otherwise=self.url("change", person.pk), done=f"Invited {person} again.")

        form, lead = bind(request, ConfirmForm, needs_approval=False), "Any earlier invitation stops working."
        return self.form_view(request, form, submit, title=f"Invite {person} again", lead=lead, button="Invite")


class Roles(Records):
    singular, plural = "a role", "Roles"
    lead = "Each role is held in one service. An administrator holds none."
    empty = "None yet. Import a file of users, or give roles on each user's page."
    search_fields = ["user__name", "user__email", "user__firm__name"]
    list_filter = [by_service("service"), by_choice("Role", "name", Role.Name.choices)]
    sorts = {"Service": ["service__name", "name", "user__name"], "User": ["user__name", "service__name"]}
    rows = staticmethod(access.roles)
    upload_target = "users"

    def columns(self, request: HttpRequest) -> list[Column]:
        return [
            Column("User", lambda role: _user_link(role.user)),
            Column("Firm", lambda role: role.user.firm.name if role.user.firm else "Clearing house"),
            Column("Service", lambda role: role.service.name),
            Column("Role", lambda role: role.get_name_display()),
            Column("Action", lambda role: Link("Take away", self.url("delete", role.pk))),
        ]

    def history_of(self, record: Role) -> User:
        return record.user

    def add(self, request: HttpRequest) -> HttpResponse:
        def submit(form: RoleForm) -> str:
            service, wanted = form.cleaned_data["service"], (form.cleaned_data["user"], form.cleaned_data["name"])
            proposal = people.grant_roles(user_of(request), service, [wanted], form.timing)
            done = "" if proposal else "The role is held."
            return after_saving(request, proposal, otherwise=self.url("changelist"), done=done)

        form = bind(request, RoleForm, initial={"service": request.GET.get("service")})
        return self.form_view(request, form, submit, button="Save")

    def change(self, request: HttpRequest, role: Role) -> HttpResponse:
        return HttpResponseRedirect(_user_link(role.user).url)

    def further_views(self) -> dict[str, Any]:
        return {"delete": self.revoke}

    def revoke(self, request: HttpRequest, role: Role) -> HttpResponse:
        def submit(form: ConfirmForm) -> str:
            people.revoke_role(user_of(request), role)
            return after_saving(request, otherwise=self.url("changelist"), done=f"Taken away: {role}.")

        form, lead = bind(request, ConfirmForm, needs_approval=False), f"{role}. It ends at once."
        return self.form_view(request, form, submit, title="Take a role away", lead=lead, button="Take it away")
