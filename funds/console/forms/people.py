from typing import Any

from django import forms

from dmpsite.accounts.models import Firm, User
from funds.console import access
from funds.console.forms.base import ConsoleForm, choice
from funds.console.services import firms, people
from funds.core.models import Role

_ALL_WAITS = "With a date, the whole change waits for a second administrator, and then for that date."


class FirmForm(ConsoleForm):
    def __init__(self, *, firm: Firm | None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        names = {"name": forms.CharField(max_length=200), "lei": forms.CharField(label="LEI", required=False)}
        self.section("Firm", names)
        rights: dict[str, forms.Field] = {
            "parent": forms.ModelChoiceField(
                access.firms().exclude(pk=firm.pk if firm else 0),
                required=False,
                empty_label="None",
                help_text="Firms with the same parent, and the parent itself, are affiliates.",
            ),
            "is_agent": forms.BooleanField(label=firms.LABELS["is_agent"], required=False),
        }
        self.section("Bidding for others", rights, "A member may bid for its affiliates, and an agent for members.")
        dated = _ALL_WAITS if firm else "A date puts off only those rights."
        self.approval(
            f"A new parent or a new agent waits for a second administrator. The rest is saved at once. {dated}"
        )
        if firm:
            self.starts_from({"name": firm.name, "lei": firm.lei, "parent": firm.parent_id, "is_agent": firm.is_agent})


class UserForm(ConsoleForm):
    def __init__(self, *, person: User | None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        own: dict[str, forms.Field] = {
            "name": forms.CharField(max_length=200),
            "email": forms.EmailField(label=people.LABELS["email"], max_length=254),
            "firm": forms.ModelChoiceField(
                access.firms(),
                required=False,
                empty_label="The clearing house",
                disabled=person is not None,
                help_text="It never changes, since what a user has seen cannot be unseen.",
            ),
        }
        is_staff = None if person is None else person.firm_id is None
        flags = {
            "is_active": (person is not None, "Unticking ends the user's sessions, tokens and roles."),
            "manages_firm": (is_staff is not True, "For a member's user: may add and remove its colleagues."),
            "is_administrator": (is_staff is not False, "For clearing house staff with no auction role."),
        }
        for name, (offered, help_text) in flags.items():
            if offered:
                own[name] = forms.BooleanField(label=people.LABELS[name], required=False, help_text=help_text)
        self.section("User", own, "" if person else "The user is invited to choose a password.")
        held = list(access.roles().filter(user=person).order_by("pk")) if person else []
        services = list(access.services())
        if person and person.firm and not person.firm.is_agent:
            joined = {*person.firm.memberships.values_list("service", flat=True), *(role.service_id for role in held)}
            services = [service for service in services if service.pk in joined]
        names = [pair for pair in Role.Name.choices if is_staff in (None, pair[0] in Role.STAFF)]
        self.services = {f"roles_{service.pk}": service for service in services}
        boxes = {
            key: forms.MultipleChoiceField(
                label=service.name, choices=names, required=False, widget=forms.CheckboxSelectMultiple
            )
            for key, service in self.services.items()
        }
        self.section("Roles", boxes, "By service.")
        dated = _ALL_WAITS if person else "With a date, the user is invited now, and every role and right waits."
        self.approval(
            "A staff role, an appointment as administrator and a new address wait for a second administrator. "
            f"The rest is saved at once. {dated}"
        )
        if person:
            roles = {key: [role.name for role in held if role.service == s] for key, s in self.services.items()}
            self.starts_from({name: getattr(person, name) for name in own} | {"firm": person.firm_id} | roles)

    def given(self) -> dict[str, Any]:
        return self.typed(*self.services)

    def roles(self) -> list[people.Held]:
        return [(service, name) for key, service in self.services.items() for name in self.cleaned_data[key]]


class UserChoice(forms.ModelChoiceField):
    def label_from_instance(self, obj: Any) -> str:
        return f"{obj.name} <{obj.email}>, {obj.firm or 'clearing house'}"


class RoleForm(ConsoleForm):
    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        fields: dict[str, forms.Field] = {
            "user": UserChoice(access.users().filter(is_active=True, is_administrator=False)),
            "service": forms.ModelChoiceField(access.services()),
            "name": choice("Role", Role.Name.choices, widget=forms.RadioSelect),
        }
        self.section("Role", fields)
        self.approval(
            "A default manager or auditor waits for a second administrator. A member's role is granted at once. "
            f"{_ALL_WAITS}"
        )
