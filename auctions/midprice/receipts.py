"""The signed and sealed receipt of a quote or a bid, which is the only place where its prices are kept."""

import json
from collections.abc import Sequence
from datetime import UTC
from decimal import Decimal

from auctions.core.receipts import Receipt, percent, seal_receipt
from auctions.engine.formats import Quote
from auctions.midprice.models import Submission
from auctions.midprice.points import to_points, to_ticks
from dmpsite import keys

BID, OFFER = "bid", "offer"  # the lots of a quote


def two_sided(bid: int, offer: int) -> list[Quote]:
    return [Quote(bid, BID), Quote(offer, OFFER)]


def _context(submission: Submission) -> str:
    return f"midprice:{submission.participant_id}:{submission.stage}:{submission.revision}:{submission.client_id}"


def seal(submission: Submission, quotes: Sequence[Quote]) -> None:
    auction = submission.participant.auction
    body = {
        "type": "receipt",
        "format": 1,
        "id": str(submission.client_id),
        "drill": auction.service.is_drill,
        "auction": auction.pk,
        "portfolio": auction.title,
        "stage": submission.stage,
        "member": submission.participant.membership.code,
        "submitter": submission.submitter.email,
        "revision": submission.revision,
        "replaces": submission.replaces and str(submission.replaces.client_id),
        "withdrawn": submission.withdrawn,
        "currency": "bp",
        "quotes": [{"lot": q.lot, "share": str(percent(q.share)), "price": f"{to_points(q.price):f}"} for q in quotes],
        "received_at": submission.received_at.astimezone(UTC).isoformat(timespec="microseconds"),
    }
    submission.sealed = seal_receipt(body, _context(submission), auction.sealing_key)


def unseal(submission: Submission) -> Receipt:
    receipt: Receipt = json.loads(keys.unseal(submission.sealed, _context(submission)))
    return receipt


def quotes_of(submission: Submission) -> list[Quote]:
    return [
        Quote(to_ticks(Decimal(quote["price"])), quote["lot"], int(Decimal(quote["share"]) * 100))
        for quote in unseal(submission)["body"]["quotes"]
    ]


def in_words(quotes: Sequence[Quote]) -> list[str]:
    return [
        f"We {quote.lot} {to_points(quote.price):f} bp."
        if quote.lot
        else f"We take up to {percent(quote.share).normalize():f}% at {to_points(quote.price):f} bp."
        for quote in quotes
    ]
