"""Finding changes to the audit log, and to the rows that its signed heads vouch for. Each check yields its faults."""

from collections.abc import Iterator, Mapping
from typing import Any

from dmpsite import keys
from dmpsite.audit import heads, rows
from dmpsite.audit.log import entry_hash
from dmpsite.audit.models import Chain, Entry, Head
from dmpsite.canonical import digest


def chain_faults() -> Iterator[str]:
    chain, number, previous = "", 0, ""
    for entry in Entry.objects.order_by("chain", "number").iterator(chunk_size=2000):
        if entry.chain_id != chain:
            chain, number, previous = entry.chain_id, 0, ""
        if entry.number != number + 1:
            yield f"Chain {chain}: entry {number + 1} has been removed."
        elif entry.previous != previous:
            yield f"Chain {chain}: entry {entry.number} does not follow the one before it."
        if entry_hash(entry) != entry.hash:
            yield f"Chain {chain}: entry {entry.number} has been changed."
        number, previous = entry.number, entry.hash
    for name in Chain.objects.filter(entry=None).values_list("name", flat=True):
        yield f"Chain {name}: every entry has been removed."


def _tip_faults(head: Head) -> Iterator[str]:
    for chain, (number, signed) in head.tips.items():
        found = Entry.objects.filter(chain=chain, number=number).values_list("hash", flat=True).first()
        if found is None:
            yield f"Chain {chain}: entry {number}, which head {head.number} vouches for, has been removed."
        elif found != signed:
            yield f"Chain {chain}: it has been rewritten at or before entry {number}, since head {head.number}."


def head_faults(public_keys: Mapping[str, str]) -> Iterator[str]:
    previous = ""
    for head in Head.objects.order_by("number").iterator(chunk_size=20):
        if not keys.signer_of(head.document, public_keys):
            yield f"Head {head.number} is not signed by a published key."
            continue
        body = head.document["body"]
        if body.get("previous") != previous:
            yield f"Head {head.number} does not follow the one before it: a head has been removed or replaced."
        previous = digest(body)
        if (body.get("number"), body.get("contents")) != (head.number, heads.contents_hash(head)):
            yield f"Head {head.number} has been changed."
            continue
        yield from _tip_faults(head)
        yield from rows.faults(head)


def outside_faults(document: dict[str, Any], public_keys: Mapping[str, str]) -> Iterator[str]:
    if not keys.signer_of(document, public_keys):
        yield "The outside copy is not signed by a published key."
        return
    body = document["body"]
    if (head := Head.objects.filter(number=body["number"]).first()) is None:
        yield f"The log has been rolled back: it lacks head {body['number']}, which was signed at {body['at']}."
    elif head.document != document:
        yield f"The log has been rolled back or rewritten: its head {body['number']} is not the outside copy."
