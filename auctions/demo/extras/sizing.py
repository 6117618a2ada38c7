"""Stress losses and margins for three services, and a further service that has had no default, so can be sized."""

from datetime import date
from decimal import Decimal
from random import Random

from auctions.demo import cast
from auctions.drills.domain import invent
from dmpsite.accounts.models import Firm
from funds.core.domain import ledger
from funds.core.domain.calendars import business_calendar, local_day
from funds.core.models import Membership, Role, Service
from funds.core.services import approvals, setup
from funds.sizing.domain import terms
from funds.sizing.services import days, determinations, interest, payments, watch

QUIET_SERVICE = "FX Options"
_SCENARIOS = ("Rates up", "Rates down", "Dollar rally", "Autumn 2008")
# The calendar, the number of dates, and a member's worst loss as a percentage of its contribution.
_SAMPLES = {"Rates": ("GB-ENG", 60, 390), "FX": ("XFED", 30, 380), "Commodities": ("SE", 20, 420)}


def _dates(service: Service, count: int) -> list[date]:
    calendar = business_calendar(service)
    found = [calendar.add(local_day(service), -1)]
    while len(found) < count:
        found.insert(0, calendar.add(found[0], -1))
    return found


def _sizes(service: Service) -> dict[str, int]:
    held = ledger.contributions(service)
    return {m.code: held[m.code, "funded"] for m in service.memberships.filter(status=Membership.Status.ACTIVE)}


def _import(service: Service, sizes: dict[str, int], dates: list[date], percent: int) -> None:
    rng, administrator = Random(f"{service.name}/stress/{percent}"), cast.user("administrator")
    losses = (
        (day, scenario, member, size * percent * rng.randint(35, 100) // 10**9 * 10**5)
        for day in dates
        for scenario in _SCENARIOS
        for member, size in sizes.items()
    )
    days.store_rows(administrator, service, "stress", losses)
    if any(series.kind == "margins" for series in terms.method(service).series):
        margins = ((day, m, size * rng.randint(9, 12), None, None, None) for day in dates for m, size in sizes.items())
        days.store_rows(administrator, service, "margins", margins)


def _quiet_service() -> None:
    first, second = cast.user("administrator"), cast.user("administrator2")
    service = Service.objects.create(
        name=QUIET_SERVICE, rulebook="lch-fx", currency="USD", time_zone="America/New_York", calendar="XFED"
    )
    firms = list(Firm.objects.filter(memberships__service__name="FX", memberships__status="active").order_by("pk")[:10])
    members = invent.populate(Random(QUIET_SERVICE), service, firms)
    like_fx = Role.objects.filter(service__name="FX", service__is_drill=False).select_related("user__firm")
    for role in like_fx:
        if role.user.firm is None or role.user.firm in firms:
            setup.grant_role(role.user, service, role.name)
    sizes, dates = _sizes(service), _dates(service, 33)
    _import(service, sizes, dates[:30], 230)
    approvals.approve(second, determinations.propose(first, determinations.prepare(first, service)))
    today = local_day(service)
    settled = {
        each.requirement.pk: abs(each.outstanding)
        for each in payments.outstanding(service)
        if each.requirement.party not in (members[0].code, members[-1].code)
    }
    approvals.approve(second, payments.propose_payments(first, service, settled, today, "Run 1"))
    approvals.approve(second, interest.propose_rate(first, service, today, Decimal("3.85")))
    _import(service, sizes, dates[30:], 390)  # markets turn, and Cover 2 moves by more than 25%
    watch.watch(service.pk)


def load() -> None:
    for name, (calendar, count, percent) in _SAMPLES.items():
        service = Service.objects.get(name=name, is_drill=False)
        service.calendar = calendar
        if unset := terms.missing_sizing_settings(service):
            service.terms[terms.KEY] = {setting.name: "10000000.00" for setting in unset}
        service.save()
        _import(service, _sizes(service), _dates(service, count), percent)
    _quiet_service()
