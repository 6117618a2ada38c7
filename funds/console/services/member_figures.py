"""A member's figures as they stand, and the checks on a change to them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Context, Decimal
from typing import Any

from dmpsite.errors import Invalid, Refused, as_sentence
from dmpsite.money import MAX_DIGITS
from dmpsite.web.fields import LARGEST_AMOUNT
from funds.console.services.firms import checked_lei
from funds.core.domain import ledger
from funds.core.models import Membership, Position, Service
from funds.core.models.services import RESERVED_CODES
from funds.engine import RULEBOOKS, is_defaulter
from funds.engine.fields import Field, merged
from funds.engine.limits import MAX_ID_LENGTH
from funds.sizing.domain import terms as sizing_terms
from funds.sizing.models import Profile

# A member's figures as one flat mapping: the rulebook's `member_fields`, and `sizing_NAME` for its profile.
Figures = dict[str, Any]
_EXACT = Context(prec=100)


@dataclass(frozen=True)
class Entry:
    """The values wanted for one member. With no `firm`, `name` and `lei` are those of a firm to add, or of its own."""

    code: str
    figures: Mapping[str, Any] = field(default_factory=dict)
    firm: int | None = None
    name: str = ""
    lei: str = ""
    is_new: bool = False  # refuse, rather than change, a member that already has this id


def every_member_field() -> dict[str, Field]:
    return merged(rules.member_fields for rules in RULEBOOKS.values())


def blank_member_figures(service: Service) -> Figures:
    usual = {"kind": next(iter(service.rules.member_kinds), ""), "positions": []}
    figures = {
        name: usual.get(name, None if each.follows else each.written(each.default))
        for name, each in service.rules.member_fields.items()
    }
    return figures | {f"sizing_{each.name}": None for each in sizing_terms.profile_fields(service)}


def current_member_figures(service: Service) -> dict[str, Figures]:
    """Return every member's figures, by member id."""
    held, empty, positions = ledger.contributions(service), blank_member_figures(service), defaultdict(list)
    rows = Position.objects.filter(membership__service=service)
    for code, market, product, risk in rows.values_list("membership__code", "market", "product", "risk"):
        positions[code].append((market, product, Decimal(risk)))
    profiles = dict(Profile.objects.filter(membership__service=service).values_list("membership", "values"))
    found = {}
    for member in service.memberships.all():
        figures = (
            {name: member.figure(each) for name, each in service.rules.member_fields.items()}
            | {name: held[member.code, name] for name in service.rules.funded_resources}
            | {"kind": member.kind or empty.get("kind"), "positions": _summed(positions[member.code])}
            | {f"sizing_{name}": value for name, value in profiles.get(member.pk, {}).items()}
        )
        found[member.code] = {name: figures.get(name) for name in empty}
    return found


def _summed(rows: Iterable[tuple[str, str, Decimal]]) -> list[list[str]]:
    totals: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
    for market, product, risk in rows:
        totals[market, product] = _EXACT.add(totals[market, product], risk)
    return [[*pool, f"{risk.normalize(_EXACT):f}"] for pool, risk in sorted(totals.items())]


def checked_position(service: Service, market: str, product: str, risk: Decimal) -> tuple[str, str, Decimal]:
    try:
        market, product = service.rules.check_position(market, product)
    except ValueError as error:
        raise Invalid(as_sentence(error), field="positions") from None
    if max(len(market), len(product)) > MAX_ID_LENGTH:
        raise Invalid(f"A market or product has at most {MAX_ID_LENGTH} characters.", field="positions")
    if risk < 0:
        raise Invalid("Risk cannot be below zero.", field="positions")
    return market, product, risk


def _positions(service: Service, rows: Iterable[Sequence[Any]]) -> list[list[str]]:
    summed = _summed(checked_position(service, market, product, Decimal(risk)) for market, product, risk in rows)
    if any(len(risk.replace(".", "")) > MAX_DIGITS for *_, risk in summed):
        raise Invalid(f"A position's risk has at most {MAX_DIGITS} digits.", field="positions")
    return summed


def _check_code(code: str) -> None:
    if code in RESERVED_CODES or is_defaulter(code):
        raise Invalid(f"“{code}” is reserved, and cannot be a member's id.", field="code")
    if not code.strip() or len(code) > MAX_ID_LENGTH:
        raise Invalid(f"A member's id has from 1 to {MAX_ID_LENGTH} characters.", field="code")


def _check_profile(code: str, figures: Figures) -> None:
    if figures.get("sizing_supplement") and not figures.get("sizing_new"):
        raise Invalid("Only a new member pays a supplement.", field="sizing_supplement")
    if figures.get("sizing_sponsor") == code:
        raise Invalid("A member cannot sponsor itself.", field="sizing_sponsor")


def differences(service: Service, entry: Entry, now: Figures | None) -> Figures:
    """Return those of the entry's figures that differ from the member's, checked and in their stored spelling."""
    rules, blank = service.rules, blank_member_figures(service)
    if now is None:
        _check_code(entry.code)
        now = blank
    if len(entry.name) > 200:
        raise Invalid("A firm's name has at most 200 characters.", field="name")
    checked_lei(entry.lei)
    given = dict(entry.figures)
    for name, value in given.items():
        if name not in now:
            raise Invalid(f"{rules.title} does not use {name.removeprefix('sizing_')}.", field=name)
        if type(value) is int and value < 0:
            raise Invalid("An amount cannot be below zero.", field=name)
        if type(value) is int and value > LARGEST_AMOUNT:
            raise Invalid(f"The largest amount is {service.money(LARGEST_AMOUNT)}.", field=name)
        if name == "positions":
            given[name] = _positions(service, value)
        elif declared := rules.member_fields.get(name):
            given[name] = blank[name] if value is None else declared.written(value)
            if value is not None and (fault := declared.fault(value)):
                raise Invalid(fault, field=name)
        elif name.startswith("sizing_") and not value and not (type(value) is int and name.endswith("stress_loss")):
            given[name] = None
    wanted = now | given
    if "kind" in wanted and wanted["kind"] not in rules.member_kinds:
        raise Invalid(f"The kind must be one of: {', '.join(rules.member_kinds)}.", field="kind")
    for name in set(rules.member_fields) - set(rules.member_fields_for(wanted.get("kind", ""))):
        if wanted[name]:
            raise Invalid(f"A {wanted['kind']} member has no {rules.member_fields[name].label.lower()}.", field=name)
    _check_profile(entry.code, wanted)
    return {name: value for name, value in given.items() if value != now[name]}


class MemberChangeCheck:
    """A check that a change fits the ledger and the other members. It runs on each previewed row, and on storing."""

    def __init__(self, service: Service, joining: Iterable[str]) -> None:
        self.service = service
        self.status = dict(service.memberships.values_list("code", "status"))
        self.sponsors = {None, *self.status, *joining}
        self.in_ledger = set(service.transfers.order_by().values_list("party", flat=True).distinct())

    def check(self, code: str, after: Figures) -> None:
        if code not in self.status and code in self.in_ledger:
            raise Refused(f"{code} was a former member's id, which the ledger still uses.", field="code")
        if after and self.status.get(code) not in (None, Membership.Status.ACTIVE):
            raise Refused(f"{code} is in default. A default manager corrects its figures in the default.")
        if (sponsor := after.get("sizing_sponsor")) not in self.sponsors:
            raise Invalid(f"The sponsor {sponsor} is not a member of {self.service}.", field="sizing_sponsor")


def labels(service: Service) -> dict[str, str]:
    own = {name: each.label for name, each in (every_member_field() | dict(service.rules.member_fields)).items()}
    return own | {f"sizing_{each.name}": each.label for each in sizing_terms.profile_fields(service)}


def shown(service: Service, figure: Any) -> Any:
    return service.money(figure) if type(figure) is int else figure
