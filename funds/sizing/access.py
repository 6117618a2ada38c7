"""Administrators size the fund. Staff who see every balance may read it all; a member reads only its own part."""

from django.db.models import QuerySet
from django.http import Http404
from django.shortcuts import get_object_or_404

from dmpsite.accounts.models import User
from funds.core import access
from funds.core.access import ServiceSight
from funds.core.models import Transfer
from funds.core.services import ledger
from funds.sizing.models import Determination, InterestLine, Requirement


def sees_fund(sight: ServiceSight) -> bool:
    """A drill's charges never reach these balances, so a drill's service has no such pages."""
    return sight.sees_balances and not sight.service.is_drill


def require_fund(sight: ServiceSight) -> ServiceSight:
    if not sees_fund(sight):
        raise Http404
    return sight


def has_own_page(sight: ServiceSight) -> bool:
    return bool(sight.party) and not sight.service.is_drill


def require_party(sight: ServiceSight) -> ServiceSight:
    if not has_own_page(sight):
        raise Http404
    return sight


def determination(user: User, pk: int) -> tuple[ServiceSight, Determination]:
    visible = Determination.objects.filter(service__in=access.services(user))
    found = get_object_or_404(visible.select_related("service", "proposal", "prepared_by"), pk=pk)
    return require_fund(access.standing(user, found.service)), found


def sees_transfers(sight: ServiceSight) -> bool:
    """A ledger row tells what one default charged one member, which an administrator may not know."""
    return sight.is_staff and sees_fund(sight)


def _transfers(sight: ServiceSight) -> QuerySet[Transfer]:
    return ledger.live(sight.service).order_by("-pk")


def transfers(sight: ServiceSight) -> QuerySet[Transfer]:
    if not sees_transfers(sight):
        raise Http404
    return _transfers(sight)


def own_transfers(sight: ServiceSight) -> QuerySet[Transfer]:
    return _transfers(sight).filter(party=require_party(sight).party)


def own_requirements(sight: ServiceSight) -> QuerySet[Requirement]:
    issued = Requirement.objects.filter(determination__in=sight.service.determinations.issued())
    own = issued.filter(party=require_party(sight).party).select_related("determination")
    return own.order_by("-determination__issued_at", "resource")


def _interest(sight: ServiceSight) -> QuerySet[InterestLine]:
    lines = InterestLine.objects.filter(period__service=sight.service).select_related("period")
    return lines.order_by("-period__start", "party")


def interest(sight: ServiceSight) -> QuerySet[InterestLine]:
    return _interest(require_fund(sight))


def own_interest(sight: ServiceSight) -> QuerySet[InterestLine]:
    return _interest(sight).filter(party=require_party(sight).party)
