"""Writing the audit log. An entry never holds a price, nor anything that a guessed price could be tested against."""

from datetime import UTC
from typing import Any, Protocol

from django.db import transaction

from dmpsite.accounts.models import User
from dmpsite.audit.models import Chain, Entry
from dmpsite.canonical import digest
from dmpsite.db import clock, locks

STAFF, NAMES, SETUP = Entry.Secrecy.STAFF, Entry.Secrecy.NAMES, Entry.Secrecy.SETUP


class Scope(Protocol):
    """The scope of an audit entry: a service or a default, or something inside one."""

    @property
    def audit_scope(self) -> tuple[int | None, int | None]: ...


def entry_hash(entry: Entry) -> str:
    names = [
        "chain_id",
        "number",
        "actor_id",
        "actor_name",
        "action",
        "summary",
        "detail",
        "secrecy",
        "service_id",
        "default_id",
        "previous",
    ]
    at = entry.at.astimezone(UTC).isoformat(timespec="microseconds")
    return digest({name: getattr(entry, name) for name in names} | {"at": at})


def _chain_name(actor: User | None, service_id: int | None) -> str:
    if actor:
        return f"firm:{actor.firm_id}" if actor.firm_id else f"staff:{actor.pk}"
    return f"service:{service_id}" if service_id else "site"


@transaction.atomic(savepoint=False)
def record(
    actor: User | None,
    action: str,
    summary: str,
    scope: Scope | None = None,
    /,
    *,
    secrecy: str = "",
    **detail: Any,
) -> Entry:
    """Add an entry in the caller's transaction. With no actor, the worker did it.

    What a member's user does in a default tells who takes part, so it is as secret as bidders' names.
    """
    service_id, default_id = scope.audit_scope if scope else (None, None)
    chain = Chain(_chain_name(actor, service_id))
    locks.take(chain, shared=False)
    last = Entry.objects.filter(chain=chain.name).order_by("-number").values_list("number", "hash").first()
    if last is None:
        Chain.objects.get_or_create(name=chain.name)
    number, previous = last or (0, "")
    entry = Entry(
        chain_id=chain.name,
        number=number + 1,
        at=clock.now(),
        actor=actor,
        actor_name=f"{actor.name} <{actor.email}>" if actor else "System",
        action=action,
        summary=summary,
        detail=detail,
        secrecy=str(secrecy or (SETUP if default_id is None else NAMES if actor and actor.firm_id else STAFF)),
        service_id=service_id,
        default_id=default_id,
        previous=previous,
    )
    entry.hash = entry_hash(entry)
    entry.save()
    return entry
