"""What `verify_audit` checks of bids: each has its audit entry, and is what its signed receipt says."""

from collections.abc import Iterator
from datetime import datetime

from cryptography.exceptions import InvalidTag

from auctions import receipts
from auctions.models import Bid
from dmpsite import keys
from dmpsite.audit.checks import RECORD_CHECKS
from dmpsite.audit.models import Entry

_STORED = ("bid.placed", "bid.amended", "bid.withdrawn")


def _matches_receipt(bid: Bid) -> bool:
    try:
        receipt = receipts.unseal(bid)
    except (InvalidTag, ValueError):
        return False
    body, invitation = receipt["body"], bid.invitation
    stored = {
        "round": invitation.round_id,
        "member": invitation.membership.code,
        "portfolio_version": bid.portfolio_version,
        "withdrawn": bid.withdrawn,
        "affiliates": bid.affiliates,
        "replaces": bid.replaces and str(bid.replaces.client_id),
    }
    return stored.items() <= body.items() and datetime.fromisoformat(body["received_at"]) == bid.received_at


@RECORD_CHECKS.add()
def bid_faults() -> Iterator[str]:
    logged = {detail.get("bid") for detail in Entry.objects.filter(action__in=_STORED).values_list("detail", flat=True)}
    unopened = 0
    for bid in Bid.objects.select_related("invitation__membership", "replaces").iterator(chunk_size=500):
        if bid.pk not in logged:
            yield f"Bid {bid.pk} has no audit entry."
        logged.discard(bid.pk)
        try:
            if not _matches_receipt(bid):
                yield f"Bid {bid.pk} has been changed: it is not what its sealed receipt says."
        except keys.MissingKey:
            unopened += 1
    for pk in sorted(logged, key=str):
        yield f"Bid {pk} is in the audit log, but has been removed."
    if unopened:
        yield f"{unopened} bids cannot be checked: DMP_SEALING_KEYS lacks the key that they name."
