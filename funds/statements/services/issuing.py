"""Issuing statements. It runs on the bulk queue, after the allocation has been posted and can be seen."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import UTC
from typing import Any

from django.db import transaction

from dmpsite import keys
from dmpsite.audit import log
from dmpsite.db import clock, locks
from dmpsite.money import plain
from dmpsite.notices.services import notify_each
from funds.cash.domain.book import Book
from funds.cash.domain.figures import InDefault
from funds.core import access
from funds.core.domain.summary import resource_title
from funds.core.models import Allocation, Membership
from funds.statements.models import LINE_FIELDS, Statement, with_lines

# Each batch is its own short transaction, since on SQLite a transaction holds up bids.
BATCH = 200


class Drafter:
    """The drafter of one allocation's statements. They hold no scenario hash, which could test a guess at bids."""

    def __init__(self, allocation: Allocation) -> None:
        self.allocation, self.default, self.rules = allocation, allocation.default, allocation.rules
        earlier = self.default.allocations.filter(provisional=False, number__lt=allocation.number)
        previous = earlier.first()
        self.number = earlier.count() + 1
        self.borne_before = previous.totals["borne"] if previous else {}
        self.resource_titles: dict[str, str] = {}
        self.cash, self.now = InDefault(Book(self.default), self.default), clock.now()

    def _amount(self, minor: int) -> str:
        return plain(minor, self.default.currency)

    def _resource(self, resource: str) -> dict[str, str]:
        if resource not in self.resource_titles:
            self.resource_titles[resource] = resource_title(self.rules, resource)
        return {"resource": resource, "resource_title": self.resource_titles[resource]}

    def draft(self, member: Membership, lines: Sequence[Mapping[str, Any]]) -> Statement:
        allocation, default, rules = self.allocation, self.default, self.rules
        borne, left = (allocation.summary[part].get(member.code, {}) for part in ("borne", "remaining"))
        total, before = sum(borne.values()), sum(self.borne_before.get(member.code, {}).values())
        body = {
            "type": "statement",
            "format": 1,
            "number": self.number,
            "drill": default.is_drill,
            "issued_at": self.now.astimezone(UTC).isoformat(timespec="microseconds"),
            "service": default.service.name,
            "default": {"id": default.pk, "title": default.title},
            "rulebook": {"name": rules.name, "title": rules.title, "version": allocation.rulebook_version},
            "allocation": allocation.number,
            "member": {"id": member.code, "name": member.firm.name},
            "currency": default.currency,
            "total": self._amount(total),
            "previous_total": self._amount(before),
            "change": self._amount(total - before),
            "cash": {name: self._amount(amount) for name, amount in self.cash.of(member.code, total).items()},
            "resources": [
                self._resource(name)
                | {"borne": self._amount(borne.get(name, 0)), "left": self._amount(left.get(name, 0))}
                for name in sorted(borne.keys() | left.keys())
            ],
            "clauses": {clause: rules.describe(clause) for clause in dict.fromkeys(line["clause"] for line in lines)},
        }
        return Statement(
            allocation=allocation,
            membership=member,
            number=self.number,
            total=total,
            change=total - before,
            issued_at=self.now,
            signed=keys.sign(with_lines(body, allocation, lines)) | {"body": body},
        )


def issue(allocation_id: int) -> None:
    allocation = Allocation.objects.select_related("default__service").get(pk=allocation_id, provisional=False)
    drafter = Drafter(allocation)
    members = list(allocation.default.survivors.exclude(statements__allocation=allocation).select_related("firm"))
    for start in range(0, len(members), BATCH):
        batch, lines = members[start : start + BATCH], defaultdict(list)
        for line in allocation.lines.filter(party__in=[member.code for member in batch]).values("party", *LINE_FIELDS):
            lines[line["party"]].append(line)
        _store(allocation, [drafter.draft(member, lines[member.code]) for member in batch])


@transaction.atomic
def _store(allocation: Allocation, drafts: list[Statement]) -> None:
    locks.take(allocation, shared=False)
    issued = set(allocation.statements.order_by().values_list("membership", flat=True))
    if not (new := Statement.objects.bulk_create(draft for draft in drafts if draft.membership_id not in issued)):
        return
    default, by_firm = allocation.default, {statement.membership.firm_id: statement for statement in new}
    subject = f"{default.service}: statement {new[0].number} for the default of {default}"
    body = "Your firm's signed statement is ready, with each line's clause and working."
    readers = access.role_holders(default.service, access.BIDDER, access.RISK).filter(firm__in=list(by_firm))
    notify_each(
        ((user, subject, body, by_firm[user.firm_id or 0].get_absolute_url()) for user in readers),
        drill=default.is_drill,
        service_id=default.service_id,
    )
    summary = f"Issued statement {new[0].number} to {len(new)} members"
    log.record(None, "statements.issued", summary, default, allocation=allocation.pk)
