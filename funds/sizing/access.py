"""Access rules for sizing. Administrators size the fund, staff who see all balances read it, members their own part."""

from django.db.models import QuerySet
from django.http import Http404
from django.shortcuts import get_object_or_404

from dmpsite.accounts.models import User
from funds.core import access
from funds.core.access import ServiceAccess
from funds.core.domain import ledger
from funds.core.models import Transfer
from funds.engine.chain import paid_into
from funds.sizing.domain.interest import Earned, posted
from funds.sizing.domain.series import stored_days
from funds.sizing.models import Determination, Requirement, SeriesDay


def sees_fund(reader: ServiceAccess) -> bool:
    """Return whether the reader sees the fund's pages. A drill's service has none: drills never reach the balances."""
    return reader.sees_balances and not reader.service.is_drill


def require_fund(reader: ServiceAccess) -> ServiceAccess:
    if not sees_fund(reader):
        raise Http404
    return reader


def has_own_page(reader: ServiceAccess) -> bool:
    return bool(reader.party) and not reader.service.is_drill


def require_party(reader: ServiceAccess) -> ServiceAccess:
    if not has_own_page(reader):
        raise Http404
    return reader


def determination(user: User, pk: int) -> tuple[ServiceAccess, Determination]:
    visible = Determination.objects.filter(service__in=access.services(user))
    found = get_object_or_404(visible.select_related("service", "proposal", "prepared_by"), pk=pk)
    return require_fund(access.access_to_service(user, found.service)), found


def _listed(days: QuerySet[SeriesDay]) -> QuerySet[SeriesDay]:
    return days.defer("summary", "figures").order_by("-date", "series")


def days_in_use(reader: ServiceAccess, series: str = "") -> QuerySet[SeriesDay]:
    service = require_fund(reader).service
    if series and series not in {each.name for each in service.rules.sizing.series}:
        raise Http404
    return _listed(stored_days(service, series))


def days_used(made: Determination) -> QuerySet[SeriesDay]:
    return _listed(made.inputs.all())


def series_day(reader: ServiceAccess, pk: int) -> SeriesDay:
    return get_object_or_404(require_fund(reader).service.series_days, pk=pk)


def sees_transfers(reader: ServiceAccess) -> bool:
    """Return whether the reader sees ledger rows. They show a member's charges, which an administrator may not know."""
    return reader.is_staff and sees_fund(reader)


def _transfers(reader: ServiceAccess) -> QuerySet[Transfer]:
    return ledger.live_ledger_transfers(reader.service).order_by("-pk")


def transfers(reader: ServiceAccess) -> QuerySet[Transfer]:
    if not sees_transfers(reader):
        raise Http404
    return _transfers(reader)


def own_transfers(reader: ServiceAccess) -> QuerySet[Transfer]:
    """Return the rows of the member's own balances in the fund. Its others could tell a reader that it won a sale."""
    return _transfers(reader).filter(party=require_party(reader).party, resource__in=paid_into(reader.service.rules))


def own_requirements(reader: ServiceAccess) -> QuerySet[Requirement]:
    issued = Requirement.objects.filter(determination__in=reader.service.determinations.issued())
    own = issued.filter(party=require_party(reader).party).select_related("determination")
    return own.order_by("-determination__issued_at", "resource")


def interest(reader: ServiceAccess) -> list[Earned]:
    return posted(require_fund(reader).service)


def own_interest(reader: ServiceAccess) -> list[Earned]:
    return posted(reader.service, require_party(reader).party)
