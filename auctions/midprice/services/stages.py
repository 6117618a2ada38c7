"""Opening a mid-price auction, and taking it from its quotes to its bids."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from django.conf import settings
from django.db import transaction
from django.db.models import QuerySet

from auctions.core.domain import receipts
from auctions.core.services import rounds
from auctions.engine import midprice as engine
from auctions.engine.formats.shares import PRICING
from auctions.midprice import access
from auctions.midprice.models import Holding, MidAuction, Participant
from dmpsite.accounts.models import User
from dmpsite.audit import heads, log
from dmpsite.db import clock, locks
from dmpsite.errors import Invalid, Refused, require_reason
from dmpsite.money import DECIMALS
from dmpsite.tables.pages import moment
from dmpsite.web.fields import LARGEST_AMOUNT
from dmpsite.web.front import barrier
from dmpsite.work import jobs
from funds.core import access as funds
from funds.core.models import Membership, Proposal, Service
from funds.core.services.member_notices import notify_about

State = MidAuction.State


class Account(NamedTuple):
    member: str
    name: str
    notional: int


def million(currency: str) -> int:
    return int(10 ** (6 + DECIMALS[currency]))


def local_time(auction: MidAuction, when: datetime) -> str:
    return moment(when, auction.service.time_zone)


def members(auction: MidAuction) -> QuerySet[User]:
    people = funds.role_holders(auction.service, funds.BIDDER, funds.TRADER, funds.RISK)
    return people.filter(firm__in=auction.participants.values("membership__firm"))


def managers(auction: MidAuction) -> QuerySet[User]:
    return funds.role_holders(auction.service, funds.MANAGER)


def notify_about_auction(users: Iterable[User], auction: MidAuction, subject: str, body: str) -> None:
    notify_about(users, auction.service, f"{subject}: {auction}", body, auction.get_absolute_url())


def notify_members(auction: MidAuction, subject: str, body: str, **which: object) -> None:
    notify_about_auction(members(auction).filter(**which), auction, subject, body)


def notify_managers(auction: MidAuction, subject: str, body: str) -> None:
    notify_about_auction(managers(auction), auction, subject, body)


def record(user: User | None, auction: MidAuction, verb: str, summary: str, **detail: object) -> None:
    """Add an audit entry for the auction. An entry that names a `member` is as secret as bidders' names."""
    secrecy = log.NAMES if "member" in detail else log.STAFF
    log.record(user, f"midprice.{verb}", summary, auction.service, secrecy=secrecy, auction=auction.pk, **detail)


def require_state(auction: MidAuction, *states: str) -> None:
    if auction.state not in states:
        raise Refused(f"{auction} is not in a state for this. It is: {auction.get_state_display().lower()}.")


def lock_as_manager(user: User, auction: MidAuction, *states: str) -> None:
    locks.lock(auction.service)
    locks.lock(auction)
    funds.access_to_service(user, auction.service).require_manager()
    require_state(auction, *states)


def lapse_proposals(auction: MidAuction, remark: str) -> None:
    Proposal.objects.filter(service=auction.service, kind__startswith="midprice", payload__auction=auction.pk).lapse(
        remark
    )


def _check_terms(auction: MidAuction, accounts: Sequence[Account], codes: Iterable[str]) -> None:
    if auction.currency not in DECIMALS:
        raise Invalid("This is not an ISO 4217 currency code.", field="currency")
    if auction.pricing not in PRICING:
        raise Invalid("Choose uniform pricing or pricing as bid.", field="pricing")
    for field in ("point_value", "limit", "bidding_minutes"):
        if getattr(auction, field) <= 0:
            raise Invalid("Enter a number above zero.", field=field)
    if strangers := {account.member for account in accounts} - set(codes):
        raise Invalid(f"“{min(strangers)}” is not an active member of {auction.service}.", field="accounts")
    if (
        not accounts
        or len({row[:2] for row in accounts}) != len(accounts)
        or min(row.notional for row in accounts) <= 0
    ):
        raise Invalid("List each account once, with a notional above zero.", field="accounts")
    most_cash = auction.notional * auction.limit * auction.point_value // (million(auction.currency) * engine.TICKS)
    if max(auction.notional, most_cash) > LARGEST_AMOUNT:
        raise Invalid(f"Neither the notional nor the cash may be able to exceed {auction.money(LARGEST_AMOUNT)}.")


@transaction.atomic
def open_auction(
    user: User,
    service: Service,
    *,
    title: str,
    currency: str,
    accounts: Sequence[Account],
    point_value: int,
    limit: int,
    deadline: datetime,
    bidding_minutes: int = 30,
    pricing: str = "uniform",
    description: str = "",
) -> MidAuction:
    locks.lock(service)
    funds.access_to_service(user, service).require_manager()
    active = {member.code: member for member in service.memberships.filter(status=Membership.Status.ACTIVE)}
    auction = MidAuction(
        service=service,
        title=title,
        description=description,
        currency=currency,
        notional=sum(account.notional for account in accounts),
        point_value=point_value,
        limit=limit,
        pricing=pricing,
        bidding_minutes=bidding_minutes,
        deadline=deadline,
    )
    _check_terms(auction, accounts, active)
    rounds.check_deadline(deadline, clock.now())
    if service.mid_auctions.filter(title=title, state__in=MidAuction.ACTIVE).exists():
        raise Invalid("An auction of this name is under way.", field="title")
    auction.sealing_key = rounds.shared_sealing_key()
    auction.save()
    Participant.objects.bulk_create(Participant(auction=auction, membership=member) for member in active.values())
    Holding.objects.bulk_create(
        Holding(auction=auction, membership=active[row.member], account=row.name, notional=row.notional)
        for row in accounts
    )
    record(user, auction, "opened", f"Opened {auction} for quotes")
    _announce_stage(auction, "Open for quotes", "Your firm may quote a bid and an offer")
    return auction


def _announce_stage(auction: MidAuction, subject: str, invitation: str) -> None:
    jobs.enqueue("midprice.close_stage", due_at=auction.deadline, auction_id=auction.pk)
    notify_members(auction, subject, f"{invitation} until {local_time(auction, auction.deadline)}.")


def cutoff(auction: MidAuction, correct_until: datetime | None = None) -> barrier.Cutoff:
    return barrier.Cutoff(correct_until or auction.deadline, [f"mid-price/{auction.pk}"])


def close_stage(auction_id: int) -> None:
    """End the stage once its deadline has come, and every web process has finished what arrived before."""
    auction = MidAuction.objects.get(pk=auction_id)
    if auction.state in MidAuction.STAGES and clock.now() >= auction.deadline:
        _close_stage(auction, auction.deadline, barrier.wait_for(cutoff(auction)))


@transaction.atomic
def _close_stage(auction: MidAuction, deadline: datetime, arrivals: barrier.State) -> None:
    """Set the mid and open the auction by shares, or close that."""
    locks.lock(auction.service)
    locks.lock(auction)
    if auction.state not in MidAuction.STAGES or auction.deadline != deadline or (now := clock.now()) < deadline:
        return
    if arrivals is barrier.State.IN_DOUBT:  # closing shows prices, and nothing here can be reopened
        _extend(None, auction, now + barrier.TIME_AFTER_FAILURE, barrier.FAILURE)
        notify_managers(auction, "Extended", f"{barrier.FAILURE} Prices stay sealed, and the stage goes on.")
        return
    if auction.state == State.QUOTING:
        auction.quoting_ended_at = deadline
    sent = [
        (row.participant.membership.code, receipts.quotes_of(row))
        for row in access.standing_submissions(auction, auction.state)
    ]
    record(None, auction, "closed", f"Closed the {auction.state} of {auction}, in which {len(sent)} firms took part")
    if auction.state == State.BIDDING:
        auction.state, auction.closed_at = State.CLOSED, now
        notify_managers(auction, "Ready to settle", "The auction by shares has closed.")
    elif not sent:
        auction.state = State.FAILED
        notify_about_auction(
            [*members(auction), *managers(auction)], auction, "No mid", "Nobody quoted, so nothing is sold."
        )
    else:
        mid = engine.find_mid([engine.TwoSided(code, bid.price, offer.price) for code, (bid, offer) in sent])
        auction.mid, auction.crossed = str(mid.price), mid.crossed
        auction.crossing_price = "" if mid.crossing_price is None else str(mid.crossing_price)
        # Counted from now, so that a late worker takes no time from the bidders.
        auction.state, auction.deadline = State.BIDDING, now + timedelta(minutes=auction.bidding_minutes)
        _announce_stage(auction, "Open for bids", "The mid is on the auction's page. Your firm may bid for shares")
        crossed = auction.participants.filter(membership__code__in=[code for pair in mid.crossed for code in pair])
        body = "Your firm must trade at the crossing price on the auction's page."
        notify_members(auction, "Your quote crossed", body, firm__in=crossed.values("membership__firm"))
    auction.save()
    heads.send_to_auditors(auction.service)


@transaction.atomic
def extend(user: User, auction: MidAuction, deadline: datetime, reason: str) -> None:
    lock_as_manager(user, auction, *MidAuction.STAGES)
    require_reason(reason)
    if not auction.is_open_at(clock.now()):
        raise Refused("The deadline has passed.")
    rounds.check_deadline(deadline, auction.deadline, "later than it is now")
    _extend(user, auction, deadline, reason)


def _extend(user: User | None, auction: MidAuction, deadline: datetime, reason: str) -> None:
    auction.deadline = deadline
    auction.save(update_fields=["deadline"])
    record(user, auction, "extended", f"Extended {auction} to {local_time(auction, deadline)}", reason=reason)
    _announce_stage(auction, "Extended", f"The {auction.state} now goes on")


@transaction.atomic
def cancel(user: User, auction: MidAuction, reason: str) -> None:
    """Cancel the auction before bidding closes. After that, a bid may be rejected only for manifest error."""
    lock_as_manager(user, auction, *MidAuction.STAGES)
    require_reason(reason)
    auction.state, auction.cancellation = State.CANCELLED, reason[:500]
    auction.save(update_fields=["state", "cancellation"])
    record(user, auction, "cancelled", f"Cancelled {auction}", reason=reason)
    notify_members(auction, "Cancelled", "Nothing is sold. The auction's page gives the reason.")


@transaction.atomic
def bring_forward(user: User, auction: MidAuction) -> None:
    """Make the present stage fall due now, in the demo."""
    if not settings.DMP_DEMO:
        raise Refused("A live auction cannot be closed early.")
    lock_as_manager(user, auction, *MidAuction.STAGES)
    auction.deadline = min(auction.deadline, clock.now())
    auction.save(update_fields=["deadline"])
    jobs.enqueue("midprice.close_stage", auction_id=auction.pk)
    record(user, auction, "brought_forward", f"Ended the {auction.state} of {auction} early")
