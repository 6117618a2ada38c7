from typing import Any

from django import forms

from dmpsite.accounts.models import User
from funds.console.access import team as team_access
from funds.console.services.team import Grant


class RightsForm(forms.Form):
    """A form for a user's rights, with a row of tick boxes for each service."""

    manages_firm = forms.BooleanField(label="May add and remove the firm's users", required=False)

    def __init__(self, *, keeper: User, person: User | None = None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.services = list(team_access.services(keeper))
        held = list(person.roles.all()) if person else []
        self.initial["manages_firm"] = bool(person and person.manages_firm)
        for service in self.services:
            self.fields[f"service_{service.pk}"] = forms.MultipleChoiceField(
                label=service.name,
                required=False,
                choices=[(name.value, name.label) for name in team_access.MEMBER_ROLES],
                initial=[role.name for role in held if role.service_id == service.pk],
                widget=forms.CheckboxSelectMultiple,
            )

    @property
    def role_fields(self) -> list[forms.BoundField]:
        return [self[f"service_{service.pk}"] for service in self.services]

    def grants(self) -> list[Grant]:
        return [(service.pk, name) for service in self.services for name in self.cleaned_data[f"service_{service.pk}"]]


class NewUserForm(RightsForm):
    name = forms.CharField(max_length=200)
    email = forms.EmailField(label="E-mail", max_length=254)
