"""The signed head, which ties every chain together. Auditors keep it outside, so that a rolled-back log shows."""

import json
from datetime import UTC
from typing import Any

from django.db import transaction
from django.db.models import OuterRef, Subquery

from dmpsite import keys
from dmpsite.accounts.roles_interface import Roles
from dmpsite.audit import rows
from dmpsite.audit.log import Scope
from dmpsite.audit.models import Chain, Entry, Head
from dmpsite.canonical import digest
from dmpsite.db import clock, locks
from dmpsite.notices.models import Letter
from dmpsite.notices.services import notify_each
from dmpsite.work import jobs


def send_to_auditors(scope: Scope) -> None:
    """Have the worker sign and send a head once the caller's transaction has committed. It takes no lock."""
    service_id, _ = scope.audit_scope
    jobs.enqueue("audit.send_head", service_id=service_id, drill=bool(getattr(scope, "is_drill", False)))


def contents_hash(head: Head) -> str:
    return digest({"tips": head.tips, "rows": head.rows})


def _tips() -> dict[str, list[Any]]:
    last = Entry.objects.filter(chain=OuterRef("pk")).order_by("-number")[:1]
    found = Chain.objects.values_list("name", Subquery(last.values("number")), Subquery(last.values("hash")))
    return {name: [number, hash] for name, number, hash in found if number}


def _draft() -> Head:
    """Return the next head, or the latest if nothing has happened since. It only reads, so it holds no bid up."""
    earlier = list(Head.objects.order_by("number"))
    known = {name: tip for head in earlier for name, tip in head.tips.items()}
    tips = _tips()
    head = Head(
        number=earlier[-1].number + 1 if earlier else 1,
        at=clock.now(),
        tips={name: tip for name, tip in tips.items() if tip != known.get(name)},
        rows=rows.fingerprint_new([head.rows for head in earlier]),
    )
    if earlier and not head.tips and not head.rows:
        return earlier[-1]
    head.document = keys.sign(
        {
            "type": "audit_head",
            "format": 1,
            "number": head.number,
            "at": head.at.astimezone(UTC).isoformat(timespec="microseconds"),
            "entries": sum(number for number, _ in tips.values()),
            "contents": contents_hash(head),
            "previous": digest(earlier[-1].document["body"]) if earlier else "",
        }
    )
    return head


def sign_head() -> Head:
    while (head := _draft()).pk is None:
        with transaction.atomic():
            locks.take(Head(pk=0), shared=False)
            if not Head.objects.filter(number=head.number).exists():
                head.save()
                break
    return head


def send_head(service_id: int | None, drill: bool = False) -> None:
    head = sign_head()
    subject = f"Audit log: signed head {head.number}"
    body = (
        "Keep this message outside Backstop. `manage.py verify_audit --head FILE` checks the log against it, "
        f"and finds anything that is changed or rolled back later.\n\n{json.dumps(head.document, indent=1)}"
    )
    with transaction.atomic():
        auditors = Roles.provider().auditors(service_id) if service_id else []
        copies = [(user, subject, body, "") for user in set(auditors) if not user.notices.filter(subject=subject)]
        notify_each(copies, drill=drill, service_id=service_id, kind=Letter.Kind.HEAD)
