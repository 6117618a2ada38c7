"""Prints each service's book after an upgrade: as it is, once settled, and once its waiting proposal is approved.

The clock stands where the archive was saved, and whatever is settled or approved is rolled back.
"""

import json
import os
from collections import Counter, defaultdict
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path

import django


def by_purpose(rows):
    found = defaultdict(Counter)
    for purpose, party, amount in rows:
        found[purpose][party] += amount
    return {name: kept for name, own in found.items() if (kept := {party: x for party, x in own.items() if x})}


def books_of(service):
    from funds.cash.domain.book import Book

    return [Book(owner) for owner in {Book(each).owner for each in [service, *service.defaults.all()]}]


def outstanding(service):
    return by_purpose((s.key.purpose, s.key.party, s.outstanding) for book in books_of(service) for s in book.find())


def held(service):
    from funds.core.domain import ledger

    return sorted([*place, amount] for place, amount in (+ledger.available(service)).items())


@contextmanager
def on_trial():
    from django.db import transaction

    with transaction.atomic():
        yield
        transaction.set_rollback(True)


def settle(service):
    """Return each posting that settling makes, as purpose, party, amount and set-off."""
    from funds.cash.models import Posting
    from funds.cash.services import settling

    last = Posting.objects.order_by("pk").last()
    for book in books_of(service):
        settling.settle(book.owner)
    new = Posting.objects.filter(pk__gt=last.pk if last else 0)
    return sorted(map(list, new.values_list("obligation__purpose", "obligation__party", "amount", "set_off")))


def approve(proposal, travel):
    from dmpsite.errors import Refused
    from dmpsite.work import runner
    from funds.core.services import approvals

    proposal.refresh_from_db()
    try:
        if proposal.state == "scheduled":
            with travel(proposal.effective_at):
                approvals.take_effect(proposal.pk)
        else:
            approvals.approve(approvals.approvers(proposal).first(), proposal)
    except Refused as refusal:
        return refusal.message
    runner.run_ready("urgent")
    return {"outstanding": outstanding(proposal.service), "held": held(proposal.service)}


def lose_more(service):
    """Return what is outstanding once the loss behind a refund has been corrected back to what it was."""
    from funds.core import access
    from funds.core.models import Event
    from funds.core.services import approvals, events

    if service.name != "refund after completion":
        return None
    proposer, approver = access.role_holders(service, access.MANAGER)
    loss = Event.objects.in_effect().get(default__service=service, type="market")
    body = {"type": "market", "result": "-930"}
    approvals.approve(approver, events.propose_correction(proposer, loss, body, "It was right at first."))
    return outstanding(service)


def book_facts(service, travel):
    from funds.cash.domain.book import Book
    from funds.cash.models import Payment
    from funds.core.domain import ledger
    from funds.core.models import Account

    def balances(account):
        return sorted([*place, x] for place, x in ledger.balances(service.transfers.all(), account).items())

    payments = Payment.objects.filter(service=service).order_by("recorded_at", "pk")
    found = {
        "outstanding": outstanding(service),
        "balances": {account: own for account in Account.values if (own := balances(account))},
        "payments": [[p.party, p.amount, str(p.value_date), p.reference, bool(p.reverses_id)] for p in payments],
        "due": {s.key.party: str(book.timing(s).due) for book in [Book(service)] for s in book.find() if s.outstanding},
    }
    waiting = service.proposals.filter(state__in=["pending", "scheduled"]).first()
    with on_trial():
        found["revived"] = lose_more(service)
    with on_trial():
        found["approved"] = waiting and approve(waiting, travel)
    with on_trial():
        found |= {"posted": settle(service), "settled": outstanding(service), "held": held(service)}
        found["approved_once_settled"] = waiting and approve(waiting, travel)
    return found


def proposals_shown():
    """Return the details of each proposal as its proposer sees them, by service."""
    from funds.core.models import Proposal
    from funds.core.services import approvals

    shown = defaultdict(list)
    for proposal in Proposal.objects.filter(service__is_drill=False).order_by("pk"):
        kind, user = approvals.kind_of(proposal), proposal.proposer
        kind.panels(proposal, user), kind.destination(proposal)
        details = {label: str(value) for label, value in kind.details(proposal, user) if value}
        shown[proposal.service.name].append([proposal.title, proposal.state, details])
    return shown


def stored():
    from unittest.mock import patch

    from dmpsite.db import clock
    from funds.core.models import Service

    real = clock.now

    def travel(moment):
        ahead = moment - real() + timedelta(minutes=1)
        return patch.object(clock, "now", lambda: real() + ahead)

    saved = json.loads(Path(os.environ["DMP_HOME"], "facts.json").read_text())
    with travel(datetime.fromisoformat(saved["head"]["body"]["at"])), on_trial():
        services = {service.name: book_facts(service, travel) for service in Service.objects.all()}
        return {"services": services, "proposals": proposals_shown()}


if __name__ == "__main__":
    os.environ["DJANGO_SETTINGS_MODULE"] = "dmpsite.settings"
    django.setup()
    print(json.dumps(stored()))
