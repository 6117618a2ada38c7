"""Each requirement beside its party's balance in the book of cash, which alone says what is owed and paid."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from django.db.models import Q, QuerySet

from dmpsite.db.sets import Texts
from funds.cash.domain.book import Book
from funds.cash.domain.fund import Fund
from funds.cash.models import Part, Purpose
from funds.core.domain.calendars import local_day
from funds.core.models import Service
from funds.engine import CLEARING_HOUSE
from funds.engine.sizing import schedule
from funds.sizing.domain import terms
from funds.sizing.models import Determination, Requirement


@dataclass(frozen=True)
class Due:
    """The amounts due on one requirement. Above zero the party pays in; below zero it is repaid."""

    requirement: Requirement
    held: int
    movement: int
    paid: int = 0
    outstanding: int = 0
    excess_kept: int = 0  # that the party may ask to have released
    superseded: bool = False
    is_overdue: bool = False


def issued(service: Service) -> QuerySet[Requirement]:
    found = Requirement.objects.filter(determination__service=service, determination__state=Determination.State.ISSUED)
    return found.select_related("determination")


def original(made: Determination) -> Determination:
    """Return the determination that a correction redoes, through any earlier corrections. Any other is its own."""
    redone = (Determination.Occasion.JOINING, Determination.Occasion.CORRECTION)
    return made.service.determinations.issued().filter(pk__lte=made.pk).exclude(occasion__in=redone).first() or made


def in_force(service: Service) -> QuerySet[Requirement]:
    """Return the requirements of the last determination of the whole fund, and of members that have joined since."""
    if (last := service.determinations.in_force()) is None:
        return Requirement.objects.none()
    present = Q(party=CLEARING_HOUSE) | Q(party__in=service.memberships.values("code"))
    # A correction does not ask those who joined after the determination that it redoes.
    joined = Q(determination__occasion=Determination.Occasion.JOINING) & ~Q(party__in=last.requirements.values("party"))
    first = original(last)
    return issued(service).filter(present, Q(determination__gte=last.pk) | joined & Q(determination__gt=first.pk))


def _paid_parts(service: Service, parties: Iterable[str]) -> dict[int, list[Part]]:
    """Return the standing payments into and out of the fund, by the requirement that held when each was made."""
    wanted, asked, found = Texts(set(parties)), defaultdict(list), defaultdict(list)
    rows = issued(service).filter(party__in=wanted).order_by("-pk")
    for pk, party, resource, moment in rows.values_list("pk", "party", "resource", "determination__issued_at"):
        asked[party, resource].append((pk, moment, local_day(service, moment)))
    parts = Part.objects.standing().filter(
        obligation__service=service,
        obligation__default=None,
        obligation__purpose=Purpose.CONTRIBUTION,
        obligation__party__in=wanted,
    )
    for part in parts.select_related("payment", "obligation").order_by("pk"):
        for pk, moment, day in asked[part.obligation.party, part.obligation.resource]:
            if moment and moment <= part.payment.recorded_at and day <= part.payment.value_date:
                found[pk].append(part)
                break
    return found


def payments_under(determination: Determination) -> list[tuple[Requirement, Part]]:
    requirements = list(determination.requirements.all())
    parts = _paid_parts(determination.service, (each.party for each in requirements))
    return sorted(((each, part) for each in requirements for part in parts[each.pk]), key=lambda row: row[1].pk)


def _if_issued_now(fund: Fund, requirement: Requirement) -> Due:
    rules, place = terms.method(fund.service).schedule, (requirement.party, requirement.resource)
    assert rules is not None
    held, party = fund.position(place).balance, requirement.party
    move = schedule.movements(rules, {party: requirement.amount}, {party: held}, [CLEARING_HOUSE])[party]
    return Due(requirement, held, move.pay_in - move.repay - fund.outside[place], excess_kept=move.excess_kept)


def dues(service: Service, requirements: Iterable[Requirement]) -> list[Due]:
    """Return what is due on each requirement. One that is not yet issued is measured against what is held now."""
    rows, fund = list(requirements), Fund(book := Book(service))
    if not rows:
        return []
    current = set(in_force(service).values_list("pk", flat=True))
    parts, found = _paid_parts(service, (each.party for each in rows if each.held is not None)), []
    for each in rows:
        place, paid = (each.party, each.resource), sum(part.amount for part in parts[each.pk])
        if each.held is None:
            found.append(_if_issued_now(fund, each))
            continue
        stands = each.pk in current
        standing = book.standing(fund.key(*place))
        outstanding, kept = standing.outstanding * stands, fund.position(place).excess_kept * stands
        # An excess that was kept at the issue becomes a repayment once it is released.
        movement = each.movement or min(paid + outstanding, 0) * (each.held > each.amount)
        is_overdue = bool(outstanding and book.timing(standing).overdue)
        found.append(Due(each, each.held, movement, paid, outstanding, kept, not stands, is_overdue))
    return found


def to_pay(service: Service, party: str = "") -> list[int]:
    """Return each amount that is outstanding on the fund's balances, whatever asked for it."""
    standings = Book(service, party).find([Purpose.CONTRIBUTION])
    return [each.outstanding for each in standings if each.outstanding and each.key.default is None]


def excesses_kept(service: Service) -> Counter[str]:
    """Return what each party holds beyond its requirement, and is owed only once it asks."""
    kept = Counter[str]()
    for (party, _), position in Fund(Book(service)).positions.items():
        kept[party] += position.excess_kept
    return +kept
