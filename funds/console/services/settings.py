"""Adding a service, and changing its settings, capital, terms and exchange rates."""

from collections.abc import Container, Mapping
from datetime import date
from decimal import Decimal
from functools import cache
from typing import Any
from zoneinfo import available_timezones

from django import forms
from django.db import transaction
from django.urls import reverse

from dmpsite.accounts.models import User
from dmpsite.db import clock, locks
from dmpsite.errors import Invalid, Refused, as_sentence
from dmpsite.money import DECIMALS
from dmpsite.tables.table import Value
from funds.cash.domain.book import Book
from funds.cash.services import levels
from funds.console import access
from funds.console.services import changes
from funds.console.services.balance_changes import BalancesKind, Paid, payment_payload, restore_unchanged
from funds.console.services.balances import Wanted
from funds.console.services.changes import AT_ONCE, SetupKind, Timing
from funds.console.tables import Change
from funds.core.domain import ledger, recovery_terms
from funds.core.domain.calendars import day_in_words, local_day
from funds.core.domain.exchange_rates import current_rate, last_moment_of, rate_on
from funds.core.domain.summary import balance_title
from funds.core.models import Default, ExchangeRate, Proposal, Service
from funds.core.services import approvals, setup
from funds.engine import CLEARING_HOUSE, RULEBOOKS, Rulebook
from funds.engine.calendars import BusinessCalendar, CalendarError
from funds.sizing.domain import terms as sizing_terms

# A service's settings as one flat mapping: these fields, `capital_NAME`, `sizing_NAME` and `recovery_NAME`.
Settings = dict[str, Any]
LABELS = {
    "name": "Name",
    "rulebook": "Rulebook",
    "currency": "Currency",
    "time_zone": "Time zone",
    "calendar": "Business-day calendar",
    "closed_days": "Further closed days",
    "dmg_may_bid": "Traders on the DMG may bid",
}


@cache
def time_zones() -> list[str]:
    return sorted(zone for zone in available_timezones() if zone == "UTC" or ("/" in zone and zone[:4] != "Etc/"))


def recovery_fields(service: Service) -> dict[str, forms.Field]:
    return recovery_terms.form_fields(service.rulebook, service.currency, service.terms.get(recovery_terms.KEY))


def current(service: Service) -> Settings:
    held, sizing = ledger.contributions(service), sizing_terms.stored(service)
    recovery = service.terms.get(recovery_terms.KEY, {})
    return (
        {name: getattr(service, name) for name in LABELS}
        | {f"capital_{name}": held[CLEARING_HOUSE, name] for name in service.rules.capital_fields}
        | {f"sizing_{each.name}": sizing.get(each.name) for each in sizing_terms.method(service).settings}
        | {f"recovery_{name}": recovery.get(name) for name in recovery_fields(service)}
    )


def holds_figures(service: Service) -> bool:
    """Return whether anything is stored in the service's currency, which then never changes."""
    related = (service.memberships, service.transfers, service.defaults, service.rates, service.series_days)
    return any(rows.exists() for rows in related)


def _shape(rules: Rulebook) -> tuple[object, ...]:
    return set(rules.member_fields) - {"kind"}, rules.capital_fields, rules.market_kind, rules.products


def why_rulebook_is_fixed(service: Service) -> str:
    """Return why the service must keep its rulebook for now, or nothing if it need not."""
    if service.defaults.filter(state=Default.State.OPEN, is_drill=False).exists():
        return "The rulebook cannot change during a default."
    if levels.is_closed(service):
        return "The rulebook cannot change once the service has closed."
    if any(each.outstanding for each in Book(service).find()):
        return "The rulebook cannot change while anything is outstanding on the service's Cash page."
    return ""


def rulebooks_open_to(service: Service) -> list[str]:
    """Return the rulebooks that the service may move to. Once it holds figures, they must read those the same way."""
    if not holds_figures(service):
        return list(RULEBOOKS)
    if why_rulebook_is_fixed(service):
        return [service.rulebook]
    own = service.rules
    return [
        name
        for name, rules in RULEBOOKS.items()
        if _shape(rules) == _shape(own) and rules.member_kinds in ((), own.member_kinds)
    ]


def _checked(service: Service, name: str, value: Any) -> Any:
    """Check a setting's value, and return it in its stored spelling."""
    group, _, key = name.partition("_")
    if group == "sizing" and value is not None:
        return sizing_terms.checked(service, {key: value})[key]
    if group == "recovery" and value is not None:
        try:
            figure = recovery_fields(service)[key].clean(value)
        except forms.ValidationError as error:
            raise Invalid(" ".join(error.messages), field=name) from None
        return recovery_terms.stored_from(service.rulebook, {key: figure}).get(key)
    if name == "name" and access.services().exclude(pk=service.pk).filter(name__iexact=value).exists():
        raise Invalid("A service already has this name.", field=name)
    known: dict[str, Container[str]] = {"rulebook": RULEBOOKS, "currency": DECIMALS, "time_zone": time_zones()}
    if name in known and value not in known[name]:
        raise Invalid(f"“{value}” is not a known {LABELS[name].lower()}.", field=name)
    if name == "calendar":
        codes = tuple(dict.fromkeys(code.strip().upper() for code in value.split(",") if code.strip()))
        try:
            BusinessCalendar(codes)
        except CalendarError as error:
            raise Invalid(as_sentence(error), field=name) from None
        if len(value := ",".join(codes)) > 40:
            raise Invalid("That is too many calendars: their codes may take 40 characters in all.", field=name)
    if name == "closed_days":
        return sorted({day.isoformat() if isinstance(day, date) else day for day in value})
    return value


def _change(service: Service, name: str, before: Any, after: Any) -> Change:
    group, _, key = name.partition("_")
    values: list[Value] = [before, after]
    label = LABELS.get(name, "")
    if group == "capital":
        label, values = balance_title(service.rules, key), [service.money(before), service.money(after)]
    elif group == "sizing":
        setting = next(each for each in sizing_terms.method(service).settings if each.name == key)
        texts = [sizing_terms.standard(service, setting) if x is None else x for x in (before, after)]
        label, values = f"Sizing: {setting.label}", [sizing_terms.shown(setting, x, service.currency) for x in texts]
    elif group == "recovery":
        label, values = f"Recovery: {recovery_fields(service)[key].label}", [x or "the rulebook's" for x in values]
    elif name == "closed_days":
        values = [", ".join(days or ()) for days in (before, after)]
    elif name == "rulebook":
        values = [x and RULEBOOKS[x].title for x in (before, after)]
    return Change(access.subject(service), label, *values)


@transaction.atomic
def add_service(user: User, given: Mapping[str, Any]) -> Service:
    """Add and return a service. It needs no approval: it has no money or member until a second administrator agrees."""
    locks.take(Service(pk=0), shared=False)
    setup.require_administrator(user)
    service = Service(**{name: _checked(Service(), name, value) for name, value in given.items() if value != ""})
    service.currency = service.currency or service.rules.default_currency
    service.save()
    made = [_change(service, name, None, getattr(service, name)) for name in LABELS]
    changes.record(user, "service_added", f"Added the service {service}", service, [c for c in made if c.after != ""])
    return service


def _capital_in(given: Mapping[str, Any]) -> Wanted:
    named = {name.removeprefix("capital_"): value for name, value in given.items() if name.startswith("capital_")}
    return Wanted({(CLEARING_HOUSE, name): value for name, value in named.items()})


class SettingsChange(BalancesKind):
    name = "service_settings"

    def wanted(self, service: Service, payload: dict[str, Any]) -> Wanted:
        return _capital_in(payload["after"])

    def is_stale(self, service: Service | None, payload: dict[str, Any]) -> bool:
        assert service
        now = current(service)
        return any(now[name] != value for name, value in payload["before"].items())

    def write(self, service: Service | None, payload: dict[str, Any]) -> None:
        assert service
        after = {name: _checked(service, name, value) for name, value in payload["after"].items()}
        if "currency" in after and holds_figures(service):
            raise Refused("The currency cannot change once the service has members or money.", field="currency")
        if "rulebook" in after and after["rulebook"] not in rulebooks_open_to(service):
            cause = why_rulebook_is_fixed(service) or "The service's members or money do not fit that rulebook."
            raise Refused(cause, field="rulebook")
        if after.keys() & {"rulebook", "currency"}:
            if after.keys() - LABELS.keys():
                raise Invalid("Change the rulebook or currency first, and the capital and terms once that is approved.")
            service.terms = {}
        for name, value in after.items():
            group, _, key = name.partition("_")
            if name in LABELS:
                setattr(service, name, value)
            elif group == "capital":
                continue
            elif value is None:
                service.terms.get(group, {}).pop(key, None)
            else:
                service.terms.setdefault(group, {})[key] = value
        service.save()
        if not service.rules.member_kinds:
            service.memberships.update(kind="")

    def destination(self, proposal: Proposal) -> str:
        return reverse("admin:funds_service_change", args=[proposal.service_id])


def propose_settings(
    user: User, service: Service, given: Mapping[str, Any], timing: Timing = AT_ONCE, paid: Paid | None = None
) -> Proposal:
    """Propose those of these settings that differ. None puts a term back to the rulebook's own."""
    setup.require_administrator(user)
    now = current(service)
    if unknown := sorted(given.keys() - now.keys()):
        raise Invalid(f"{service} has no setting {unknown[0]}.")
    typed = {name: _checked(service, name, value) for name, value in given.items() if value != now[name]}
    after = {name: value for name, value in typed.items() if value != now[name]}
    if not after:
        return restore_unchanged(user, service, _capital_in(given).amounts, timing, paid)
    made = [_change(service, name, now[name], value) for name, value in after.items()]
    if after.keys() & {"rulebook", "currency"} and any(service.terms.values()):
        made.append(Change(access.subject(service), "Terms of sizing and recovery", "its own", "the rulebook's"))
    payload = {"before": {name: now[name] for name in after}, "after": after}
    payload |= payment_payload(service, _capital_in(after), paid)
    return changes.propose(user, SettingsChange, service, f"Change the settings of {service}", payload, made, timing)


class RateChange(SetupKind):
    name = "exchange_rate"

    def make(self, proposal: Proposal) -> None:
        service, payload = approvals.service_of(proposal), proposal.payload
        since = approvals.overdue_since(proposal) or clock.now()
        if "day" in payload:  # from the day's end, so that it follows any rate that the day already has
            since = last_moment_of(service, date.fromisoformat(payload["day"]))
        ExchangeRate.objects.create(
            service=service,
            currency=payload["currency"],
            rate=payload["rate"],
            effective_at=since,
        )

    def destination(self, proposal: Proposal) -> str:
        return f"{reverse('admin:funds_exchangerate_changelist')}?service={proposal.service_id}"


def propose_rate(
    user: User, service: Service, currency: str, rate: Decimal, timing: Timing = AT_ONCE, day: date | None = None
) -> Proposal:
    """Propose an exchange rate, in units of the fund's currency for one of `currency`. Earlier rates stay on record.

    With a `day`, it is that day's rate, and holds until the next that is on record.
    """
    setup.require_administrator(user)
    if currency not in DECIMALS or currency == service.currency:
        raise Invalid(f"Choose an ISO 4217 currency other than the fund's own, {service.currency}.", field="currency")
    if not 0 < rate < 10**12 or rate != round(rate, 10):
        raise Invalid("A rate is above zero, with at most 12 digits before the point and 10 after.", field="rate")
    what = f"{service.currency} for one {currency}"
    change = Change(access.subject(service), what, current_rate(service, currency), f"{rate:f}")
    payload = {"currency": currency, "rate": f"{rate:f}"}
    title = f"Set the {currency} rate of {service}"
    if day is None:
        return changes.propose(user, RateChange, service, title, payload, [change], timing)
    _check_day_of_rate(service, day, timing)
    before = rate_on(service, currency, day)
    made = [change._replace(what=f"{what} on {day_in_words(day)}", before=before.rate if before else None)]
    if before == rate_on(service, currency, local_day(service)):
        made.append(change._replace(what=f"{what} now, as no later rate is on record"))
    payload["day"] = day.isoformat()
    return changes.propose(user, RateChange, service, f"{title} for {day}", payload, made, timing)


def _check_day_of_rate(service: Service, day: date, timing: Timing) -> None:
    today = local_day(service)
    if day > today:
        raise Invalid("That day has not come. For a later rate, give the time at which it takes effect.", field="day")
    if day < today - changes.FURTHEST_DATE:
        raise Invalid("That is more than ten years ago.", field="day")
    if timing.effective_at:
        raise Invalid("A rate for an earlier day is recorded on approval. Leave this empty.", field="effective_at")
