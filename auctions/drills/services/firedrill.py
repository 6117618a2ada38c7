"""A whole default as a drill in an invented service, with the real worker closing and allocating."""

import time
from collections.abc import Callable
from random import Random

from django.db import transaction

from auctions.drills.domain import invent, roles
from auctions.drills.services.director import Director, Wait
from dmpsite.errors import Refused
from dmpsite.work import health
from funds.core import access
from funds.core.models import Default, Role, Service
from funds.engine import RULEBOOKS

FEWEST_MEMBERS = 3  # a winner, a short bidder and a non-bidder
PATIENCE_SECONDS = 300
SILENCE_SECONDS = 60  # on SQLite a long allocation holds the heartbeat up too


def require_worker() -> None:
    if not health.worker_is_alive():
        raise Refused(
            "No worker is running. Start the installation (`make demo`) with the same DMP_HOME, and try again."
        )


def wait_for_worker(condition: Callable[[], bool], task: str) -> None:
    give_up = time.monotonic() + PATIENCE_SECONDS
    last_seen = time.monotonic()
    while not condition():
        now = time.monotonic()
        last_seen = now if health.worker_is_alive() else last_seen
        if now - last_seen > SILENCE_SECONDS:
            require_worker()
        if now > give_up:
            raise Refused(f"The worker did not {task} within {PATIENCE_SECONDS} seconds.")
        time.sleep(0.05)


def play(
    rulebook: str,
    members: int,
    seed: int,
    *,
    wait: Wait = wait_for_worker,
    report: Callable[[str], None] = lambda step: None,
) -> Default:
    """Play a whole default with `members` survivors as a drill, and return it. The seed fixes every figure."""
    rng, rules = Random(f"{rulebook}/{members}/{seed}"), RULEBOOKS[rulebook]
    with transaction.atomic():
        name = f"Fire drill under {rules.title}, seed {seed}"[:200]
        service = Service.objects.create(name=name, rulebook=rulebook, currency=rules.default_currency, is_drill=True)
        *survivors, defaulter = invent.populate(rng, service, invent.firms(members + 1))
        proposer, approver = invent.managing_robots(service)
        # Everything in it is invented, so the installation's staff may watch.
        staff = roles.roles_in_live_services().filter(name__in=Role.STAFF)
        roles.copy_into(service, {role.user_id: role for role in staff}.values(), name=access.AUDITOR)
        director = Director(rng, proposer, approver, invent.bidding_robots(service, survivors), wait, report)
    return director.whole_default(defaulter)
