from decimal import Decimal
from functools import cache
from typing import Any

from django import forms
from django.utils.html import format_html

from dmpsite.money import DECIMALS
from dmpsite.tables.pages import shown
from dmpsite.web.fields import AmountField, PositiveNumberField, RowsField
from funds.console import access
from funds.console.forms.balances import PAYMENT_FIELDS, payment_fields
from funds.console.forms.base import ConsoleForm, choice
from funds.console.services import settings
from funds.core.domain import recovery_terms
from funds.core.domain.calendars import business_calendar
from funds.core.domain.summary import balance_title
from funds.core.models import Service
from funds.engine import RULEBOOKS, calendars
from funds.engine.sizing.settings import MAX_COUNT, Setting
from funds.sizing.domain import terms as sizing_terms

# The countries whose banks close by region. The others' thousands of regions would swamp the list.
_REGIONAL = ("AU", "CA", "CH", "DE", "GB", "US")


@cache
def _calendars() -> list[tuple[str, str]]:
    return [(code, label) for code, label in calendars.choices() if "-" not in code or code[:2] in _REGIONAL]


def _rulebook(name: str) -> tuple[str, str]:
    rules = RULEBOOKS[name]
    return name, format_html('{}<small class="caveat">{}</small>', rules.title, rules.caveat)


def _setting_field(service: Service, setting: Setting) -> forms.Field:
    standard = sizing_terms.shown(setting, sizing_terms.standard(service, setting), service.currency)
    hint = " It must be set before the fund is sized." if setting.required else ""
    hint = hint if standard is None else f" Leave empty for {shown(standard).text}."
    options: dict[str, Any] = {"label": setting.label, "required": False, "help_text": setting.help + hint}
    if setting.type == "amount":
        return AmountField(service.currency, **options)
    if setting.type == "percent":
        options["label"] += " (%)"
        return forms.DecimalField(min_value=0, max_value=1000, decimal_places=6, **options)
    if setting.type == "count":
        return forms.IntegerField(min_value=1, max_value=MAX_COUNT, **options)
    return forms.ChoiceField(choices=[("", ""), ("yes", "Yes"), ("no", "No")], **options)


class ServiceForm(ConsoleForm):
    def __init__(self, *, service: Service | None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.service = service
        self._add_basics()
        if service is None:
            self.initial = {"time_zone": "UTC", "dmg_may_bid": True}
            return
        capital = {
            f"capital_{name}": AmountField(service.currency, label=balance_title(service.rules, name))
            for name in service.rules.capital_fields
        }
        lead = (
            "A first figure, before any default or determination, is taken to be held already. With any other, the "
            "difference from the balance is owed, and its payment is usually recorded with it."
        )
        self.section("The clearing house's capital", capital | payment_fields(usual=True), lead)
        method = sizing_terms.method(service)
        sizing = {f"sizing_{each.name}": _setting_field(service, each) for each in method.settings}
        self.section("Terms of sizing", sizing, method.summary)
        self.section("Terms of recovery", {f"recovery_{k}": f for k, f in settings.recovery_fields(service).items()})
        self.approval(
            "Nothing changes until a second administrator approves. A default already declared keeps its own."
        )
        now = settings.current(service)
        for each in method.settings:
            if each.type == "amount" and (text := now[f"sizing_{each.name}"]) is not None:
                now[f"sizing_{each.name}"] = each.parse(text, service.currency)
        now["calendar"] = [{"code": code} for code in business_calendar(service).codes]
        now["closed_days"] = [{"day": day} for day in service.closed_days]
        self.starts_from(now)

    def _add_basics(self) -> None:
        service = self.service
        fixed = service is not None and settings.holds_figures(service)
        rulebooks = settings.rulebooks_open_to(service) if service else list(RULEBOOKS)
        basics: dict[str, forms.Field] = {
            "name": forms.CharField(max_length=200),
            "rulebook": choice(
                "Rulebook",
                map(_rulebook, rulebooks),
                widget=forms.RadioSelect,
                help_text=settings.why_rulebook_is_fixed(service) if service else "",
            ),
            "currency": choice(
                "Currency",
                sorted(DECIMALS),
                blank=None if service else "The rulebook's own",
                required=service is not None,
                disabled=fixed,
                help_text="It cannot change once the service has members or money.",
            ),
            "dmg_may_bid": forms.BooleanField(
                label=settings.LABELS["dmg_may_bid"],
                required=False,
                help_text="For their own firm, under an alias, and only where the rulebook allows it.",
            ),
        }
        self.section("Service", basics)
        held = business_calendar(service).codes if service else ()
        codes = [*_calendars(), *((code, code) for code in held if code not in dict(_calendars()))]
        day = forms.DateField(label="Date", widget=forms.DateInput(attrs={"type": "date"}, format="%Y-%m-%d"))
        days: dict[str, forms.Field] = {
            "time_zone": choice("Time zone", settings.time_zones()),
            "calendar": RowsField(
                {"code": choice("Calendar", codes, blank="")},
                label="Business-day calendars",
                required=False,
                help_text="The service is open when all of these are. With none, it is open from Monday to Friday.",
            ),
            "closed_days": RowsField({"day": day}, label=settings.LABELS["closed_days"], required=False),
        }
        self.section("Time and business days", days)

    def given(self) -> settings.Settings:
        given = self.typed(*PAYMENT_FIELDS)
        given["calendar"] = ",".join(row["code"] for row in given["calendar"])
        given["closed_days"] = sorted({row["day"].isoformat() for row in given["closed_days"]})
        if (service := self.service) is None:
            return given
        for each in sizing_terms.method(service).settings:
            value = given[name := f"sizing_{each.name}"]
            if isinstance(value, int):
                value = each.text(value, service.currency)
            given[name] = f"{value:f}" if isinstance(value, Decimal) else value or None
        figures = {name: given[f"recovery_{name}"] for name in settings.recovery_fields(service)}
        stored = recovery_terms.stored_from(service.rulebook, figures)
        return given | {f"recovery_{name}": stored.get(name) for name in figures}


class RateForm(ConsoleForm):
    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        fields: dict[str, forms.Field] = {
            "service": forms.ModelChoiceField(access.services()),
            "currency": choice("Currency", sorted(DECIMALS), blank=""),
            "rate": PositiveNumberField(help_text="Units of the fund's currency for one of this currency."),
            "day": forms.DateField(
                label="For an earlier day",
                required=False,
                widget=forms.DateInput({"type": "date"}, "%Y-%m-%d"),
                input_formats=["%Y-%m-%d"],
                help_text="It then holds from the end of that day until the next rate on record.",
            ),
        }
        self.section(
            "Exchange rate", fields, "Without a day, it replaces the rate in force. Earlier rates stay on record."
        )
        self.approval()
