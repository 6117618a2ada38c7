"""The cash that 0.1.0 stored comes into the book whole.

Each archive holds one invented service for each story, and the `stories.py` that took them through that release. Its
`facts.json` has the release's own figures: what was outstanding, and what approving the waiting proposal left.
"""

import json

import pytest

from tests.released.opening import DATABASE, migrated
from tests.released.save import FOLDER, facts_of

pytestmark = [pytest.mark.processes, pytest.mark.installation]

MILLION = 1_000_000_00
HOUSE = "clearing_house"
# What is outstanding after the first settling, where 0.1.0's record was wrong by the book's rules.
MENDED = {
    "asked twice": {"contribution": dict.fromkeys([*"ABCD", HOUSE], 20 * MILLION)},
    "corrected opening": {},
    "lowered opening": {},
    "pooled defaults": {"unfunded": {"A": -30_00, "B": 30_00, "C": 70_00, "D": 70_00}},
    "recalls": {"unfunded": {"A": 10_00, "B": 30_00, "C": 30_00, "D": 30_00}},
    "refund while open": {"unfunded": {"A": -20_00, "B": -20_00, "C": 40_00, "D": 40_00}},
    "replenishment after a determination": {
        "contribution": {"A": 24_347_815_65, "B": 44_217_384_79, HOUSE: 20 * MILLION}
        | dict.fromkeys("CD", 45_217_384_78)
    },
    "reversed haircut": {},
    "voided replenishment": {"contribution": {"A": -20_00}},
}
WORK = """
from django.db import IntegrityError
from dmpsite.work import runner
from dmpsite.work.models import Job
from funds.cash.models import Posting
from funds.core.models import Proposal, Transfer
pending, postings = Proposal.objects.pending().count(), Posting.objects.count()
print(all([runner.run(job.pk) for job in Job.objects.filter(name="cash.settle_service")]))
print(Proposal.objects.pending().count() == pending, Posting.objects.count() > postings)
try:
    Transfer.objects.update(value_date=None)
except IntegrityError as refusal:
    print("append-only" in str(refusal))
"""


@pytest.fixture(scope="module")
def upgraded(tmp_path_factory):
    with migrated(FOLDER / "cash" / f"0.1.0-{DATABASE}.tar.xz", tmp_path_factory.mktemp("cash")) as installation:
        yield installation


@pytest.fixture(scope="module")
def saved(upgraded):
    return json.loads((upgraded.home / "facts.json").read_text())


@pytest.fixture(scope="module")
def found(upgraded):
    return facts_of(upgraded, "cash_facts")


def each(facts, name):
    return {story: own[name] for story, own in facts["services"].items()}


def test_every_ledger_balance_is_the_same(found, saved):
    assert each(found, "balances") == each(saved, "balances")


def test_what_was_outstanding_still_is_and_a_payment_for_an_undone_award_is_owed_back(found, saved):
    assert each(found, "outstanding") == each(saved, "outstanding") | {"undone paid award": {"sale": {"A": 200_00}}}


def test_settling_posts_only_where_the_record_was_wrong(found):
    assert {story: own["settled"] for story, own in found["services"].items() if own["posted"]} == MENDED


@pytest.mark.parametrize("when", ["approved", "approved_once_settled"])
def test_each_waiting_proposal_is_approved_to_the_same_effect(found, saved, when):
    expected = each(saved, "approved")
    expected["pooled defaults"]["outstanding"] = {"unfunded": {"A": -30_00}}  # its charge went when it defaulted
    # The new figure also asks for the 25 that was used, which nobody has said was paid. So no payment is recorded.
    expected["pending change to a used balance"] = {
        "outstanding": {"contribution": {"A": 75_00}},
        "held": [[member, "funded", 75_00] for member in "ABCD"],
    }
    assert each(found, when) == expected


def test_a_reversal_takes_back_the_latest_receipts_and_is_no_refund(found):
    assert [row[1:] for row in found["services"]["part paid calls"]["payments"] if row[0] == "A"] == [
        [40_00, "2026-01-06", "SW1", False],
        [30_00, "2026-01-07", "SW2", False],
        [20_00, "2026-01-06", "SW1", False],
        [-30_00, "2026-01-07", "SW2", True],
        [-40_00, "2026-01-06", "SW1", True],
    ]


def test_a_corrected_opening_says_what_was_held(found):
    assert found["services"]["corrected opening"]["held"] == []  # A bore the 200 that it held
    assert ["A", "funded", 100_00] in found["services"]["lowered opening"]["held"]  # all that it replenished


def test_a_call_keeps_its_due_date(found):
    assert found["services"]["part paid calls"]["due"] == dict.fromkeys("ACD", "2026-01-07")


@pytest.mark.parametrize("story", ["ports", "provisional port"])
def test_margin_that_was_ported_was_paid(found, story):
    assert [row[:2] for row in found["services"][story]["payments"]] == [["B", -5_00]]


def test_what_was_given_back_after_completion_revives_with_the_loss(found):
    assert found["services"]["refund after completion"]["revived"] == {"unfunded": dict.fromkeys("ABCD", 50_00)}


@pytest.mark.parametrize(
    ("story", "title", "state", "shown"),
    [
        ("part paid calls", "Record payments: cash calls", "approved", "140.00 GBP"),
        ("part paid calls", "Record payments: cash calls", "declined", "1.00 GBP"),
        ("part paid calls", "Reverse payments: cash calls", "approved", "170.00 GBP"),
        ("recalls", "Give back what is no longer needed", "approved", "200.00 GBP"),
        ("recalls", "Call again what was given back", "approved", "80.00 GBP"),
        ("closure settled", "Pay an instalment", "approved", "300.00 EUR"),
        ("kept excess", "Record 1 payment in the fund of kept excess", "approved", "5,000,000.00 EUR"),
        ("sales", "Record payment for Book 1, round 1", "approved", "60.00 EUR"),
    ],
)
def test_a_decided_proposal_still_shows_what_it_did(found, story, title, state, shown):
    assert any(row[:2] == [title, state] and shown in row[2].values() for row in found["proposals"][story])


def test_the_worker_settles_each_service_and_the_signed_head_still_holds(upgraded, found, saved, tmp_path):
    assert upgraded.manage("shell", "-v0", "-c", WORK).stdout.split() == ["True"] * 4
    (head := tmp_path / "head.json").write_text(json.dumps(saved["head"]))
    assert upgraded.manage("verify_audit", "--head", head).stdout.startswith("Intact")
