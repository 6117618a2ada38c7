"""Live updates: whose open pages learn of a pack's progress, and of new terms of confidentiality."""

from collections.abc import Iterator
from functools import partial

from auctions.core import live as auctions_live
from auctions.core.models import Round
from auctions.trades import access
from auctions.trades.models import STANDARD_TERMS, Pack
from dmpsite.web.push.subjects import Subject, Wake
from funds.core import live as funds_live


def pack_readers(pack_id: int) -> Iterator[Wake]:
    for pack in Pack.objects.filter(pk=pack_id).select_related("portfolio__default"):
        yield Wake(funds_live.staff(pack.portfolio.default.service_id), "pack")
        for round in pack.portfolio.rounds.filter(portfolio_version=pack.version):
            if access.is_two_way(round) == pack.two_way:
                yield Wake(auctions_live.readers_of(round.pk), "pack")


def terms() -> Iterator[Subject]:
    offered = Round.objects.filter(state__in=Round.ACTIVE)
    for pk, text in offered.values_list("pk", "portfolio__default__book__confidentiality"):
        yield Subject(("terms", pk), text or STANDARD_TERMS, partial(auctions_live.readers_of, pk))
