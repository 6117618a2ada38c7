"""A bid's signed receipt. It is stored sealed, and is the only place where the bid's prices are kept."""

import json
import secrets
from collections.abc import Sequence
from datetime import UTC
from decimal import Decimal
from typing import Any

from auctions.core.models import Bid
from auctions.engine.formats import Quote
from dmpsite import keys
from dmpsite.canonical import canonical
from dmpsite.money import plain, to_minor

Receipt = dict[str, Any]
_WIDEST_FIGURES = 32


def percent(share: int) -> Decimal:
    return Decimal(share).scaleb(-2)


def _context(bid: Bid) -> str:
    return f"bid:{bid.invitation_id}:{bid.revision}:{bid.client_id}"


def seal_receipt(body: dict[str, Any], context: str, key: str) -> bytes:
    # With a nonce, the signature cannot be used to test a guess at the price.
    receipt = keys.sign(body | {"nonce": secrets.token_hex(16)})
    # The length of the ciphertext must not tell how many digits a price has.
    padding = sum(_WIDEST_FIGURES - len(quote["price"] + quote["share"]) for quote in body["quotes"])
    return keys.seal(canonical(receipt) + b" " * padding, context, key)


def seal(bid: Bid, quotes: Sequence[Quote]) -> None:
    """Sign the receipt of a bid that is about to be stored, and put it in the bid, sealed."""
    round, membership = bid.invitation.round, bid.invitation.membership
    portfolio = round.portfolio
    written = [
        {"lot": q.lot, "share": str(percent(q.share)), "price": plain(q.price, portfolio.currency)} for q in quotes
    ]
    body = {
        "type": "receipt",
        "format": 1,
        "id": str(bid.client_id),
        "drill": portfolio.default.is_drill,
        "round": round.pk,
        "portfolio": portfolio.name,
        "portfolio_version": bid.portfolio_version,
        "member": membership.code,
        "submitter": bid.submitter.email,
        "agent": bid.agent and bid.agent.name,
        "affiliates": bid.affiliates,
        "phoned_and_confirmed_by": bid.confirmer and bid.confirmer.email,
        "revision": bid.revision,
        "replaces": bid.replaces and str(bid.replaces.client_id),
        "withdrawn": bid.withdrawn,
        "currency": portfolio.currency,
        "quotes": written,
        "received_at": bid.received_at.astimezone(UTC).isoformat(timespec="microseconds"),
    }
    bid.sealed = seal_receipt(body, _context(bid), round.sealing_key)


def unseal(bid: Bid) -> Receipt:
    receipt: Receipt = json.loads(keys.unseal(bid.sealed, _context(bid)))
    return receipt


def quotes_in(receipt: Receipt) -> list[Quote]:
    body = receipt["body"]
    return [
        Quote(to_minor(Decimal(quote["price"]), body["currency"]), quote["lot"], int(Decimal(quote["share"]) * 100))
        for quote in body["quotes"]
    ]
