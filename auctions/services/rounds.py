"""Opening and closing rounds."""

from collections.abc import Collection
from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from django.conf import settings
from django.db import transaction
from django.utils import timezone

from auctions import anonymity, receipts
from auctions.engine.formats import FORMATS
from auctions.models import Bid, Invitation, Portfolio, RankedBid, Round
from auctions.services import common, portfolios
from dmpsite import keys
from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import clock, locks
from dmpsite.errors import Invalid, Refused
from dmpsite.tables.pages import moment
from dmpsite.work import health, jobs
from funds.models import Membership
from funds.services import scenarios

LONGEST_ROUND = timedelta(days=30)


def _shared_sealing_key() -> str:
    """Bids sealed with a key that the worker lacks could never be opened."""
    key = next(iter(keys.sealing_key_ids()), "")
    workers = list(health.live_workers())
    if not workers:
        raise Refused("No worker is running, so nothing would close this round. Start one, then try again.")
    if not key or any(key not in worker.sealing_keys for worker in workers):
        raise Refused("Web and worker do not hold the same sealing key (DMP_SEALING_KEYS), so no round can open.")
    return key


def local_time(round: Round, when: datetime) -> str:
    with timezone.override(ZoneInfo(round.default.settings["time_zone"])):
        return moment(when)


def _terms(portfolio: Portfolio, given: dict[str, Any], offered: Collection[str] | None) -> dict[str, Any]:
    if "buckets" not in portfolio.terms:
        return given
    ids = {bucket["id"] for bucket in portfolio.terms["buckets"]}
    if unknown := set(offered or ()) - ids:
        raise Invalid(f"“{min(unknown)}” is not a bucket of {portfolio}.", field="offered")
    return {"buckets": [b | {"offered": offered is None or b["id"] in offered} for b in portfolio.terms["buckets"]]}


@transaction.atomic
def open_round(
    user: User,
    portfolio: Portfolio,
    deadline: datetime,
    *,
    binds_for: timedelta = timedelta(hours=1),
    terms: dict[str, Any] | None = None,
    offered: Collection[str] | None = None,
) -> Round:
    default = portfolio.default
    common.lock_as_manager(user, default)
    portfolios.require_idle(portfolio)
    now = clock.now()
    if not now < deadline <= now + LONGEST_ROUND:
        raise Invalid(f"The deadline must be in the future, and within {LONGEST_ROUND.days} days.", field="deadline")
    format = FORMATS[default.rules.auction_formats[0]]
    terms = _terms(portfolio, terms or {}, offered)
    with common.refusing_format_errors():
        format.check_terms(terms)
    eligible = default.rules.eligible(scenarios.current(default), portfolio.market, portfolio.product)
    invited = [m for m in default.survivors.filter(status=Membership.Status.ACTIVE) if m.code in eligible]
    if not invited:
        raise Refused("No surviving member may bid for this portfolio.")
    round = Round.objects.create(
        portfolio=portfolio,
        number=portfolio.rounds.count() + 1,
        portfolio_version=portfolio.version,
        format=format.name,
        terms=terms,
        opens_at=now,
        deadline=deadline,
        binds_until=deadline.astimezone(now.tzinfo) + binds_for,
        sealing_key=_shared_sealing_key(),
    )
    Invitation.objects.bulk_create(Invitation(round=round, membership=member) for member in invited)
    jobs.enqueue("auctions.close_round", due_at=deadline, round_id=round.pk)
    log.record(
        user, "round.opened", f"Opened {round}, to close at {local_time(round, deadline)}", default, round=round.pk
    )
    body = f"Your firm may bid for {portfolio} until {local_time(round, deadline)}."
    common.tell(common.invited_users(round), round, "Open for bids", body)
    return round


@transaction.atomic
def close_round(round_id: int) -> None:
    """Rank the standing bids under fresh aliases. It waits for every bid that was stored before the deadline."""
    round = Round.objects.select_related("portfolio__default__service").get(pk=round_id)
    locks.lock(round.default.service)
    locks.lock(round)
    now = clock.now()
    if not round.is_open or now < round.deadline:
        return
    standing = Bid.objects.standing().filter(invitation__round=round)
    bids = list(standing.filter(invitation__membership__status=Membership.Status.ACTIVE))
    for bid in bids:
        receipts.unseal(bid)  # a missing key or an altered bid must stop the close, not surface in the ranking
    aliased = sorted(zip(anonymity.fresh_aliases(len(bids)), bids, strict=True), key=lambda pair: pair[0])
    RankedBid.objects.bulk_create(RankedBid(round=round, bid=bid, alias=alias) for alias, bid in aliased)
    round.state, round.closed_at = Round.State.CLOSED if bids else Round.State.FAILED, now
    round.save(update_fields=["state", "closed_at"])
    log.record(None, "round.closed", f"Closed {round} with {len(bids)} bids", round.default, round=round.pk)
    if bids:
        common.tell(common.managers(round), round, "Ready to award", "The round has closed and its bids are ranked.")
    else:
        announce_failure(round)


def announce_failure(round: Round) -> None:
    body = "No bid was accepted. You will be told when the next round opens."
    common.tell([*common.invited_users(round), *common.managers(round)], round, "No sale", body)


@transaction.atomic
def bring_forward(user: User, round: Round) -> None:
    """Make a round fall due now. A real deadline never moves closer, so this is for drills and the demo only."""
    if not (round.default.is_drill or settings.DMP_DEMO):
        raise Refused("A live round cannot be closed early.")
    common.lock_as_manager(user, round.default)
    locks.lock(round)
    common.require_state(round, Round.State.OPEN)
    round.deadline = min(round.deadline, clock.now())
    round.save(update_fields=["deadline"])
    jobs.enqueue("auctions.close_round", round_id=round.pk)
    log.record(user, "round.brought_forward", f"Ended {round} early", round.default, round=round.pk)
