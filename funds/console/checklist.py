"""The steps from an empty installation to a service that is ready for a default, and the gaps on the way."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from django.urls import reverse

from dmpsite.web.elements import Entry
from funds.console import access
from funds.console.services.balances import Balances, naming
from funds.core.access import BIDDER, MANAGER, roles_in_force
from funds.core.domain import ledger
from funds.core.models import Membership, Proposal, Role, Service
from funds.engine import CLEARING_HOUSE, Member
from funds.sizing.domain import terms as sizing_terms
from funds.sizing.models import Profile


@dataclass(frozen=True)
class ChecklistItem:
    title: str
    gap: str  # empty when the step is done
    action: Entry
    essential: bool = True  # to running a default


@dataclass(frozen=True)
class Checklist:
    title: str
    steps: Sequence[ChecklistItem]
    service: Service | None = None
    waiting: Sequence[Proposal] = ()  # changes that may close a gap, and do not count yet

    @property
    def gaps(self) -> list[ChecklistItem]:
        return [step for step in self.steps if step.gap]

    @property
    def is_ready(self) -> bool:
        return not any(step.essential for step in self.gaps)


def _naming(what: str, members: Sequence[Membership | str]) -> str:
    return f"{what}: {naming(members)}." if members else ""


def _may_bid(service: Service, member: Membership) -> bool:
    rules, declared = service.rules, service.rules.member_facts.values()
    facts = {x.name: Fraction(member.figure(x)) if x.type == "number" else member.figure(x) for x in declared}
    bidder = Member.holding(id=member.code, **facts)
    return any(not rules.bar_to_bidding(bidder, product) for product in rules.portfolio_products or ("",))


def installation() -> Checklist:
    administrators = access.users().filter(is_administrator=True, is_active=True).count()
    steps = [
        ChecklistItem(
            "Two administrators",
            "" if administrators > 1 else "Nobody can approve your changes. The operator can add one by command.",
            Entry("See the users", reverse("admin:accounts_user_changelist")),
        ),
        ChecklistItem(
            "A service",
            "" if access.services().exists() else "Choose its rulebook, currency, time zone and calendar.",
            Entry("Add a service", reverse("admin:funds_service_add")),
        ),
    ]
    return Checklist("This installation", steps)


def _shortfalls(service: Service, members: Sequence[Membership]) -> Iterator[ChecklistItem]:
    now = Balances(service)
    names = {member.code: str(member) for member in members} | {CLEARING_HOUSE: "the clearing house"}
    if owing := [place for place in now.fund.positions if place[0] in names and now.outstanding(place) > 0]:
        yield ChecklistItem(
            "Pay-ins",
            _naming("Not yet paid in full", [names[party] for party, _ in owing]),
            Entry("Record payments", reverse("service_cash_record", args=[service.pk])),
            essential=any(not now.fund.position(place).balance for place in owing),
        )
    if now.restorable:
        yield ChecklistItem(
            "Balances that defaults have used",
            _naming("Not yet restored", [names[party] for party, _ in now.restorable]),
            Entry("Restore balances", reverse("admin:funds_service_restore", args=[service.pk])),
            essential=False,
        )


def _steps(service: Service) -> Iterator[ChecklistItem]:
    def upload(target: str) -> Entry:
        return Entry(f"Import {target}", reverse("upload", args=[target, service.pk]))

    settings = Entry("Open settings", reverse("admin:funds_service_change", args=[service.pk]))
    sizing = Entry("Size the fund", reverse("sizing", args=[service.pk]))
    members = list(access.memberships().filter(service=service, status=Membership.Status.ACTIVE))
    held, method = ledger.contributions(service), sizing_terms.method(service)
    roles = list(roles_in_force().filter(service=service).values_list("name", "user__firm"))
    later = "" if members else "This follows the members."

    yield ChecklistItem(
        "Members", "" if len(members) > 1 else "A default needs a defaulter and a survivor.", upload("members")
    )
    profiles = Profile.objects.filter(membership__service=service).values_list("membership__code", "values")
    excused = {
        code for code, values in profiles if any(values.get(each.name) for each in method.member_fields if each.excuses)
    }
    unpaid = [
        m
        for m in members
        if m.code not in excused and not any(held[m.code, name] for name in service.rules.funded_resources)
    ]
    yield ChecklistItem(
        "Contributions", later or _naming("No contribution", unpaid), upload("members") if method.entered else sizing
    )
    yield from _shortfalls(service, members)
    if "positions" in service.rules.member_fields:
        holding = set(access.positions().filter(membership__service=service).values_list("membership", flat=True))
        yield ChecklistItem(
            "Positions",
            later or _naming("No positions", [m for m in members if m.pk not in holding]),
            upload("positions"),
        )
    has_capital = any(held[CLEARING_HOUSE, name] for name in service.rules.capital_fields)
    yield ChecklistItem(
        "The clearing house's capital", "" if has_capital else "None stands before the members.", settings
    )
    managers = sum(name == MANAGER for name, _ in roles)
    too_few = f"Too few approvers: one manager proposes and another approves, and this service has {managers}."
    yield ChecklistItem("Two default managers", "" if managers > 1 else too_few, upload("users"))
    bidding = {firm for name, firm in roles if name == BIDDER}
    silent = [m for m in members if m.firm_id not in bidding and _may_bid(service, m)]
    yield ChecklistItem("A bidder at each member", later or _naming("No bidder", silent), upload("users"))
    audited = any(name == Role.Name.AUDITOR for name, _ in roles)
    appoint = Entry("Add a role", f"{reverse('admin:funds_role_add')}?service={service.pk}")
    yield ChecklistItem("An auditor", "" if audited else "Nobody audits this service.", appoint, essential=False)
    weekdays = "With none, every day from Monday to Friday is a business day."
    yield ChecklistItem("A business-day calendar", "" if service.calendar else weekdays, settings, essential=False)
    if not method.entered:
        if unset := sizing_terms.missing_sizing_settings(service):
            gap, action = f"Set first: {', '.join(setting.label for setting in unset)}.", settings
        else:
            gap, action = "" if service.determinations.in_force() else "No determination has been approved.", sizing
        yield ChecklistItem("A sized fund", gap, action, essential=False)


def of_service(service: Service) -> Checklist:
    waiting = access.all_waiting().filter(service=service).defer("payload")
    return Checklist(service.name, list(_steps(service)), service, list(waiting))


def everything() -> list[Checklist]:
    closed = Service.objects.filter(defaults__is_drill=False, defaults__closure__isnull=False)
    return [installation(), *map(of_service, access.services().exclude(pk__in=closed))]
