"""Checks of what must be true after any run."""

import json
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

from django.db.models import F

from auctions.core.domain import receipts
from auctions.core.models import Bid, Round
from benchmarks.faults.play import Record
from benchmarks.servers import wait_until
from benchmarks.stack import Stack
from dmpsite.audit.models import Entry
from dmpsite.db import clock
from dmpsite.notices import outbox
from dmpsite.notices.models import Letter
from dmpsite.notices.sending import HELD_FOR
from dmpsite.work import trouble
from dmpsite.work.models import Job
from funds.core.models import Default
from funds.core.services import allocations


def wait_for_mail() -> None:
    """Retry delayed mail and wait until all has gone. A letter whose worker was killed is held for two minutes."""
    outbox.try_again(outbox.delayed())
    wait_until(lambda: not outbox.waiting().exists(), "the mail to go", 400)


def wait_for_quiet() -> None:
    trouble.failed().filter(holder="").update(
        held_until=None, rung_at=None
    )  # rather than sit out pauses of up to five minutes
    waiting = Job.objects.filter(done_at=None, parked_at=None, recurs=False, due_at__lte=clock.now())
    wait_until(lambda: not waiting.exists(), "the workers to finish", 400)
    wait_for_mail()


def _bids(record: Record) -> Iterator[str]:
    stored = {str(bid.client_id): receipts.unseal(bid) for bid in Bid.objects.all()}
    for receipt in record.receipts:
        if stored.get(receipt["body"]["id"]) != receipt:
            yield f"Bid {receipt['body']['id']} got a receipt but is not stored as it says."
    if unknown := stored.keys() - {receipt["body"]["id"] for receipt in record.receipts}:
        yield f"{len(unknown)} bids are stored, but got no receipt."
    for id in record.kept.keys() & set(record.refused_as_late):
        round, kept_at = record.kept[id]
        if kept_at < Round.objects.get(pk=round).deadline:
            yield f"Bid {id} arrived in time and was called late."
    if stored.keys() & set(record.refused_as_late):
        yield "A bid that was refused as late is stored."
    if late := Bid.objects.filter(received_at__gte=F("invitation__round__deadline")).count():
        yield f"{late} bids were accepted after their deadline."


def _rounds() -> Iterator[str]:
    closes = Counter(entry.detail["round"] for entry in Entry.objects.filter(action="round.closed"))
    for round in Round.objects.all():
        if closes[round.pk] != 1:
            yield f"Round {round.pk} closed {closes[round.pk]} times."
        standing = Bid.objects.standing().filter(invitation__round=round).values_list("pk", flat=True)
        if set(standing) != set(round.ranking.values_list("bid", flat=True)):
            yield f"Round {round.pk} did not rank exactly its standing bids."


def _ledger(stack: Stack, record: Record) -> Iterator[str]:
    defaults = list(Default.objects.order_by("pk"))
    if [default.pk for default in defaults] != sorted(record.defaults):
        yield "The defaults that are stored are not the ones that were declared."
    if not defaults:
        return
    files = [stack.folder / f"default-{default.pk}.json" for default in defaults]
    for default, file in zip(defaults, files, strict=True):
        file.write_text(json.dumps(default.versions.get(number=default.version).scenario))
    for default, line in zip(defaults, stack.manage("allocate", "--json", *files).splitlines(), strict=True):
        if json.loads(line) != allocations.stored_result(default):
            yield f"The ledger of default {default.pk} differs from `allocate` on its export."


def _logs(stack: Stack, record: Record) -> Iterator[str]:
    logged = "".join((stack.folder / f"{name}.log").read_text() for name in stack.app)
    prices = {receipt["body"]["quotes"][0]["price"].lstrip("-").removesuffix(".00") for receipt in record.receipts}
    secrets = {stack.environment[name] for name in ("DMP_SECRET_KEY", "DMP_SEALING_KEYS", "DMP_SIGNING_KEYS")}
    if any(text in logged for text in prices | secrets):
        yield "A log holds a price or a secret."


def broken_promises(stack: Stack, record: Record) -> list[str]:
    wait_for_quiet()
    found = [*_bids(record), *_rounds(), *_ledger(stack, record), *_logs(stack, record)]
    if parked := trouble.parked().count():
        found.append(f"{parked} jobs were parked, though they killed nobody.")
    with suppress(TimeoutError):  # a letter may be between two tries, or held by a worker that was killed
        wait_until(lambda: not Letter.objects.exists(), "the outbox to empty", HELD_FOR.seconds + 60)
    if unsent := Letter.objects.count():
        found.append(f"{unsent} notices were never e-mailed.")
    try:
        stack.manage("verify_audit")
    except RuntimeError as error:
        found.append(str(error))
    return found
