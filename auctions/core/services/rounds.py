"""Scheduling, opening, extending, cancelling and closing rounds."""

import secrets
from collections.abc import Collection, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from django.conf import settings
from django.db import transaction
from django.template.defaultfilters import pluralize

from auctions.core import access
from auctions.core.domain import anonymity, receipts
from auctions.core.extension_points import Trades
from auctions.core.models import Broadcast, Invitation, Portfolio, RankedBid, Round
from auctions.core.services import common, costs, portfolios, timing
from auctions.core.services.common import local_time
from auctions.engine.formats import FORMATS, Format
from auctions.engine.formats.two_way import SIDES, TwoWay
from dmpsite import keys
from dmpsite.accounts.models import User
from dmpsite.audit import heads
from dmpsite.db import clock, locks
from dmpsite.errors import Invalid, Refused
from dmpsite.web.front import barrier
from dmpsite.work import health, jobs
from funds.core.models import Default

LONGEST_ROUND = timedelta(days=30)


def shared_sealing_key() -> str:
    """Return the id of the sealing key that web and workers share. Bids under a key that a worker lacks never open."""
    key = next(iter(keys.sealing_key_ids()), "")
    workers = list(health.live_workers(within=timedelta(minutes=1)))  # a busy worker is slow to beat
    if not workers:
        raise Refused("No worker is running, so nothing would close this round. Start one, then try again.")
    if not key or any(key not in worker.sealing_keys for worker in workers):
        raise Refused("Web and worker do not hold the same sealing key (DMP_SEALING_KEYS), so no round can open.")
    return key


def formats_of(default: Default) -> tuple[str, ...]:
    """Return the formats that the default may use, the rulebook's own first. A single lot may also be run two-way."""
    formats = default.rules.auction_formats
    return (*formats, TwoWay.name) if "single" in formats else formats


def _terms(
    portfolio: Portfolio, format: Format, given: dict[str, Any], offered: Collection[str] | None
) -> dict[str, Any]:
    terms = {key: value for key, value in given.items() if value is not None}
    if odd := terms.keys() - (set(format.term_names) - {"real", "buckets"}):
        raise Invalid(f"The format “{format.title}” takes no {min(odd).replace('_', ' ')}.", field=min(odd))
    buckets = portfolio.terms.get("buckets", ())
    if unknown := set(offered or ()) - {bucket["id"] for bucket in buckets}:
        raise Invalid(f"“{min(unknown)}” is not a bucket of {portfolio}.", field="offered")
    if buckets:
        terms["buckets"] = [b | {"offered": offered is None or b["id"] in offered} for b in buckets]
    if "real" in format.term_names:
        terms["real"] = secrets.choice(SIDES)
    with common.refusing_format_errors():
        format.check_terms(terms)
    return dict.fromkeys(format.term_names) | terms


def check_deadline(deadline: datetime, after: datetime, what: str = "in the future") -> None:
    if not after < deadline <= clock.now() + LONGEST_ROUND:
        raise Invalid(f"The deadline must be {what}, and within {LONGEST_ROUND.days} days.", field="deadline")


@transaction.atomic
def open_round(
    user: User,
    portfolio: Portfolio,
    deadline: datetime,
    *,
    opens_at: datetime | None = None,
    binds_for: timedelta = timedelta(hours=1),
    format: str = "",
    terms: dict[str, Any] | None = None,
    offered: Collection[str] | None = None,
) -> Round:
    """Open a round now, or schedule it for `opens_at`. Either way members are told at once, and can get the pack."""
    default = portfolio.default
    common.lock_as_manager(user, default)
    portfolios.require_idle(portfolio)
    now = clock.now()
    opens_at = max(opens_at or now, now)
    check_deadline(deadline, opens_at, "after the opening" if opens_at > now else "in the future")
    format = format or formats_of(default)[0]
    if format not in formats_of(default):
        raise Invalid(f"This rulebook's formats are: {', '.join(formats_of(default))}.", field="format")
    terms = _terms(portfolio, FORMATS[format], terms or {}, offered)
    if not (invited := portfolios.eligible(portfolio)):
        raise Refused("No surviving member may bid for this portfolio.")
    round = Round.objects.create(
        portfolio=portfolio,
        number=portfolio.rounds.count() + 1,
        portfolio_version=portfolio.version,
        format=format,
        terms=terms,
        opens_at=opens_at,
        deadline=deadline,
        binds_until=deadline.astimezone(UTC) + binds_for,
        sealing_key=shared_sealing_key(),
        state=Round.State.SCHEDULED if opens_at > now else Round.State.OPEN,
    )
    Invitation.objects.bulk_create(Invitation(round=round, membership=member) for member in invited)
    Trades.provider().after_round_creation(round)
    jobs.enqueue("auctions.close_round", due_at=deadline, round_id=round.pk)
    if round.is_open:
        _announce_opening(user, round)
        return round
    jobs.enqueue("auctions.start_round", due_at=opens_at, round_id=round.pk)
    times = f"from {local_time(round, opens_at)} until {local_time(round, deadline)}"
    common.record_for_round(user, round, "round.scheduled", f"Scheduled {round}, {times}")
    common.notify_invited(round, "Scheduled", f"Your firm may bid for {portfolio} {times}.")
    return round


@transaction.atomic
def open_rounds(user: User, several: Sequence[Portfolio], deadline: datetime, **options: Any) -> list[Round]:
    """Open and return one round for each portfolio, on the same terms. Either all open or none does."""
    if not several or len(set(several)) != len(several):
        raise Invalid("Name each portfolio once, and at least one.", field="portfolios")
    return [open_round(user, portfolio, deadline, **options) for portfolio in several]


def _announce_opening(user: User | None, round: Round) -> None:
    deadline = local_time(round, round.deadline)
    common.record_for_round(user, round, "round.opened", f"Opened {round}, to close at {deadline}")
    body = f"Your firm may bid for {round.portfolio} until {deadline}."
    common.notify_invited(round, "Open for bids", body)


def _locked(round_id: int) -> Round:
    round = Round.objects.select_related("portfolio__default__service").get(pk=round_id)
    locks.lock(round.default.service)
    return locks.lock(round)


@transaction.atomic
def start_round(round_id: int) -> None:
    round = _locked(round_id)
    if round.state == Round.State.SCHEDULED and round.takes_bids_at(clock.now()):
        round.state = Round.State.OPEN
        round.save(update_fields=["state"])
        _announce_opening(None, round)


def move_deadline(round: Round, deadline: datetime) -> str:
    """Move the deadline, and return the new times in words. Bids bind for as long after it as after the old one."""
    round.binds_until = deadline.astimezone(UTC) + (round.binds_until - round.deadline)
    round.deadline = deadline
    round.save(update_fields=["deadline", "binds_until"])
    jobs.enqueue("auctions.close_round", due_at=deadline, round_id=round.pk)
    return (
        f"Bidding now ends at {local_time(round, deadline)}. A bid stands unless it is amended or withdrawn, "
        f"and binds until {local_time(round, round.binds_until)}."
    )


@transaction.atomic
def extend(user: User, round: Round, deadline: datetime, reason: str) -> None:
    common.lock_round(user, round, *Round.SEALED)
    common.require_public_reason(round, reason)
    if clock.now() >= round.deadline:
        raise Refused("The deadline has passed. After an outage, two managers can reopen the round.")
    check_deadline(deadline, round.deadline, "later than it is now")
    times = move_deadline(round, deadline)
    summary = f"Extended {round} to {local_time(round, deadline)}"
    common.record_for_round(user, round, "round.extended", summary, reason=reason)
    Broadcast.objects.create(round=round, text=f"Extended: {reason}", sender=user, sent_at=clock.now())
    common.notify_invited(round, "Extended", times)


@transaction.atomic
def cancel(user: User, round: Round, reason: str) -> None:
    """Call a round off. Its bids are never opened."""
    common.lock_round(user, round, *Round.ACTIVE)
    common.require_public_reason(round, reason)
    if round.state == Round.State.CLOSED and not round.default.is_drill:
        raise Refused("Its bids have been opened, so it takes two managers. End it with no sale instead.")
    round.state, round.cancellation, round.hold = Round.State.CANCELLED, reason[:500], ""
    round.save(update_fields=["state", "cancellation", "hold"])
    common.lapse_proposals(round, "The round was cancelled.", "award", "verdict", "no_sale", "reopening", "going_on")
    common.record_for_round(user, round, "round.cancelled", f"Cancelled {round}", reason=reason)
    body = "No bid in it binds, and none will be accepted. The round's page gives the reason."
    common.notify_about_round([*common.invited_users(round), *common.managers(round)], round, "Cancelled", body)


def close_round(round_id: int) -> None:
    """Close the round once its deadline has come, and every web process has finished the bids that arrived before."""
    round = Round.objects.get(pk=round_id)
    if round.is_sealed and clock.now() >= round.deadline:
        state = barrier.wait_for(timing.cutoff(round))
        _close(round_id, round.deadline, in_doubt=state is barrier.State.IN_DOUBT)


@transaction.atomic
def _close(round_id: int, deadline: datetime, *, in_doubt: bool) -> None:
    """Rank the standing bids under fresh aliases. The lock waits for any bid that came through no web process."""
    round, now = _locked(round_id), clock.now()
    if not round.is_sealed or round.deadline != deadline or now < deadline:
        return
    bids = list(access.standing_bids(round).defer(None))
    for bid in bids:
        receipts.unseal(bid)  # a missing key or an altered bid must stop the close, not surface in the ranking
    aliased = sorted(zip(anonymity.fresh_aliases(len(bids)), bids, strict=True), key=lambda pair: pair[0])
    RankedBid.objects.bulk_create(RankedBid(round=round, bid=bid, alias=alias) for alias, bid in aliased)
    round.state, round.closed_at = Round.State.CLOSED if bids else Round.State.FAILED, now
    round.save(update_fields=["state", "closed_at"])
    summary = f"Closed {round} with {len(bids)} bid{pluralize(len(bids))}"
    common.record_for_round(None, round, "round.closed", summary, bids=len(bids))
    if in_doubt or round.invitations.holding_prices().exists():
        timing.hold_prices(round, Round.Hold.FAILURE if in_doubt else Round.Hold.UNSTORED)
    if not bids:
        announce_failure(round)
    elif not round.hold:
        body = "The round has closed and its bids are ranked."
        common.notify_about_round(common.managers(round), round, "Ready to award", body)
    costs.queue(Round.objects.filter(pk=round.pk))
    heads.send_to_auditors(round.default)


def announce_failure(round: Round) -> None:
    body = "No bid was accepted. You will be told when bidding opens again."
    common.notify_about_round([*common.invited_users(round), *common.managers(round)], round, "No sale", body)


@transaction.atomic
def bring_forward(user: User, round: Round) -> None:
    """Make a round fall due now. A real deadline never moves closer, so this is for drills and the demo only."""
    if not (round.default.is_drill or settings.DMP_DEMO):
        raise Refused("A live round cannot be closed early.")
    common.lock_round(user, round, *Round.SEALED)
    round.deadline, round.ended_early = min(round.deadline, clock.now()), True
    round.opens_at = min(round.opens_at, round.deadline)
    round.save(update_fields=["opens_at", "deadline", "ended_early"])
    jobs.enqueue("auctions.close_round", round_id=round.pk)
    common.record_for_round(user, round, "round.brought_forward", f"Ended {round} early")
