"""The auction checks of `verify_audit`: each bid is as receipted, was ranked, and gives the winners on record."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime

from cryptography.exceptions import InvalidTag
from django.apps import apps
from django.db.models import QuerySet

from auctions.core.domain import receipts
from auctions.core.models import Award, Bid, Revision, Round
from auctions.core.services.sales import ClosedRound, decision_of
from dmpsite import keys
from dmpsite.audit.models import Entry
from dmpsite.errors import Refused
from funds.core.models import Event


def _matches_receipt(row: Revision) -> bool:
    try:
        body = receipts.unseal(row)["body"]
    except (InvalidTag, ValueError):
        return False
    replaces = row.replaces and str(row.replaces.client_id)
    stored = row.lasting_terms() | {"withdrawn": row.withdrawn, "replaces": replaces}
    return stored.items() <= body.items() and datetime.fromisoformat(body["received_at"]) == row.received_at


def bid_faults() -> Iterator[str]:
    for model in apps.get_models():
        if issubclass(model, Revision):
            yield from _revision_faults(model)


def _revision_faults(model: type[Revision]) -> Iterator[str]:
    name, unopened = model.__name__, 0
    details = Entry.objects.filter(action__in=model.AUDIT_ACTIONS).values_list("detail", flat=True)
    logged = {detail.get(name.lower()) for detail in details}
    rows: QuerySet[Revision] = QuerySet(model)
    for row in rows.select_related(model.MEMBERSHIP_LOOKUP, "replaces").iterator(chunk_size=500):
        if row.pk not in logged:
            yield f"{name} {row.pk} has no audit entry."
        logged.discard(row.pk)
        try:
            if not _matches_receipt(row):
                yield f"{name} {row.pk} has been changed: it is not what its sealed receipt says."
        except keys.MissingKey:
            unopened += 1
    for pk in sorted(logged, key=str):
        yield f"{name} {pk} is in the audit log, but has been removed."
    if unopened:
        yield f"{unopened} {name.lower()}s cannot be checked: DMP_SEALING_KEYS lacks the key that they name."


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
        replayed = ClosedRound(round, award).fills(decision_of(award))
    except (Refused, InvalidTag, LookupError, TypeError, ValueError):
        return False
    return sorted(replayed) == sorted(award.fills.values_list("membership__code", "lot", "share", "cash"))


def _undone_as_approved(award: Award) -> bool:
    corrections = Event.objects.filter(default=award.event.default_id, key=award.event.key, proposal__kind="undoing")
    approved = {
        (fill, pk)
        for pk, payload in corrections.values_list("pk", "proposal__payload")
        for fill in payload.get("fills", ())
    }
    return approved == set(award.fills.exclude(undone_by=None).values_list("pk", "undone_by"))


def award_faults() -> Iterator[str]:
    for award in Award.objects.in_effect().select_related("round__portfolio__default", "event__proposal"):
        with suppress(keys.MissingKey):  # `bid_faults` says so
            if award.round and not _follows_from_bids(award, award.round):
                yield f"Award {award.pk} ({award.round}): its winners or their cash differ from a replay of the bids."
        if not _undone_as_approved(award):
            yield f"Award {award.pk} ({award.round}): the shares that are undone differ from those that were approved."
