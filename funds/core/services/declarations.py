"""Declaring a default, seating its DMG, and voiding a declaration made in error."""

from collections.abc import Collection, Iterable, Mapping
from decimal import Decimal
from typing import Any

from django.db import transaction

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import clock, locks
from dmpsite.errors import Invalid, NotAllowed, Refused, require_reason
from dmpsite.money import Money, plain, to_minor
from dmpsite.tables.table import Cell
from funds.core import access
from funds.core.domain import ledger, periods, scenarios
from funds.core.domain.auctions_interface import Auctions
from funds.core.domain.recovery_terms import toolkit
from funds.core.domain.scenarios import Document
from funds.core.extension_points import FundsExtension
from funds.core.models import Default, Event, Membership, Proposal, Seat, Service
from funds.core.services import allocations, approvals, departures
from funds.core.services.member_notices import notify_about
from funds.engine import CLEARING_HOUSE, HOUSE, parse_scenario
from funds.engine.fields import written
from funds.engine.versions import stored_version


def survivors_of(service: Service, defaulter: Membership | None) -> list[Membership]:
    active = service.memberships.filter(status=Membership.Status.ACTIVE).exclude(pk=defaulter.pk if defaulter else 0)
    return list(active.prefetch_related("positions"))


def snapshot(service: Service, defaulter: Membership | None, resources: Document, *, net: bool = False) -> Document:
    """Return the service's members and balances now, as a scenario without events.

    `resources` is the defaulter's part of the scenario. Balances are as paid in, since a live default takes off what
    earlier ones charge; with `net` they are what is available today, for a copy that stands alone.
    """
    rules, contributions = service.rules, ledger.contributions(service)
    held = ledger.available(service) if net else ledger.paid_in(service)

    def text(minor: int) -> str:
        return plain(max(minor, 0), service.currency)

    def member(membership: Membership) -> Document:
        code, kind = membership.code, membership.kind or next(iter(rules.member_kinds), "")
        figures = {name: membership.figure(each) for name, each in rules.member_fields.items()} | {"kind": kind}
        figures |= {name: max(held[code, name], 0) for name in rules.funded_resources}
        for name, each in rules.member_fields.items():
            if each.follows and figures[name] is None:
                figures[name] = max(contributions[code, each.follows], 0)
        figures["positions"] = [
            {"product": p.product, "risk": p.risk} | ({"market": p.market} if p.market else {})
            for p in membership.positions.all()
        ]
        return {"id": code} | written(rules.member_fields_for(kind), figures, service.currency)

    own: Document = {"contribution": text(0)}
    if defaulter:
        own["contribution"] = text(sum(held[defaulter.code, resource] for resource in rules.funded_resources))
        if defaulter.kind in rules.defaulter_kinds:
            own["kind"] = defaulter.kind
    return {
        "format": 1,
        "rulebook": service.rulebook,
        "rulebook_version": rules.version,
        "currency": service.currency,
        "defaulter": own | resources,
        "clearing_house": {field: text(held[CLEARING_HOUSE, field]) for field in rules.capital_fields},
        "members": [
            member(membership) for membership in sorted(survivors_of(service, defaulter), key=lambda m: m.code)
        ],
    }


def open_default(
    service: Service,
    title: str,
    opening: Document,
    *,
    defaulter: Membership | None = None,
    is_drill: bool,
    follows: Default | None = None,
    seats: Iterable[User] = (),
    proposal: Proposal | None = None,
) -> Default:
    """Store a default with its opening figures. The caller holds the service's lock and has authorised it."""
    now = clock.now()
    default = Default.objects.create(
        service=service,
        defaulter=defaulter,
        title=title[:200],
        is_drill=is_drill,
        follows=follows,
        declared_at=now,
        rulebook=service.rulebook,
        rulebook_version=stored_version(opening),
        currency=service.currency,
        settings=service.settings,
    )
    codes = {member["id"] for member in opening["members"]}
    default.survivors.set([pk for pk, code in service.memberships.values_list("pk", "code") if code in codes])
    Seat.objects.bulk_create(Seat(default=default, user=user) for user in seats)
    Event.objects.create(
        default=default,
        position=0,
        key="",
        type=Event.OPENING,
        title="Default declared",
        body=opening,
        proposal=proposal,
        recorded_at=now,
    )
    periods.assign_default_to_period(default)
    _share_staff_seats(default)
    departures.update_chain_after_declaration_or_voiding(default, proposal)
    log.record(proposal.decider if proposal else None, "default.declared", f"Declared: {default.title}", default)
    for app in FundsExtension.installed():
        app.after_declaration(default)
    return default


def _seated_staff(defaults: Iterable[Default]) -> set[int]:
    return set(Seat.objects.filter(default__in=defaults, user__firm=None).values_list("user", flat=True))


def _share_staff_seats(default: Default) -> None:
    """Copy staff's seats across defaults allocated together: they show the same lines, so must hide bidders alike."""
    together = periods.allocated_together(default)
    seats = [Seat(default=each, user_id=user) for user in _seated_staff(together) for each in together]
    Seat.objects.bulk_create(seats, ignore_conflicts=True)


def _chain(service: Service) -> list[Default]:
    return list(service.defaults.filter(is_drill=service.is_drill).order_by("pk"))


def seat_candidates(service: Service) -> list[User]:
    return list(access.role_holders(service, access.TRADER, access.MANAGER).select_related("firm"))


def _check_seats(service: Service, user_ids: Collection[int], already: Collection[int] = ()) -> list[User]:
    candidates = {user.pk: user for user in seat_candidates(service)}
    if not set(user_ids) <= candidates.keys():
        raise Invalid("Only the service's default managers and members' traders can sit on the DMG.", field="seats")
    if service.rules.hides_bidders_from_seated_staff:
        unseated = [u for u in candidates.values() if u.firm_id is None and u.pk not in {*user_ids, *already}]
        if len(unseated) < min(2, sum(u.firm_id is None for u in candidates.values())):
            raise Invalid("Two default managers must stay off the DMG, to approve and settle.", field="seats")
    return [candidates[pk] for pk in set(user_ids)]


class Declaration(approvals.Kind):
    name = "declaration"
    is_declaration = True

    def _defaulter(self, proposal: Proposal) -> Membership:
        if (found := Membership.objects.filter(pk=proposal.payload["defaulter"]).first()) is None:
            raise Refused(f"That firm is no longer a member of {proposal.service}.", field="defaulter")
        return found

    def check(self, proposal: Proposal) -> None:
        service, defaulter = approvals.service_of(proposal), self._defaulter(proposal)
        if defaulter.service_id != service.pk:
            raise Invalid(f"{defaulter.firm} is not a member of {service}.", field="defaulter")
        if defaulter.status != Membership.Status.ACTIVE:
            raise Refused(f"{defaulter.firm} is already in default.", field="defaulter")
        joined = periods.defaults_in_period_at(_chain(service), clock.now())
        together = periods.allocated_together(joined[-1]) if joined else []
        _check_seats(service, proposal.payload["seats"], _seated_staff(together))
        with scenarios.refusing_bad_scenarios():
            parse_scenario(snapshot(service, defaulter, proposal.payload["resources"]) | {"events": []})

    def apply(self, proposal: Proposal) -> None:
        service, defaulter = approvals.service_of(proposal), self._defaulter(proposal)
        joined = periods.defaults_in_period_at(_chain(service), clock.now())
        if joined and toolkit(joined[-1]).period.allocated_together:
            # Once this default joins, the period is provisional, and what waited for a worker could not be posted.
            allocations.allocate_service(service.pk)
        opening = snapshot(service, defaulter, proposal.payload["resources"])
        defaulter.status = Membership.Status.DEFAULTED
        defaulter.save(update_fields=["status"])
        proposal.default = default = open_default(
            service,
            defaulter.firm.name,
            opening,
            defaulter=defaulter,
            is_drill=service.is_drill,
            follows=next(reversed(_chain(service)), None),
            seats=User.objects.filter(pk__in=proposal.payload["seats"]).exclude(firm=defaulter.firm),
            proposal=proposal,
        )
        proposal.save(update_fields=["default"])
        notify_about(
            access.role_holders(service, *access.Role.Name.values),
            default,
            f"{defaulter.firm} has been declared in default",
            f"{defaulter.firm} is in default in {service}. Its trades will be auctioned to the surviving members.",
            default.get_absolute_url(),
        )

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        service, resources = approvals.service_of(proposal), proposal.payload["resources"]

        def money(text: str) -> Money:
            return service.money(to_minor(Decimal(text), service.currency))

        defaulter = Membership.objects.filter(pk=proposal.payload["defaulter"]).first()
        rows: list[tuple[str, Cell]] = [("Defaulter", str(defaulter or "No longer a member"))]
        for account, margin in sorted(resources["margin"].items(), key=lambda item: (item[0] != HOUSE, item[0])):
            rows.append(("House margin" if account == HOUSE else f"Margin of client {account}", money(margin)))
        further = service.rules.further_defaulter_fields
        rows += [(each.label, money(resources[name])) for name, each in further.items() if name in resources]
        seated = User.objects.filter(pk__in=proposal.payload["seats"]).values_list("name", flat=True)
        rows.append(("Seats on the DMG", ", ".join(seated) or "None yet"))
        if proposal.is_pending and (due := [each.title for each in approvals.fallen_due().filter(service=service)]):
            rows.append(("Applied first", f"These approved changes have fallen due: {'; '.join(due)}."))
        return [*rows, *self._among_others(proposal)]

    def _among_others(self, proposal: Proposal) -> list[tuple[str, Cell]]:
        earlier = _chain(approvals.service_of(proposal)) if proposal.is_pending else []
        if not earlier:
            return []
        joined = ", ".join(each.title for each in periods.defaults_in_period_at(earlier, clock.now()))
        return [
            (toolkit(earlier[-1]).period.label, f"Joins that of {joined}" if joined else "A new one begins"),
            ("Leaves the survivors of", ", ".join(each.title for each in earlier if each.is_open)),
        ]


def propose_declaration(
    user: User,
    defaulter: Membership,
    margin: Mapping[str, int],
    *,
    further: Mapping[str, int] | None = None,
    seats: Collection[int] = (),
    reason: str = "",
) -> Proposal:
    approvals.apply_due(service := defaulter.service)
    resources: dict[str, Any] = {
        "margin": {name: plain(x, service.currency) for name, x in ({HOUSE: 0} | dict(margin)).items()}
    }
    resources |= {name: plain(x, service.currency) for name, x in (further or {}).items() if x}
    payload = {"defaulter": defaulter.pk, "resources": resources, "seats": sorted(seats)}
    return approvals.propose(user, Declaration, service, f"Declare {defaulter.firm} in default", payload, reason=reason)


@transaction.atomic
def give_seats(user: User, default: Default, user_ids: Collection[int]) -> None:
    locks.lock(default.service)
    default.refresh_from_db()
    reader = access.access_to_default(user, default)
    reader.require_manager()
    if not reader.sees_names:
        raise NotAllowed("Under this rulebook only staff with no seat on the DMG give seats.")
    if not default.is_open:
        raise Refused(f"This default is {default.state}, so it has no DMG to join.")
    seated = set(default.seats.values_list("user", flat=True))
    for holder in _check_seats(default.service, set(user_ids) - seated, seated):
        if blockers := list(Auctions.provider().seat_blockers(default, holder)):
            raise Refused(" ".join(blockers), field="seats")
        Seat.objects.create(default=default, user=holder)
        log.record(user, "seat.given", f"Gave {holder} a seat on the DMG", default, user=holder.pk)
    _share_staff_seats(default)


class Voiding(approvals.Kind):
    name = "voiding"

    def check(self, proposal: Proposal) -> None:
        if blockers := FundsExtension.collect(lambda app: app.void_blockers(approvals.default_of(proposal))):
            raise Refused(" ".join(blockers))

    def apply(self, proposal: Proposal) -> None:
        default = approvals.default_of(proposal)
        default.state = Default.State.VOID
        default.save(update_fields=["state"])
        if default.defaulter and default.is_drill == default.service.is_drill:
            Membership.objects.filter(pk=default.defaulter.pk).update(status=Membership.Status.ACTIVE)
        Proposal.objects.filter(default=default).lapse("The default was voided.")
        chain = periods.chain_of(default)
        for later in chain[chain.index(default) + 1 :]:
            periods.assign_default_to_period(later)
        departures.update_chain_after_declaration_or_voiding(default, proposal)
        notify_about(
            access.role_holders(default.service, *access.Role.Name.values),
            default,
            f"The default of {default.title} has been voided",
            "The declaration was made in error. Every charge is reversed.",
        )

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        effect = "Every charge is reversed, what was paid is owed back, and the firm is a member again."
        return [("Effect", effect)]


def propose_voiding(user: User, default: Default, reason: str) -> Proposal:
    require_reason(reason, "Say why the declaration was a mistake.")
    return approvals.propose(user, Voiding, default, f"Void the default of {default.title}", {}, reason=reason)
