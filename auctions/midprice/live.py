"""Live updates: whose open pages learn of changes to a mid-price auction."""

from collections.abc import Iterator
from datetime import datetime
from functools import partial

from django.db.models import Q
from django.template.loader import render_to_string

from auctions.midprice.models import MidAuction
from auctions.midprice.views import shared_frame
from dmpsite.web.push.subjects import Act, Part, Readers, Subject, Wake
from funds.core import live as funds_live
from funds.core.models import Membership


def _readers(auction: MidAuction, **which: object) -> Readers:
    """Return the auction's readers: staff, and the members that take part."""
    members = auction.participants.filter(membership__status=Membership.Status.ACTIVE, **which)
    return funds_live.everyone(auction.service_id).filter(Q(firm=None) | Q(firm__in=members.values("membership__firm")))


def _heading(auction: MidAuction) -> str:
    return render_to_string("auctions/midprice/heading.html", shared_frame(auction))


def auctions_under_way(now: datetime) -> Iterator[Subject | Part]:
    for auction in MidAuction.objects.filter(state__in=MidAuction.ACTIVE):
        facts, readers = (auction.state, auction.deadline, auction.is_open_at(now)), partial(_readers, auction)
        yield Subject(("mid-price", auction.pk), facts, readers)
        yield Part(f"midprice-{auction.pk}-heading", facts, readers, partial(_heading, auction), auction.deadline)
        for row in auction.participants.filter(correct_until__isnull=False):
            challenge = row.may_correct_at(now), row.rejected
            yield Subject(("challenge", row.pk), challenge, partial(_readers, auction, pk=row.pk))


def submissions(acts: list[Act]) -> Iterator[Wake]:
    members: dict[int, set[str]] = {}
    for act in acts:
        if act.action.startswith("midprice.") and "member" in act.detail:
            members.setdefault(act.detail["auction"], set()).add(act.detail["member"])
    for auction in MidAuction.objects.filter(pk__in=members):
        yield Wake(_readers(auction, membership__code__in=members[auction.pk]))
