"""The signed receipt of a bid or a quote. It is stored sealed, and is the only place where the prices are kept."""

import json
import secrets
from collections.abc import Sequence
from datetime import UTC
from decimal import Decimal
from typing import Any

from auctions.core.models import Revision
from auctions.engine.formats import Quote
from dmpsite import keys
from dmpsite.canonical import canonical

Receipt = dict[str, Any]
_WIDEST_FIGURES = 32


def percent(share: int) -> Decimal:
    return Decimal(share).scaleb(-2)


def seal(draft: Revision, quotes: Sequence[Quote], sealing_key: str) -> None:
    """Sign the receipt of a revision that is about to be stored, and put it in the revision, sealed."""
    terms = draft.lasting_terms() | draft.terms_when_sent()
    written = [
        {"lot": q.lot, "share": str(percent(q.share)), "price": draft.write_price(q.price, terms["currency"])}
        for q in quotes
    ]
    body = terms | {
        "type": "receipt",
        "format": 1,
        "id": str(draft.client_id),
        "submitter": draft.submitter.email,
        "revision": draft.revision,
        "replaces": draft.replaces and str(draft.replaces.client_id),
        "withdrawn": draft.withdrawn,
        "quotes": written,
        "received_at": draft.received_at.astimezone(UTC).isoformat(timespec="microseconds"),
        "nonce": secrets.token_hex(16),  # so that the signature cannot be used to test a guess at the price
    }
    # The length of the ciphertext must not tell how many digits a price has.
    padding = sum(_WIDEST_FIGURES - len(quote["price"] + quote["share"]) for quote in written)
    draft.sealed = keys.seal(canonical(keys.sign(body)) + b" " * padding, draft.sealing_context(), sealing_key)


def unseal(stored: Revision) -> Receipt:
    receipt: Receipt = json.loads(keys.unseal(stored.sealed, stored.sealing_context()))
    return receipt


def quotes_of(stored: Revision) -> list[Quote]:
    body = unseal(stored)["body"]
    return [
        Quote(stored.read_price(Decimal(q["price"]), body["currency"]), q["lot"], int(Decimal(q["share"]) * 100))
        for q in body["quotes"]
    ]
