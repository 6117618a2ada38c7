import io
import json
import subprocess
import sys
from email.message import EmailMessage

import pytest
from django.core.management import CommandError, call_command
from django.db import connection, transaction
from django.db.models import F
from django.utils import timezone

from auctions.core.domain import receipts
from auctions.core.models import Bid, Fill, RankedBid
from dmpsite.audit import heads, log
from dmpsite.audit.models import Entry, Head
from dmpsite.db import triggers
from funds.core.models import Account, Allocation, Event, Line, Transfer, Version
from funds.statements.models import Statement
from tests.installation import ROOT, clean_environment


@pytest.fixture
def sold(world):
    world.declare()
    world.auction({"A": -301_37, "B": -355_55})
    return world


def audit(*arguments):
    out = io.StringIO()
    try:
        call_command("verify_audit", *map(str, arguments), stdout=out)
    except CommandError as error:
        return error.returncode, f"{out.getvalue()}{error}"
    return 0, out.getvalue()


def as_database_owner():
    if connection.vendor == "postgresql":
        connection.check_constraints()  # a table with checks pending cannot be altered
    triggers.remove()


def erase(rows):
    rows._raw_delete(rows.db)


def rewrite_with_good_hashes():
    previous = ""
    for entry in Entry.objects.filter(chain__name__startswith="service:").order_by("number"):
        entry.summary, entry.previous = "Nothing happened", previous
        entry.hash = previous = log.entry_hash(entry)
        entry.save()


def remove_losing_bid():
    erase(RankedBid.objects.filter(bid__invitation__membership__code="B"))
    erase(Bid.objects.filter(invitation__membership__code="B"))


def remove_allocation():
    pk = Allocation.objects.first().pk
    for model in (Statement, Line, Transfer):
        erase(model.objects.filter(allocation_id=pk))
    erase(Allocation.objects.filter(pk=pk))


def slip_in_a_charge():
    charge = Transfer.objects.filter(credit=Account.CHARGED).last()
    charge.pk = charge.allocation = None
    charge.save()


TAMPERING = {
    "entry 1 has been changed": lambda: Entry.objects.filter(action="bid.placed").update(summary="No bid"),
    "entry 2 has been removed": lambda: erase(Entry.objects.filter(chain__name__startswith="service:", number=2)),
    "vouches for, has been removed": lambda: erase(Entry.objects.filter(action="bid.placed")),
    "every entry has been removed": lambda: erase(Entry.objects.filter(action="bid.placed")),
    "has been rewritten": rewrite_with_good_hashes,
    "Head 1 has been changed": lambda: Head.objects.filter(number=1).update(tips={}),
    "a head has been removed": lambda: erase(Head.objects.filter(number=1)),
    "not what its sealed receipt says": lambda: Bid.objects.update(received_at=timezone.now()),
    "is in the audit log, but has been removed.\n": remove_losing_bid,
    "its ranking does not hold": lambda: erase(RankedBid.objects.filter(bid__invitation__membership__code="B")),
    "their cash differ": lambda: Fill.objects.update(cash=F("cash") - 1),
    "its events no longer give": lambda: Event.objects.filter(position=1).update(body=None),
    "funds.Event: row": lambda: Event.objects.filter(position=1).update(reason="Added later"),
    "its scenario or its rulebook's version": lambda: erase(Event.objects.filter(position=1)),
    "can no longer be run": lambda: Version.objects.update(outline={"events": []}),
    "can no longer be read": lambda: Allocation.objects.update(list_changes={"events": 1}),
    "funds.Version:": lambda: Version.objects.update(opens_as=None),
    "stored lines differ": lambda: Line.objects.filter(party="D").update(amount=F("amount") - 1),
    "stored totals differ": lambda: Allocation.objects.update(totals={}),
    "the ledger differs": slip_in_a_charge,
    "funds.Transfer:": lambda: Transfer.objects.filter(credit=Account.CONTRIBUTION).update(amount=1),
    "The allocation with id": remove_allocation,
}


def test_each_kind_of_tampering_is_found(sold):
    assert audit()[0] == 0
    as_database_owner()
    for finding, tamper in TAMPERING.items():
        with transaction.atomic():
            tamper()
            status, said = audit()
            transaction.set_rollback(True)
        assert status == 1 and finding in said, (finding, said)


def test_the_auditors_mail_finds_a_log_that_was_rolled_back(sold, mailoutbox, tmp_path):
    assert {mail.to[0] for mail in mailoutbox if "signed head" in mail.subject} == {sold.auditor.email}
    entry = log.record(sold.manager, "looked", "Looked at the bids", sold.default)
    heads.send_to_auditors(sold.default)
    sold.work()
    message, saved = EmailMessage(), tmp_path / "head.eml"
    message["Subject"] = mailoutbox[-1].subject
    message.set_content(mailoutbox[-1].body, cte="quoted-printable")
    saved.write_bytes(bytes(message))
    assert audit("--head", saved)[0] == 0
    as_database_owner()
    erase(Entry.objects.filter(pk=entry.pk))
    erase(Head.objects.filter(pk=Head.objects.first().pk))
    assert audit()[0] == 0
    assert "rolled back: it lacks head" in audit("--head", saved)[1]
    log.record(sold.manager, "looked", "Looked at nothing", sold.default)
    heads.sign_head()
    assert "is not the outside copy" in audit("--head", saved)[1]


def test_a_head_goes_out_at_the_close_and_at_the_posting_and_only_once(world):
    world.declare()
    sent = world.auditor.notices.filter(subject__contains="signed head")
    round = world.closed_round({"A": -5_00})
    world.work()
    assert sent.count() == 2
    world.approve(world.propose_award(round))
    assert sent.count() == 3
    for _ in range(2):
        heads.send_head(world.service.pk)
    assert sent.count() == Head.objects.count() == 3


def test_a_row_that_commits_late_is_covered_by_the_next_head(world):
    late, last = Transfer.objects.all()[:2]
    late.pk, last.pk = 10**6, 10**6 + 1
    last.save(force_insert=True)
    heads.sign_head()
    late.save(force_insert=True)
    assert [run[:2] for run in heads.sign_head().rows["funds.Transfer"]["runs"]] == [[late.pk, late.pk]]


def test_verify_needs_no_database_and_no_secret(sold, client, tmp_path):
    receipt = receipts.unseal(Bid.objects.get(invitation__membership__code="A"))
    files = {
        "receipt": receipt,
        "statement": Statement.objects.filter(membership__code="D").first().document,
        "head": Head.objects.first().document,
        "forged": json.loads(json.dumps(receipt).replace("-301.37", "-201.37")),
        "keys": client.get("/keys.json").json(),
    }
    for name, document in files.items():
        (tmp_path / name).write_text(json.dumps(document))
    assert files["keys"]["keys"][0]["public_key"] in client.get("/keys/").text
    command = [sys.executable, ROOT / "manage.py", "verify", "--key", "keys", "receipt", "statement", "head", "forged"]
    environment = clean_environment(DMP_HOME=tmp_path / "none")
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=120)
    assert done.returncode == 1, done.stderr
    assert [line.split()[1] for line in done.stdout.splitlines()] == ["valid", "valid", "valid", "NOT"]
    assert "-301.37" in done.stdout and not (tmp_path / "none").exists()


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"[]",
        b"\xff\x00",
        b'{"body": 1}',
        b'{"body": {"a": 1, "a": 2}, "signature": ""}',
        pytest.param(b'{"a":' * 10**5, id="deep"),
    ],
)
def test_verify_names_the_file_that_it_cannot_read(tmp_path, content):
    (path := tmp_path / "odd").write_bytes(content)
    for arguments in ([path], ["--key", path, path], [tmp_path / "odd-missing"]):
        with pytest.raises(CommandError, match="odd") as refusal:
            call_command("verify", *map(str, arguments))
        assert refusal.value.returncode == 2


def test_an_earlier_key_still_verifies_after_rotation_and_a_strangers_does_not(sold, settings):
    settings.SIGNING_KEYS = ["33" * 32, *settings.SIGNING_KEYS]
    settings.SEALING_KEYS = ["44" * 32, *settings.SEALING_KEYS]
    sold.record("market", result="-1.00")
    assert len({head.document["key"] for head in Head.objects.all()}) == 2
    assert audit()[0] == 0
    assert "not signed by a published key" in audit("--key", "55" * 32)[1]
