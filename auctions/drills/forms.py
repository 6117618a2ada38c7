from typing import Any

from django import forms
from django.utils.functional import lazy

from auctions.drills.models import Drill, Trouble
from auctions.drills.services import drills as drill_services
from auctions.drills.services.drills import LIMITS, Plan
from funds.core.models import Service
from funds.core.models.services import rulebook_choices
from funds.engine import RULEBOOKS


def _number(name: str, label: str, help_text: str = "", **options: Any) -> forms.IntegerField:
    least, most = LIMITS[name]
    options.setdefault("initial", getattr(Plan, name))
    return forms.IntegerField(label=label, help_text=help_text, min_value=least, max_value=most, **options)


def _caveats() -> str:
    return " ".join(rules.caveat for rules in RULEBOOKS.values() if rules.caveat)


class PracticeForm(forms.Form):
    rulebook = forms.ChoiceField(choices=rulebook_choices, help_text=lazy(_caveats, str)())
    auctions = _number("auctions", "Auctions", "They run one after another.")
    minutes = _number("minutes", "Minutes for each round", "You can close a round sooner.")
    troubles = forms.MultipleChoiceField(
        label="Trouble", choices=Trouble.Kind.choices, widget=forms.CheckboxSelectMultiple, required=False
    )
    seed = _number("seed", "Seed", "The same seed gives the same portfolios and robots' prices.", required=False)

    def plan(self) -> Plan:
        return Plan(**{name: value for name, value in self.cleaned_data.items() if name in Plan.__annotations__})


class DrillForm(PracticeForm):
    kind = forms.ChoiceField(
        label="Run it on", choices=Drill.Kind.choices[:2], initial=Drill.Kind.COPY, widget=forms.RadioSelect
    )
    members = forms.MultipleChoiceField(
        label="Members that bid for themselves",
        help_text="Their people are told at once. Robots stand in for every other member.",
        widget=forms.CheckboxSelectMultiple,
        required=False,
    )
    robots_manage = forms.BooleanField(
        label="Robot managers award and complete",
        help_text="Untick it to rehearse staff's part: the robots then only declare and open the first round.",
        initial=True,
        required=False,
    )
    tolerance = _number(
        "tolerance", "Limit of a reasonable price", "Its distance from the portfolio's value, in percent of margin."
    )
    robots = _number("robots", "Robot members of an invented service")

    field_order = [
        "kind",
        "members",
        "auctions",
        "minutes",
        "troubles",
        "robots_manage",
        "tolerance",
        "rulebook",
        "robots",
    ]

    def __init__(self, source: Service, **kwargs: Any) -> None:
        able = [(member.code, str(member)) for member in drill_services.candidates(source)]
        super().__init__(initial={"members": [code for code, _ in able], "rulebook": source.rulebook}, **kwargs)
        self.fields["members"].choices = able  # type: ignore[attr-defined]
        self.fields["rulebook"].label = "Rulebook of an invented service"
