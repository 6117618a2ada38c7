"""The auction checks of `verify_audit`: each bid is as receipted, was ranked, and gives the winners on record."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime

from cryptography.exceptions import InvalidTag

from auctions.core import receipts
from auctions.core.models import Award, Bid, Round
from auctions.core.services.sales import ClosedRound, Decision
from dmpsite import keys
from dmpsite.audit.models import Entry
from dmpsite.errors import Refused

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


def ranking_faults() -> Iterator[str]:
    """Yield a fault for each ranking that differs from the bids at the close. Rankings change, so no head signs one."""
    closes = Entry.objects.filter(action="round.closed").order_by("pk").values_list("detail", flat=True)
    counts = {detail.get("round"): detail.get("bids") for detail in closes}
    for round in Round.objects.filter(state__in=Round.RANKED).select_related("portfolio"):
        ranked = set(round.ranking.values_list("bid", flat=True))
        stood = set(Bid.objects.standing().filter(invitation__round=round).values_list("pk", flat=True))
        if len(ranked) != counts.get(round.pk) or not ranked <= stood:
            yield f"Round {round.pk} ({round}): its ranking does not hold the bids that stood at the close."


def _follows_from_bids(award: Award, round: Round) -> bool:
    try:
        sales = award.event.proposal.payload["sales"] if award.event.proposal else []
        (decision,) = (Decision(**sale) for sale in sales if sale["round"] == round.pk)
        replayed = ClosedRound(round).fills(decision)
    except (Refused, InvalidTag, LookupError, TypeError, ValueError):
        return False
    return sorted(replayed) == sorted(award.fills.values_list("membership__code", "lot", "share", "cash"))


def award_faults() -> Iterator[str]:
    for award in Award.objects.in_effect().select_related("round__portfolio__default", "event__proposal"):
        with suppress(keys.MissingKey):  # `bid_faults` says so
            if award.round and not _follows_from_bids(award, award.round):
                yield f"Award {award.pk} ({award.round}): its winners or their cash differ from a replay of the bids."
