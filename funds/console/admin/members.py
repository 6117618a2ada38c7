"""The console's pages for members and their positions. Each list's export is a file that imports again."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

from django.db.models import Q
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.urls import reverse

from dmpsite.tables.table import Badge, Cell, Column, Link
from dmpsite.web.elements import Entry
from dmpsite.web.pages import bind, user_of
from funds.console import access
from funds.console.admin.base import Records, after_saving, asked_service, by_choice, by_service, list_filter
from funds.console.admin.services import balance_details, restore_entries
from funds.console.forms.balances import paid_in
from funds.console.forms.base import ConfirmForm
from funds.console.forms.members import MemberForm, PositionForm
from funds.console.services import member_figures, members
from funds.console.services.balances import Balances
from funds.core.domain import ledger
from funds.core.models import Membership, Position, Service
from funds.sizing.domain import terms as sizing_terms
from funds.sizing.models import Profile

_GAPS = {"positions": ("No positions", Q(positions=None))}


def member_url(member: Membership) -> str:
    return reverse("admin:funds_membership_change", args=[member.pk])


def _title(column: str) -> str:
    """Return a file's column name as a heading that the file reader still recognises."""
    return column.replace("_", " ").capitalize()


def _propose(request: HttpRequest, service: Service) -> Callable[[MemberForm | PositionForm], str]:
    user = user_of(request)
    return lambda form: after_saving(
        request, members.propose_members(user, service, [form.entry()], form.timing, paid_in(form.cleaned_data))
    )


class Members(Records):
    singular, plural = "a member", "Members"
    lead = (
        "Funded is the contribution as last set, and an empty unfunded means the same again. Available is what the "
        "ledger holds after any defaults. One service's export imports again."
    )
    empty = "None yet. Import a file of members, or add them one by one."
    search_fields = ["code", "firm__name", "firm__lei"]
    list_filter = [
        by_service("service"),
        by_choice("Status", "status", Membership.Status.choices),
        list_filter("Gap", "gap", lambda: _GAPS),
    ]
    sorts = {"Id": ["service__name", "code"], "Name": ["firm__name", "service__name"], "Newest": ["-pk"]}
    rows = staticmethod(access.memberships)
    upload_target = "members"

    def columns(self, request: HttpRequest) -> list[Column]:
        chosen = asked_service(request)
        services = [chosen] if chosen else list(access.services())
        held = {service.pk: ledger.contributions(service) for service in services}
        left = {service.pk: ledger.available(service) for service in services}

        def figure(name: str) -> Callable[[Membership], Cell]:
            def cell(member: Membership) -> Cell:
                if (field := member.service.rules.member_fields_for(member.kind).get(name)) is None:
                    return None
                value = held[member.service_id][member.code, name] if field.type == "balance" else member.figure(field)
                return member_figures.shown(member.service, value)

            return cell

        def available(member: Membership) -> Cell:
            return member.service.money(
                sum(left[member.service_id][member.code, name] for name in member.service.rules.funded_resources)
            )

        profiles = dict(Profile.objects.filter(membership__service__in=services).values_list("membership", "values"))

        def sizing(name: str) -> Column:
            return Column(_title(name), lambda m: member_figures.shown(m.service, profiles.get(m.pk, {}).get(name)))

        # Only where some member has one, so that the list stays narrow and its export still loses nothing.
        own_terms = [field.name for field in sizing_terms.profile_fields(chosen)] if chosen else []
        has_lei = chosen is not None and chosen.memberships.exclude(firm__lei="").exists()
        used = {name for service in services for name in service.rules.member_fields} - {"positions"}
        return [
            Column("Id", lambda member: Link(member.code, member_url(member))),
            Column("Name", lambda member: member.firm.name),
            *([] if chosen else [Column("Service", lambda member: member.service.name)]),
            *(Column(_title(name), figure(name)) for name in member_figures.every_member_field() if name in used),
            *(sizing(name) for name in own_terms if any(name in values for values in profiles.values())),
            *[Column("LEI", lambda member: member.firm.lei)] * has_lei,
            Column("Available", available),
            Column("Status", lambda m: Badge(m.get_status_display(), "good" if m.status == m.Status.ACTIVE else "bad")),
        ]

    def add(self, request: HttpRequest) -> HttpResponse:
        if (service := asked_service(request)) is None:
            return self.choose_service(request, access.services())
        form = bind(request, MemberForm, service=service, member=None)
        return self.form_view(
            request, form, _propose(request, service), service=service, title=f"Add a member of {service}"
        )

    def change(self, request: HttpRequest, member: Membership) -> HttpResponse:
        service, now = member.service, Balances(member.service)
        own = [name for name in service.rules.funded_resources if name in service.rules.member_fields_for(member.kind)]
        details: list[tuple[str, Cell]] = [
            ("Service", Link(service.name, reverse("admin:funds_service_change", args=[service.pk]))),
            ("Firm", Link(member.firm.name, reverse("admin:accounts_firm_change", args=[member.firm_id]))),
            ("Member id", member.code),
            *balance_details(now, member.code, own),
        ]
        is_active = member.status == Membership.Status.ACTIVE
        return self.form_view(
            request,
            bind(request, MemberForm, service=service, member=member),
            _propose(request, service),
            record=member,
            service=service,
            details=details,
            entries=[*restore_entries(now, member.code), Entry("Remove", self.url("delete", member.pk))] * is_active,
            locked="" if is_active else "This member is in default, so its figures are fixed.",
        )

    def further_views(self) -> dict[str, Any]:
        return {"delete": self.remove}

    def remove(self, request: HttpRequest, member: Membership) -> HttpResponse:
        return self.form_view(
            request,
            bind(request, ConfirmForm, needs_approval=True),
            lambda form: after_saving(request, members.propose_removal(user_of(request), member, form.timing)),
            service=member.service,
            title=f"Remove {member} from {member.service}",
            lead="Its positions and its users' roles go with it. It must have no money in the fund and nothing "
            "outstanding, and have had no part in a default.",
        )


class Positions(Records):
    singular, plural = "a position", "Positions"
    lead = "Each member's risk by market and product. Follow a member to change its positions."
    empty = "None yet. Import a file of positions, or enter them on each member's page."
    search_fields = ["membership__code", "membership__firm__name", "market", "product"]
    list_filter = [by_service("membership__service")]
    sorts = {
        "Member": ["membership__service__name", "membership__code", "market", "product"],
        "Market": ["market", "product", "membership__code"],
    }
    rows = staticmethod(access.positions)
    upload_target = "positions"

    def columns(self, request: HttpRequest) -> list[Column]:
        return [
            Column("Member", lambda position: Link(position.membership.code, member_url(position.membership))),
            Column("Firm", lambda position: position.membership.firm.name),
            Column("Service", lambda position: position.membership.service.name),
            Column("Market", lambda position: position.market),
            Column("Product", lambda position: position.product),
            Column("Risk", lambda position: Decimal(position.risk)),
        ]

    def history_of(self, record: Position) -> Membership:
        return record.membership

    def add(self, request: HttpRequest) -> HttpResponse:
        using = [service for service in access.services() if "positions" in service.rules.member_fields]
        if (service := asked_service(request)) is None or service not in using:
            return self.choose_service(request, using)
        form = bind(request, PositionForm, service=service)
        return self.form_view(request, form, _propose(request, service), service=service)

    def change(self, request: HttpRequest, position: Position) -> HttpResponse:
        return HttpResponseRedirect(member_url(position.membership))
