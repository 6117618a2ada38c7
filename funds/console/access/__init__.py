"""Queries for the console's lists. They leave out drill services, firms invented for drills, and robots."""

from django.db.models import Model, QuerySet

from dmpsite.accounts.models import Firm, User
from dmpsite.audit.models import Entry
from funds.core.models import ExchangeRate, Membership, Position, Proposal, Role, Service


def services() -> QuerySet[Service]:
    return Service.objects.filter(is_drill=False)


def memberships() -> QuerySet[Membership]:
    return Membership.objects.filter(service__is_drill=False).select_related("service", "firm")


def positions() -> QuerySet[Position]:
    found = Position.objects.filter(membership__service__is_drill=False)
    return found.select_related("membership__service", "membership__firm")


def rates() -> QuerySet[ExchangeRate]:
    return ExchangeRate.objects.filter(service__is_drill=False).select_related("service")


def firms() -> QuerySet[Firm]:
    return Firm.objects.filter(is_invented=False).select_related("parent")


def users() -> QuerySet[User]:
    return User.objects.filter(is_robot=False).exclude(firm__is_invented=True).select_related("firm")


def roles() -> QuerySet[Role]:
    return Role.objects.filter(service__is_drill=False, user__is_robot=False).select_related("user__firm", "service")


def subject(record: Model) -> str:
    """Return the key by which proposals and audit entries name the record that they are about."""
    if isinstance(record, Membership):
        return member_subject(record.service_id, record.code)
    return f"{record._meta.model_name}:{record.pk}"


def member_subject(service_id: int, code: str) -> str:
    """Return a member's subject key from its id, known before it is stored. It is in hex, as a search ignores case."""
    return f"member:{service_id}:{code.encode().hex()}"


def changes_made() -> QuerySet[Entry]:
    return Entry.objects.filter(secrecy=Entry.Secrecy.SETUP, action__startswith="console.").order_by("-pk")


def history(about: str) -> QuerySet[Entry]:
    return changes_made().filter(detail__about__icontains=f" {about} ")


def all_waiting() -> QuerySet[Proposal]:
    return Proposal.objects.filter(
        for_administrators=True, state__in=[Proposal.State.PENDING, Proposal.State.SCHEDULED]
    )


def waiting(about: str) -> QuerySet[Proposal]:
    return all_waiting().filter(payload__about__icontains=f" {about} ")
