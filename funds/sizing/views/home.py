"""Fund sizing's panels on the home page."""

from collections.abc import Iterator

from django.http import HttpRequest
from django.urls import reverse

from dmpsite.tables.table import Cell, Link, table_of_rows
from dmpsite.web.elements import Panel
from dmpsite.web.pages import user_of
from funds.core import access
from funds.core.models import Service
from funds.sizing import tables
from funds.sizing.domain import balances, dues, terms
from funds.sizing.models import Determination


def _work_in(service: Service) -> Iterator[Link]:
    latest, last = service.determinations.select_related("proposal").first(), service.determinations.in_force()
    if latest is None or terms.closure(service):
        return
    if latest.is_draft and not latest.is_proposed:
        yield Link("A determination is ready to propose", latest.get_absolute_url())
    if latest.state == Determination.State.FAILED:
        yield Link("The monthly determination could not be prepared", latest.get_absolute_url())
    if last and last.moved_to is not None:
        moved = f"Cover 2 has moved from {service.money(last.cover_2 or 0)} to {service.money(last.moved_to)}"
        yield Link(moved, reverse("sizing", args=[service.pk]))
    if owed := dues.to_pay(service):
        yield Link(f"Payments outstanding: {len(owed)}", reverse("service_cash", args=[service.pk]))


def sizing_work(request: HttpRequest) -> Iterator[Panel]:
    user = user_of(request)
    if user.is_staff and (rows := [(each.name, link) for each in access.services(user) for link in _work_in(each)]):
        table = table_of_rows("sizing", "Fund sizing", ("Service", "What"), rows)
        yield Panel("parts/table_card.html", {"table": table})


def _own_row(service: Service, party: str) -> list[Cell]:
    held, owed = balances.balances(service, party), dues.to_pay(service, party)
    return [
        Link(service.name, reverse("own_fund", args=[service.pk])),
        service.money(sum(each.contribution for each in held)),
        service.money(sum(each.available for each in held)),
        tables.money_or_none(service, sum(max(amount, 0) for amount in owed)),
    ]


def own_contributions(request: HttpRequest) -> Iterator[Panel]:
    if (user := user_of(request)).firm is None:
        return
    services = access.services_as(user, access.BIDDER, access.RISK).filter(is_drill=False)
    memberships = user.firm.memberships.filter(service__in=services).select_related("service").order_by("service__name")
    if rows := [_own_row(member.service, member.code) for member in memberships]:
        headings = ("Service", "Contribution", "Available", "To pay in")
        table = table_of_rows("contributions", "Your contributions", headings, rows)
        yield Panel("parts/table_card.html", {"table": table})
