"""Each member's mark for each round of a drill. Nothing here is masked: readers go through `access`."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from statistics import median_low
from typing import NamedTuple

from django.db.models import QuerySet

from auctions.core.domain import ranking
from auctions.core.models import Invitation, Portfolio, RankedBid, Round
from auctions.drills.models import DrillRound
from auctions.engine.formats import WHOLE
from dmpsite.audit.models import Entry
from funds.core.models import Membership

ON_TIME, LATE, ABSENT, UNREASONABLE, EXCUSED = "on_time", "late", "absent", "unreasonable", "excused"
WORDS = {ON_TIME: "On time", LATE: "Late", ABSENT: "Absent", UNREASONABLE: "Unreasonable", EXCUSED: "Excused"}
FAILING = (LATE, ABSENT, UNREASONABLE)


class Mark(NamedTuple):
    played: DrillRound
    firm_id: int
    firm: str
    robot: str  # its style; empty for a real firm
    mark: str
    took: timedelta | None  # from the opening to the bid that stood, or to the first that came too late


class _Stood(NamedTuple):
    invitation: int
    accepted: bool
    received_at: datetime


@dataclass
class Record:
    """One firm's marks over many drills."""

    firm: str
    last_at: datetime
    counts: Counter[str] = field(default_factory=Counter)
    drills: set[int] = field(default_factory=set)
    failed: set[int] = field(default_factory=set)


def out_of_bounds(round: Round, tolerance: int) -> list[int]:
    """Return the ids of invitations with a price more than `tolerance` percent of its lot's margin from its value.

    The lot's value is staff's estimate or, where they gave none, the median price.
    """
    bids, margins = ranking.opened_bids(round), by_lot(round, round.portfolio.margin)
    values = by_lot(round, -estimate(round.portfolio))
    far = set()
    for lot, margin in margins.items():
        prices = [(b.ranked.bid.invitation_id, quote.price) for b in bids for quote in b.quotes if quote.lot == lot]
        if prices:
            value = values[lot] or median_low(price for _, price in prices)
            far |= {pk for pk, price in prices if 100 * abs(price - value) > tolerance * margin}
    return sorted(far)


def _late_attempts(defaults: Collection[int]) -> dict[tuple[int, str], datetime]:
    """Return when each member's bid was first refused as late, by round and member id."""
    entries = Entry.objects.filter(action="bid.late", default_id__in=defaults).order_by("-at")
    return {(detail["round"], detail["member"]): at for detail, at in entries.values_list("detail", "at")}


def _bids(rounds: Collection[int]) -> dict[tuple[int, str], _Stood]:
    """Return the bid that counted for each member, by round and member id. Its own comes before an affiliate's."""
    rows = RankedBid.objects.filter(round__in=rounds).order_by("bid__received_at", "bid")
    fields = ("bid__invitation__membership__code", "bid__affiliates", "bid__invitation", "accepted", "bid__received_at")
    own: dict[tuple[int, str], _Stood] = {}
    named: dict[tuple[int, str], _Stood] = {}
    for round, code, affiliates, *bid in rows.values_list("round", *fields):
        own[round, code] = stood = _Stood(*bid)
        named |= {(round, affiliate): stood for affiliate in affiliates}
    return named | own


def marks_for_invitations(invitations: QuerySet[Invitation]) -> list[Mark]:
    """Return the marks for those of these invitations whose rounds have closed, by round and then by firm."""
    judged = DrillRound.objects.filter(round__in=invitations.values("round"), unreasonable__isnull=False)
    played = {row.round_id: row for row in judged.select_related("drill__service", "round__portfolio")}
    late, bids = _late_attempts({row.round.portfolio.default_id for row in played.values()}), _bids(played)
    rows = invitations.filter(round__in=played, membership__status=Membership.Status.ACTIVE)
    marks = []
    for row in rows.select_related("membership__firm", "turn").order_by("round", "membership__firm__name", "pk"):
        part, firm, key = played[row.round_id], row.membership.firm, (row.round_id, row.membership.code)
        if bid := bids.get(key):
            mark = ON_TIME if bid.accepted and bid.invitation not in part.unreasonable else UNREASONABLE
        else:
            mark = LATE if key in late else ABSENT
        at = bid.received_at if bid else late.get(key)
        mark = EXCUSED if row.excuse else mark
        style = row.turn.style if hasattr(row, "turn") else ""
        marks.append(Mark(part, firm.pk, firm.name, style, mark, at - part.round.opens_at if at else None))
    return marks


def records(marks: Iterable[Mark]) -> list[Record]:
    """Return each firm's record, those that failed the most drills first. One failing mark fails the drill."""
    by_firm: dict[int, Record] = {}
    for mark in marks:
        drill = mark.played.drill
        record = by_firm.setdefault(mark.firm_id, Record(mark.firm, drill.started_at))
        record.last_at = max(record.last_at, drill.started_at)
        record.counts[mark.mark] += 1
        record.drills.add(drill.pk)
        if mark.mark in FAILING:
            record.failed.add(drill.pk)
    return sorted(by_firm.values(), key=lambda record: (-len(record.failed), record.firm))


def estimate(portfolio: Portfolio) -> int:
    return portfolio.estimated_loss if portfolio.currency == portfolio.default.currency else 0


def by_lot(round: Round, amount: int) -> dict[str, int]:
    """Return an amount for the whole portfolio spread over the round's lots by margin."""
    if not (buckets := round.terms.get("buckets")):
        return {WHOLE: amount}
    total = sum(bucket["margin"] for bucket in buckets)
    offered = {bucket["id"]: amount * bucket["margin"] // total for bucket in buckets if bucket["offered"]}
    return {WHOLE: sum(offered.values())} | offered
