"""Running the engine on a service's stored figures. Nothing here writes."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from typing import Any

from dmpsite.canonical import digest
from dmpsite.errors import Refused, as_sentence
from dmpsite.money import convert
from dmpsite.web.fields import LARGEST_AMOUNT
from funds.cash.domain.book import Book
from funds.cash.domain.fund import Fund
from funds.core.domain.calendars import business_calendar, local_day
from funds.core.domain.exchange_rates import current_rate
from funds.core.domain.summary import balance_title
from funds.core.models import Membership, Service
from funds.engine import CLEARING_HOUSE
from funds.engine.sizing import result
from funds.engine.sizing.inputs import Inputs, Member
from funds.engine.sizing.settings import SizingError
from funds.sizing.domain import series, terms, words
from funds.sizing.models import Determination, Profile, Requirement

STALE_AFTER = 5  # business days


@dataclass(frozen=True)
class Calculation:
    """A determination and its requirements, not yet stored."""

    determination: Determination
    requirements: list[Requirement]
    newcomers: frozenset[str]

    def only(self, parties: Iterable[str]) -> "Calculation":
        wanted = set(parties)
        return Calculation(self.determination, [r for r in self.requirements if r.party in wanted], self.newcomers)

    @property
    def fingerprint(self) -> str:
        own = self.determination
        return digest([str(own.cover_2), str(own.fund), [[r.party, r.resource, r.steps] for r in self.requirements]])


def members(service: Service) -> list[Member]:
    used = {field.name for field in terms.profile_fields(service)}
    profiles = dict(Profile.objects.filter(membership__service=service).values_list("membership", "values"))
    found = []
    for member in service.memberships.filter(status=Membership.Status.ACTIVE):
        own = {name: value for name, value in profiles.get(member.pk, {}).items() if name in used}
        found.append(Member(member.code, member.kind, **own))
    return found


def _previous_funds(service: Service) -> dict[str, int]:
    """Return the last determined funds of this and the rulebook's other services, by which senior capital is shared."""
    if (last := service.determinations.in_force()) is None:
        return {}
    others = 0
    for other in Service.objects.filter(rulebook=service.rulebook, is_drill=False).exclude(pk=service.pk):
        if not terms.closure(other) and (theirs := other.determinations.in_force()):
            if (rate := current_rate(service, other.currency)) is None:
                raise Refused(f"Senior capital is shared with {other}, so {service} needs a rate for {other.currency}.")
            others += convert(theirs.fund, other.currency, Fraction(rate), service.currency)
    return {"previous_fund": last.fund, "previous_other_funds": others}


def _values(service: Service) -> dict[str, Any]:
    method, given = terms.method(service), terms.stored(service)
    if unset := terms.missing_sizing_settings(service):
        raise Refused(f"Set these in the service's settings first: {', '.join(each.label for each in unset)}.")
    values = method.values(given, service.currency)
    if values.get(method.shared_setting) and not given.keys() & {"previous_fund", "previous_other_funds"}:
        values |= _previous_funds(service)
    return values


def _inputs(service: Service, values: dict[str, Any], up_to: date) -> Inputs:
    used, windows = service.rules.sizing.series, [values.get(name) or 0 for name in service.rules.sizing.stress_windows]
    last = max(windows) if all(windows) else None
    stress = {s.name: series.stress_days(service, s.name, up_to, last) for s in used if s.kind == "stress"}
    margins = series.margin_days(service, up_to) if any(s.kind == "margins" for s in used) else []
    active = members(service)
    seen = {name for days in stress.values() for day in days for name in day.worst}
    seen |= {name for day in margins for name in day.members}
    fund = Fund(Book(service))
    capital = {name: fund.position((CLEARING_HOUSE, name)).balance for name in service.rules.sizing.capital}
    return Inputs(stress, margins, active, frozenset(seen - {member.id for member in active}), up_to, capital)


def _warnings(service: Service, inputs: Inputs, up_to: date) -> Iterator[str]:
    if inputs.left_out:
        yield f"Left out, as defaulters or former members: {', '.join(sorted(inputs.left_out))}."
    seen = {name for days in inputs.stress.values() for day in days for name in day.worst}
    seen |= {name for day in inputs.margins for name in day.members}
    everyone = inputs.members or ()
    if silent := [member.id for member in everyone if member.id not in seen and not member.new]:
        yield f"There are no figures for {', '.join(silent)}, so they count as zero."
    if up_to < business_calendar(service).add(local_day(service), -STALE_AFTER):
        yield f"The latest figures are of {words.day(up_to)}, more than {STALE_AFTER} business days ago."
    if up_to > local_day(service):
        yield f"The latest figures are dated {words.day(up_to)}, after today. If that is a mistake, remove the date."
    last = service.determinations.in_force()
    if last and (still := [m.id for m in everyone if m.new and m.id in last.working["newcomers"]]):
        yield f"Still marked as new, as at the last determination: {', '.join(still)}."


def _stored(steps: Iterable[result.SizingStep], currency: str) -> list[list[Any]]:
    """Return the steps as stored: a ratio as a percentage in decimal text, and an amount in minor units."""
    return [
        [step.label, step.text(currency).removesuffix("%") if step.type == "ratio" else int(step.value)]
        for step in steps
    ]


def _requirements(service: Service, sized: result.Determination) -> Iterator[Requirement]:
    for party, contribution in sized.contributions.items():
        for resource, amount in contribution.by_resource.items():
            steps = [step for part in contribution.parts if part.resource == resource for step in part.steps]
            yield Requirement(party=party, resource=resource, amount=amount, steps=_stored(steps, service.currency))
    for resource, amount in (sized.capital or {}).items():
        own = [[balance_title(service.rules, resource), amount]]
        yield Requirement(party=CLEARING_HOUSE, resource=resource, amount=amount, steps=own)


def calculate(service: Service, up_to: date | None = None) -> Calculation:
    """Return the fund as sized from the figures up to a date: by default, the latest that are stored."""
    method, spans = terms.method(service), series.spans(service)
    if method.entered:
        raise Refused(method.summary)
    if closure := terms.closure(service):
        raise Refused(closure)
    for each in method.series:
        if each.required and each.name not in spans:
            raise Refused(f"Import the {words.in_sentence(each.label)} first.")
    up_to = up_to or max(spans[each.name][2] for each in method.series if each.name in spans)
    try:
        values = _values(service)
        inputs = _inputs(service, values, up_to)
        sized = method.size(inputs, service.currency, values)
    except SizingError as error:
        raise Refused(as_sentence(error)) from None
    if max(sized.total, sized.fund, sized.cover_2 or 0, *(sized.capital or {}).values()) > LARGEST_AMOUNT:
        raise Refused(f"A fund can be at most {service.money(LARGEST_AMOUNT)}.")
    newcomers = sorted(member.id for member in inputs.members or () if member.new)
    working = {
        "steps": _stored(sized.steps, service.currency),
        "days": [
            [day.date.isoformat(), day.amount, [[p.scenario, *(m for m, _ in p.members)] for p in day.peaks.values()]]
            for day in sized.days
        ],
        "settings": [
            [each.name, each.text(values[each.name], service.currency)]
            for each in method.settings
            if values[each.name] is not None
        ],
        "rulebook": service.rulebook,
        "capital": sized.capital_counted,
        "newcomers": newcomers,
        "warnings": [*sized.warnings, *_warnings(service, inputs, up_to)],
    }
    determination = Determination(
        service=service, up_to=up_to, cover_2=sized.cover_2, fund=sized.fund, floor=sized.floor, working=working
    )
    return Calculation(determination, list(_requirements(service, sized)), frozenset(newcomers))
