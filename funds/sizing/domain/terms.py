"""A service's sizing method, its own settings in `Service.terms["sizing"]`, and its calendar."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from dmpsite.errors import Invalid, Refused, as_sentence
from dmpsite.money import Money
from dmpsite.tables.table import Value
from funds.cash.services.levels import is_closed
from funds.core.models import Service
from funds.engine.fields import Field
from funds.engine.sizing.method import Method
from funds.engine.sizing.settings import Setting, SizingError

KEY = "sizing"


def method(service: Service) -> Method:
    return service.rules.sizing


def closure(service: Service) -> str:
    """Return the reason why the fund is no longer sized, or an empty string."""
    return f"{service} has closed, so its fund is no longer sized." if is_closed(service) else ""


def stored(service: Service) -> dict[str, str]:
    """Return the settings that differ from the rulebook's, as `Setting.text` writes them."""
    return dict(service.terms.get(KEY, {}))


def standard(service: Service, setting: Setting) -> str | None:
    preset = method(service).preset(None, service.currency)
    return (preset.defaults if preset else {}).get(setting.name, setting.default)


def missing_sizing_settings(service: Service) -> list[Setting]:
    """Return the settings that the rulebook leaves to the clearing house, and that have no value yet."""
    given = stored(service)
    return [s for s in method(service).settings if s.required and s.name not in given and not standard(service, s)]


def values(service: Service) -> dict[str, Any]:
    """Return the value of every setting: the service's own, or else the rulebook's."""
    if unset := missing_sizing_settings(service):
        raise Refused(f"Set these in the service's settings first: {', '.join(each.label for each in unset)}.")
    try:
        return method(service).values(stored(service), service.currency)
    except SizingError as error:
        raise Refused(as_sentence(error)) from None


def shown(setting: Setting, text: str | None, currency: str) -> Value:
    if text is None:
        return None
    if setting.type == "percent":
        return f"{Decimal(text):f}%"
    value = setting.parse(text, currency)
    return Money(int(value), currency) if setting.type == "amount" else value if isinstance(value, int) else text


def checked(service: Service, given: Mapping[str, str]) -> dict[str, str]:
    """Check the settings, and return them in their stored spelling."""
    settings, found = {setting.name: setting for setting in method(service).settings}, {}
    for name, text in given.items():
        if name not in settings:
            raise Invalid(f"{name} is not a sizing setting of {service.rules.title}.", field=KEY)
        try:
            found[name] = settings[name].text(settings[name].parse(text, service.currency), service.currency)
        except SizingError as error:
            raise Invalid(as_sentence(error), field=f"{KEY}_{name}") from None
    return found


def profile_fields(service: Service) -> list[Field]:
    """Return the fields that a member's profile holds. Its kind is the membership's own."""
    return [field for field in method(service).member_fields if field.type != "kind"]
