"""Running the engine on a service's stored figures. Nothing here writes."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from dmpsite.canonical import digest
from dmpsite.errors import Refused, as_sentence
from dmpsite.web.fields import LARGEST_AMOUNT
from funds.core.domain.calendars import local_day
from funds.core.domain.summary import balance_title
from funds.core.models import Service
from funds.engine import CLEARING_HOUSE
from funds.engine.sizing import result
from funds.engine.sizing.coverage import Window
from funds.engine.sizing.inputs import Inputs, Member
from funds.engine.sizing.settings import SizingError
from funds.sizing.domain import basis as bases
from funds.sizing.domain import doubts, series, shared_capital, terms, words
from funds.sizing.domain.basis import Basis
from funds.sizing.domain.doubts import Doubts
from funds.sizing.models import Determination, Requirement


@dataclass(frozen=True)
class Calculation:
    """A determination and its requirements, not yet stored."""

    determination: Determination
    requirements: list[Requirement]
    newcomers: frozenset[str]
    windows: tuple[Window, ...]
    doubts: Doubts

    def only(self, parties: Iterable[str]) -> "Calculation":
        wanted = set(parties)
        return replace(self, requirements=[each for each in self.requirements if each.party in wanted])

    @property
    def fingerprint(self) -> str:
        own = self.determination
        return digest([str(own.cover_2), str(own.fund), [[r.party, r.resource, r.steps] for r in self.requirements]])


def _inputs(service: Service, values: dict[str, Any], up_to: date, basis: Basis) -> tuple[Inputs, Basis]:
    """Return the engine's inputs, and the basis with any latecomers that the figures name among its members."""
    used, windows = service.rules.sizing.series, [values.get(name) or 0 for name in service.rules.sizing.stress_windows]
    last = max(windows) if all(windows) else None
    stress = {s.name: series.stress_days(service, s.name, up_to, last) for s in used if s.kind == "stress"}
    margins = series.margin_days(service, up_to) if any(s.kind == "margins" for s in used) else []
    seen = {name for days in stress.values() for day in days for name in day.worst}
    seen |= {name for day in margins for name in day.members}
    counted = basis.members | {code: own for code, own in basis.latecomers.items() if code in seen}
    members, left_out = [Member(code, **own) for code, own in counted.items()], frozenset(seen - counted.keys())
    inputs = Inputs(stress, margins, members, left_out, up_to, basis.capital, basis.day, basis.shared_limit)
    return inputs, replace(basis, members=counted)


def _warnings(inputs: Inputs, last: Determination | None) -> Iterator[str]:
    if inputs.left_out:
        yield f"Left out, as defaulters or former members: {', '.join(sorted(inputs.left_out))}."
    everyone = inputs.members or ()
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


def require_sizable(service: Service) -> None:
    method, spans = terms.method(service), series.spans(service)
    if method.entered:
        raise Refused(method.summary)
    if closure := terms.closure(service):
        raise Refused(closure)
    for each in method.series:
        if each.required and each.name not in spans:
            raise Refused(f"Import the {each.in_sentence} first.")
    for each, dates in series.after_today(service).items():
        raise Refused(
            f"{each.label} are stored for {words.span(dates)}, after today. Remove what is dated after today on the "
            "Sizing tab, and import it with the right dates."
        )


def _last_date(service: Service, day: date) -> date:
    """Return the latest date of the figures that a determination of `day` can use."""
    stored = series.stored_days(service).filter(
        series__in=[each.name for each in terms.method(service).series], date__lte=day
    )
    if (found := stored.order_by("-date").values_list("date", flat=True).first()) is None:
        raise Refused(f"All the figures are dated after {words.day(day)}, the day of this determination.")
    return found


def calculate(service: Service, up_to: date | None = None, day: date | None = None) -> Calculation:
    """Return the fund as sized for `day`, by default today, from the figures up to then or to an earlier date."""
    require_sizable(service)
    day = day or local_day(service)
    basis, last = bases.at_present(service, day), service.determinations.in_force()
    return calculate_on(service, basis, up_to or day, last)


def calculate_on(service: Service, basis: Basis, up_to: date, last: Determination | None = None) -> Calculation:
    """Return the fund as sized on this basis, with today's settings. `last` is the determination that it follows."""
    method, values = terms.method(service), terms.values(service) | dict(basis.sizes)
    up_to = _last_date(service, min(up_to, basis.day))
    try:
        inputs, basis = _inputs(service, values, up_to, basis)
        sized = method.size(inputs, service.currency, values)
    except SizingError as error:
        raise Refused(as_sentence(error)) from None
    if max(sized.total, sized.fund, sized.cover_2 or 0, *(sized.capital or {}).values()) > LARGEST_AMOUNT:
        raise Refused(f"A fund can be at most {service.money(LARGEST_AMOUNT)}.")
    newcomers = sorted(member.id for member in inputs.members or () if member.new)
    missing = doubts.in_windows(service, sized.windows, basis.day)
    is_at_limit = method.shared and basis.shared_limit == (sized.capital or {}).get(method.shared.resource, -1)
    lower_wholes = shared_capital.lower_wholes(service) if is_at_limit else ()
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
        "warnings": [*sized.warnings, *lower_wholes, *_warnings(inputs, last), *missing.sentences],
        "notes": list(sized.notes),
        "basis": bases.to_store(service, basis, inputs.left_out, sized.capital or {}),
    }
    determination = Determination(
        service=service, up_to=up_to, cover_2=sized.cover_2, fund=sized.fund, floor=sized.floor, working=working
    )
    return Calculation(determination, list(_requirements(service, sized)), frozenset(newcomers), sized.windows, missing)
