"""What a determination takes from the moment at which it is made. Its corrections take the same."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

from dmpsite.errors import Refused
from funds.cash.domain.book import Book
from funds.cash.domain.fund import Fund
from funds.core.domain.summary import balance_title
from funds.core.models import Membership, Service
from funds.engine import CLEARING_HOUSE
from funds.sizing.domain import dues, shared_capital, terms
from funds.sizing.models import Determination, Profile

MemberTerms = dict[str, dict[str, Any]]  # by member id: its kind, and the fields of its profile


@dataclass(frozen=True)
class Basis:
    day: date
    members: MemberTerms
    capital: Mapping[str, int]  # that counts towards Cover 2, unless the determination sets it
    latecomers: MemberTerms = field(default_factory=dict)  # these terms count only if the figures name the member
    sizes: Mapping[str, int] = field(default_factory=dict)  # the previous funds, by which capital is shared
    shared_limit: int | None = None


def _member_terms(service: Service) -> MemberTerms:
    used = {each.name for each in terms.profile_fields(service)}
    profiles = dict(Profile.objects.filter(membership__service=service).values_list("membership", "values"))
    found = {}
    for member in service.memberships.all():
        own = {name: value for name, value in profiles.get(member.pk, {}).items() if name in used}
        found[member.code] = {"kind": member.kind, **own}
    return found


def active_members(service: Service) -> set[str]:
    return set(service.memberships.filter(status=Membership.Status.ACTIVE).values_list("code", flat=True))


def _capital_held(service: Service) -> dict[str, int]:
    fund = Fund(Book(service))
    return {name: fund.position((CLEARING_HOUSE, name)).balance for name in terms.method(service).capital}


def at_present(service: Service, day: date) -> Basis:
    active = active_members(service)
    members = {code: own for code, own in _member_terms(service).items() if code in active}
    found = Basis(day, members, _capital_held(service))
    if not shared_capital.whole(service):
        return found
    return replace(found, sizes=shared_capital.sizes(service, day), shared_limit=shared_capital.limit(service))


def to_store(service: Service, basis: Basis, left_out: frozenset[str], sized: Mapping[str, int]) -> dict[str, Any]:
    """Return the basis as JSON, for the working. `sized` is the capital that the determination sets."""
    return {
        "members": basis.members,
        "left_out": sorted(left_out),
        "capital": {**basis.capital, **sized},
        "sizes": dict(basis.sizes),
        "shared_whole": str(shared_capital.whole(service)),
        "shared_limit": basis.shared_limit,
    }


def _from_working(made: Determination) -> dict[str, Any]:
    """Return what the working shows of the basis, for a determination that was stored without one."""
    service, steps, used = made.service, dict(made.working["steps"]), dict(made.working["settings"])
    method, parties = terms.method(service), made.requirements.exclude(party=CLEARING_HOUSE)
    sizes = [each for each in method.settings if each.name in (shared_capital.OWN, shared_capital.OTHERS)]
    shared = method.shared and made.requirements.filter(resource=method.shared.resource, amount__gt=0).exists()
    return {
        "members": dict.fromkeys(parties.values_list("party", flat=True)),
        "left_out": [],
        "capital": {name: steps.get(balance_title(service.rules, name), 0) for name in method.capital},
        "sizes": {each.name: each.parse(used[each.name], service.currency) for each in sizes if shared},
        "shared_whole": None,
        "shared_limit": None,
    }


def stored(made: Determination) -> dict[str, Any]:
    return made.working.get("basis") or _from_working(made)


def of(made: Determination) -> Basis:
    """Return a determination's basis. Its members have today's terms, since those are among the things to correct."""
    service, then, now = made.service, stored(made), _member_terms(made.service)
    members = {code: now.get(code, own) for code, own in then["members"].items()}
    if unknown := sorted(code for code, own in members.items() if own is None):
        raise Refused(f"It cannot be corrected: it does not record the terms of {', '.join(unknown)}, since removed.")
    late = active_members(service) - members.keys() - set(then["left_out"])
    for code, own in then["members"].items():
        if own and own.get("new") and not members[code].get("new"):  # the mark is cleared as a matter of course
            members[code] = members[code] | {name: own[name] for name in own.keys() & {"new", "supplement"}}
            late.add(code)
    capital = {name: then["capital"].get(name, 0) for name in terms.method(service).capital}
    found = Basis(made.day, members, capital, {code: now[code] for code in late})
    if not (whole := shared_capital.whole(service)):
        return found
    wanted = {shared_capital.OWN, shared_capital.OTHERS} - terms.stored(service).keys()
    sizes = then["sizes"]
    if wanted - sizes.keys():
        sizes = shared_capital.sizes(service, made.day, dues.original(made)) | sizes
    limit = then["shared_limit"] if then["shared_whole"] == str(whole) else None
    return replace(found, sizes={name: sizes[name] for name in wanted}, shared_limit=limit)
