from django.contrib import messages
from django.forms import Form
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import reverse
from django.views.decorators.http import require_safe

from dmpsite.accounts import invitations, people
from dmpsite.accounts.models import User
from dmpsite.tables.table import Badge, Column, Link, Table
from dmpsite.web.elements import Entry
from dmpsite.web.pages import bind, form_page, page, user_of
from funds.console.access import team as team_access
from funds.console.forms.team import NewUserForm, RightsForm
from funds.console.services import team as team_services

_TONES = {"active": "good", "invited": "warn"}


def _roles(person: User) -> str:
    by_role: dict[str, list[str]] = {}
    for role in person.roles.all():
        if not role.service.is_drill:
            by_role.setdefault(role.get_name_display(), []).append(role.service.name)
    held = [f"{name}: {', '.join(sorted(places))}" for name, places in sorted(by_role.items())]
    return ". ".join([*(["User manager"] if person.manages_firm else []), *held])


def _colleague(request: HttpRequest, pk: int) -> User:
    return get_object_or_404(team_access.colleagues(user_of(request)), pk=pk, is_active=True)


def _invited(request: HttpRequest, person: User, link: str) -> str:
    told = f"No e-mail is sent here, so give {person} this link: {link}" if link else f"{person} has been sent a link."
    messages.success(request, told)
    return reverse("team")


@require_safe
def team(request: HttpRequest) -> HttpResponse:
    user = user_of(request)
    columns = [
        Column("Name", lambda row: Link(row.name, reverse("team_user", args=[row.pk])) if row.is_active else row.name),
        Column("E-mail", lambda row: row.email),
        Column("Roles", _roles),
        Column("Last sign-in", lambda row: row.last_login),
        Column("State", lambda row: Badge(team_access.state(row).capitalize(), _TONES.get(team_access.state(row), ""))),
    ]
    return page(
        request,
        "list.html",
        table=Table("users", "Users", columns, team_access.colleagues(user)),
        title=f"Users of {user.firm}",
        lead="You decide who acts for your firm. A change takes effect at once.",
        entries=[Entry("Add a user", reverse("team_add"), primary=True)],
    )


def add(request: HttpRequest) -> HttpResponse:
    keeper = user_of(request)
    team_access.colleagues(keeper)

    def submit(form: NewUserForm) -> str:
        data = form.cleaned_data
        return _invited(
            request, *team_services.add_user(keeper, data["name"], data["email"], form.grants(), data["manages_firm"])
        )

    return form_page(
        request,
        bind(request, NewUserForm, keeper=keeper),
        submit,
        template="funds/console/team/rights.html",
        title="Add a user",
        lead="They get a link with which to choose a password and set up a second factor.",
        button="Add and invite",
        cancel=reverse("team"),
    )


def rights(request: HttpRequest, pk: int) -> HttpResponse:
    keeper, person = user_of(request), _colleague(request, pk)
    entries = []
    if team_access.state(person) == "invited":
        entries.append(Entry("Invite again", reverse("team_invite", args=[pk])))
    if person != keeper:
        entries.append(Entry("Remove this user", reverse("team_remove", args=[pk])))
    return form_page(
        request,
        bind(request, RightsForm, keeper=keeper, person=person),
        lambda form: team_services.set_rights(keeper, person, form.grants(), form.cleaned_data["manages_firm"]),
        done=f"The roles of {person} have been saved.",
        back=reverse("team"),
        template="funds/console/team/rights.html",
        title=person.name,
        lead=person.email,
        entries=entries,
        cancel=reverse("team"),
    )


def invite(request: HttpRequest, pk: int) -> HttpResponse:
    person = _colleague(request, pk)
    return form_page(
        request,
        bind(request, Form),
        lambda form: _invited(request, person, invitations.invite(user_of(request), person)),
        title=f"Invite {person} again",
        lead="The earlier link stops working.",
        button="Invite again",
        cancel=reverse("team"),
    )


def remove(request: HttpRequest, pk: int) -> HttpResponse:
    person = _colleague(request, pk)
    return form_page(
        request,
        bind(request, Form),
        lambda form: people.deactivate(user_of(request), person),
        done=f"{person} has been removed.",
        back=reverse("team"),
        title=f"Remove {person}",
        lead="Their sessions, tokens and roles end at once. Bids that they have sent for your firm still stand.",
        button="Remove",
        cancel=reverse("team"),
    )
