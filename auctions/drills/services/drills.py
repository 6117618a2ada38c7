"""Starting a drill or a practice, and what its director may do while it runs. The worker does the rest."""

import secrets
from collections.abc import Collection
from dataclasses import dataclass
from random import Random

from django.db import transaction
from django.db.models import QuerySet

from auctions.core.models import Round
from auctions.drills import access
from auctions.drills.domain import invent, roles
from auctions.drills.models import Drill, DrillRound, Trouble
from auctions.drills.services import stage
from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import clock, locks
from dmpsite.errors import Invalid, NotAllowed, Refused
from dmpsite.work import health, jobs
from funds.core import access as funds_access
from funds.core.models import Default, Membership, Role, Service
from funds.engine import RULEBOOKS

LIMITS = {"auctions": (1, 3), "minutes": (1, 1440), "tolerance": (20, 500), "robots": (3, 200), "seed": (0, 10**9)}
MOST_RUNNING = 3  # for each live service


@dataclass(frozen=True, kw_only=True)
class Plan:
    auctions: int = 1
    minutes: int = 15
    tolerance: int = 25
    seed: int | None = None
    troubles: Collection[str] = ()
    robots_manage: bool = True
    # For an invented service.
    rulebook: str = ""
    robots: int = 12


def _check(plan: Plan) -> None:
    for name, (least, most) in LIMITS.items():
        if (value := getattr(plan, name)) is not None and not least <= value <= most:
            raise Invalid(f"Give {name} as a number from {least} to {most:,}.", field=name)
    if plan.rulebook and plan.rulebook not in RULEBOOKS:
        raise Invalid(f"The rulebooks are {', '.join(RULEBOOKS)}.", field="rulebook")
    if not set(plan.troubles) <= set(Trouble.Kind.values):
        raise Invalid(f"The kinds of trouble are {', '.join(Trouble.Kind.values)}.", field="troubles")
    if not health.worker_is_alive():
        raise Refused("No worker is running, so nothing would play the drill. Start one, then try again.")


def _seed(plan: Plan) -> int:
    return secrets.randbelow(10**6) if plan.seed is None else plan.seed


def _create(user: User, built: stage.Stage, plan: Plan, seed: int, kind: str, source: Service | None = None) -> Drill:
    proposer, approver = invent.managing_robots(built.service)
    drill = Drill.objects.create(
        **built._asdict(),
        source=source,
        kind=kind,
        seed=seed,
        auctions=plan.auctions,
        minutes=plan.minutes,
        tolerance=plan.tolerance,
        robots_manage=plan.robots_manage or source is None,
        proposer=proposer,
        approver=approver,
        started_by=user,
        started_at=clock.now(),
    )
    Trouble.objects.bulk_create(
        Trouble(drill=drill, kind=trouble, injected_at=drill.started_at) for trouble in sorted(set(plan.troubles))
    )
    log.record(user, "drill.started", f"Started “{drill}”", source or built.service, drill=drill.pk)
    jobs.enqueue("drills.advance", drill_id=drill.pk)
    return drill


def candidates(source: Service) -> QuerySet[Membership]:
    """Return the members that have someone to bid for them."""
    people = roles.roles_in_live_services().filter(service=source, name__in=[funds_access.BIDDER, funds_access.TRADER])
    return source.memberships.filter(firm__in=people.values("user__firm")).select_related("firm")


@transaction.atomic
def start(user: User, source: Service, kind: str, plan: Plan, members: Collection[str] | None = None) -> Drill:
    """Start and return a drill. `members` holds the ids of those that bid for themselves, or None for all that can."""
    locks.lock(source)
    reader = funds_access.access_to_service(user, source)
    reader.require_manager()
    if source.is_drill:
        raise Refused("A drill starts from a live service.")
    _check(plan)
    able = {member.code: member.firm for member in candidates(source)}
    if unknown := set(members or ()) - able.keys():
        raise Invalid(f"“{min(unknown)}” is not a member with someone to bid for it.", field="members")
    if source.drills.filter(finished_at=None, stopped=False).count() >= MOST_RUNNING:
        raise Refused(f"{source} already has {MOST_RUNNING} drills running. End one first.")
    real, seed = [firm for code, firm in able.items() if members is None or code in members], _seed(plan)
    name = f"{source.name[:180]}: drill {source.drills.count() + 1}"
    people = roles.roles_in_live_services().filter(service=source).select_related("user")
    staff = list(people.filter(name__in=Role.STAFF))
    if kind == Drill.Kind.COPY:
        if plan.rulebook not in ("", source.rulebook):
            raise Invalid("A copy keeps the service's rulebook.", field="rulebook")
        if not reader.sees_balances:
            raise NotAllowed("Your seat on a DMG hides this service's balances from you. Start an invented drill.")
        staff = [role for role in staff if funds_access.access_to_service(role.user, source).sees_balances]
        built = stage.stage_copied_from_service(Random(seed), name, source, {firm.pk for firm in real})
    elif kind == Drill.Kind.INVENTED:
        rulebook = plan.rulebook or source.rulebook
        built = stage.invented(Random(seed), name, rulebook, real, plan.robots, source.time_zone)
    else:
        raise Invalid("A drill runs on a copy, or on an invented service.", field="kind")
    roles.copy_into(built.service, [*staff, *people.filter(user__firm__in=real)])
    return _create(user, built, plan, seed, kind, source)


@transaction.atomic
def practise(user: User, plan: Plan) -> Drill:
    """Start and return a practice: a drill for this trader alone, in which every figure is invented."""
    locks.take(user, shared=False)
    role = access.require_practice_role(user)
    assert user.firm is not None  # only a firm's user holds such a role
    _check(plan)
    earlier = Drill.objects.filter(kind=Drill.Kind.PRACTICE, started_by=user)
    if access.drills(user).filter(pk__in=earlier, finished_at=None, stopped=False).exists():
        raise Refused("You already have a practice running. End it first.")
    seed, name = _seed(plan), f"Practice {earlier.count() + 1}"
    rulebook = plan.rulebook or role.service.rulebook
    built = stage.invented(Random(seed), name, rulebook, [user.firm], plan.robots, role.service.time_zone)
    roles.copy_into(built.service, [role], name=funds_access.BIDDER)
    return _create(user, built, plan, seed, Drill.Kind.PRACTICE)


def _lock_as_director(user: User, drill: Drill) -> None:
    locks.lock(drill.service)
    drill.refresh_from_db()
    access.access_to_drill(user, drill).require_director()
    if not drill.is_running:
        raise Refused("This drill has ended.")


def _changed(user: User, drill: Drill, verb: str, summary: str) -> None:
    log.record(user, f"drill.{verb}", summary, drill.service, drill=drill.pk)
    jobs.enqueue("drills.advance", drill_id=drill.pk)


@transaction.atomic
def inject(user: User, drill: Drill, kind: str) -> None:
    _lock_as_director(user, drill)
    if kind not in Trouble.Kind.values:
        raise Invalid(f"The kinds of trouble are {', '.join(Trouble.Kind.values)}.", field="kind")
    if drill.troubles.filter(kind=kind).exists():
        raise Refused("This drill already has that trouble.")
    trouble = Trouble.objects.create(drill=drill, kind=kind, injected_at=clock.now())
    _changed(user, drill, "trouble", f"Injected trouble: {trouble.get_kind_display().lower()}")


@transaction.atomic
def hurry(user: User, drill: Drill, round_id: int) -> None:
    """Close an open round as soon as its robots have bid."""
    _lock_as_director(user, drill)
    if (round := drill.rounds.filter(pk=round_id, state=Round.State.OPEN).first()) is None:
        raise Refused("That is not an open round of this drill.", field="round")
    if not DrillRound.objects.filter(round=round).update(hurried=True):
        raise Refused("The robots have not yet seen this round. Try again in a moment.")
    _changed(user, drill, "hurried", f"Asked for {round} to close early")


@transaction.atomic
def stop(user: User, drill: Drill) -> None:
    _lock_as_director(user, drill)
    drill.stopped = True
    drill.save(update_fields=["stopped"])
    _changed(user, drill, "stopped", f"Ended “{drill}” early")


def after_declaration(default: Default) -> None:
    if not default.is_drill:
        roles.drop_lapsed()
    elif (drill := Drill.objects.filter(service=default.service_id, kind=Drill.Kind.COPY).first()) and (
        default.defaulter_id not in (drill.defaulter_id, drill.second_defaulter_id)
    ):
        raise Refused("In a copy only a notional member can default, since a defaulter's balance is told to everyone.")
