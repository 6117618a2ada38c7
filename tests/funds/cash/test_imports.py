"""Payments from a table or a bank's statement: matching, assigning, and paying once."""

from datetime import timedelta

import pytest
from django.core.files.base import ContentFile
from django.urls import reverse

from dmpsite.errors import NotAllowed
from funds.cash.models import Payment
from funds.cash.services import payments
from funds.core.models import Proposal
from funds.core.services import approvals
from funds.uploads import services as uploads
from funds.uploads.domain import reports
from funds.uploads.targets import targets
from tests.dmpsite.tables.camt import camt053, camt054, detail, entry
from tests.funds.cash.reading import entered, outstanding, record
from tests.funds.cash.reading import reverse as reverse_payment
from tests.funds.cash.test_pages import read, reference, require
from tests.funds.recovery import play
from tests.queries import sql_run

DAY = f"<Dt>{play.FRIDAY}</Dt>"


@pytest.fixture
def called(world):
    play.exhaust(world, 0, paid=False)
    world.quote = {party: reference(world, party) for party in "ABCD"}
    return world


def table(*lines):
    """Each line is an amount and a reference, and perhaps a member, a currency and a date."""
    rows = [(*line, *("", "GBP", play.FRIDAY)[len(line) - 2 :]) for line in lines]
    return "\n".join(["amount,reference,member,currency,date", *(",".join(map(str, row)) for row in rows)])


def start(world, content, user=None, **options):
    file, typed = ContentFile(content.encode(), "bank"), {name: [value] for name, value in options.items()}
    upload = uploads.start(user or world.manager, targets()["service_payments"], world.service, file, typed)
    return worked(world, upload)


def worked(world, upload):
    world.work()
    upload.refresh_from_db()
    assert upload.report["problems"] == []
    return upload


def notes(upload, name):
    """The last cell of each row of a table of the preview, by the row's number."""
    return {int(row[0]): row[-1] for each in reports.tables(upload.report) if each.name == name for row in each.items}


def propose(world, upload):
    uploads.confirm(upload.user, upload)
    assert worked(world, upload).state == "stored"
    return upload.proposal


def take(world, content, **options):
    upload = start(world, content, **options)
    if proposal := propose(world, upload):
        world.approve(proposal)
    return upload


def test_a_batch_pays_each_its_own_amount_and_a_statement_imported_twice_pays_once(called):
    a, b = called.quote["A"], called.quote["B"]
    batch = entry("140", detail("20", a), detail("20", a), detail("100", f"call {b[:9]}\n{b[9:].lower()}"), day=DAY)
    first = uploads.run(called.manager, "payments", called.default, camt054(batch).encode())
    assert set(notes(start(called, camt053(batch)), "known").values()) == {"It waits for approval."}
    called.approve(first.proposal)
    for again in (camt054(batch), camt053(batch), camt053(entry("140", day=DAY))):
        upload = take(called, again)
        assert set(notes(upload, "known").values()) == {"It is already recorded."}
        assert upload.proposal is None
    assert outstanding(called) == {"A": 60_00, "C": 100_00, "D": 100_00}


def test_a_declined_or_reversed_line_can_be_imported_again(called):
    content = table((40, called.quote["A"]))
    approvals.decline(called.approver, propose(called, start(called, content)), "Wrong file")
    reverse_payment(called, take(called, content).proposal.cash_payments.get())
    take(called, content)
    assert outstanding(called)["A"] == 60_00


def test_a_line_of_which_part_was_taken_back_is_not_paid_again(called):
    statement = table(("80", called.quote["A"]))
    take(called, statement)
    play.pay(called, amounts={"A": 30_00}, reverses=True)
    assert take(called, statement).proposal is None
    assert outstanding(called)["A"] == 50_00


def test_a_line_may_quote_several_references(called):
    require(called, A=150_00)
    take(called, table((120, f"{reference(called, 'A', 'contribution')} {called.quote['A']}")))
    assert (outstanding(called, "unfunded")["A"], outstanding(called, "contribution")) == (30_00, {})


def test_each_line_that_cannot_be_recorded_is_named_and_does_not_block_the_rest(called):
    a, b = called.quote["A"], called.quote["B"]
    causes = {
        (1, "Rent"): "It quotes no obligation's reference.",
        (2, "RF00AAAAAAAAAAAA"): "No obligation here has the reference",
        (3, f"{a} {b}"): "more than one party",
        (4, a, "B"): "Its member is B, but it quotes a reference of A.",
        (5, a, "", "USD"): "It is in USD, but the obligation is in GBP.",
        (6, a, "", "GBP", play.FRIDAY + timedelta(days=1)): "has not come yet",
        (7, a, "", "GBP", play.FRIDAY - timedelta(days=1)): "cannot be dated before",
        (-8, b): "more than the 0.00 GBP that is owed to Bittern Capital",
        (10**16, a): "more than the book can hold",
    }
    upload = take(called, table(*causes, (100, called.quote["C"])))
    found = notes(upload, "unassigned")
    assert [cause for row, cause in enumerate(causes.values(), 2) if cause not in found[row]] == []
    assert "9 lines will be left out unless assigned." in upload.report["warnings"]
    assert "Rows left out 2, 3, 4, 5" in read(called, called.approver, upload.proposal.get_absolute_url())
    assert [(each.party, each.amount) for each in Payment.objects.all()] == [("C", 100_00)]


def test_a_payout_that_a_default_relies_on_is_held_back(world):
    world.declare()
    require(world, A=60_00, B=110_00)
    upload = take(world, table(*((x, reference(world, party, "contribution")) for party, x in (("A", -40), ("B", 10)))))
    assert "relies on this money" in notes(upload, "unassigned")[2]
    assert outstanding(world) == {"A": -40_00}


def test_money_that_came_in_is_not_taken_for_a_payout(world):
    world.declare()
    world.auction({"A": -7_00})
    sale = reference(world, "A", "sale")
    assert "the clearing house is to pay" in notes(start(world, table((7, sale))), "unassigned")[2]
    take(world, table((-7, sale)))
    assert outstanding(world) == {}
    take(world, table((7, f"Returned {sale}")))
    assert outstanding(world) == {"A": -7_00}


def test_a_refund_may_rest_on_a_receipt_in_the_same_file(called):
    upload = take(called, table((130, called.quote["A"]), (-30, called.quote["A"])))
    assert "30.00 GBP more than is outstanding" in notes(upload, "matched")[2]
    assert "A" not in outstanding(called)


def test_lines_are_assigned_or_left_out_on_the_page(called):
    upload = start(called, table((10, "Ours"), (20, "Theirs"), (30, called.quote["C"]), (40, "Unknown")))
    client, url = called.client(called.manager), upload.get_absolute_url()
    assert "Row 2: 10.00 GBP received on Friday 19 March 2027 (Ours)" in client.get(url).text
    assert "Give row numbers" in client.post(url, {"leave_out": "four"}).text
    client.post(url, {"row_2": called.quote["A"], "row_3": "B", "row_5": "Nobody", "leave_out": "4"})
    assert "“Nobody” is neither" in notes(worked(called, upload), "unassigned")[5]
    assert (list(notes(upload, "matched")), list(notes(upload, "left-out"))) == ([2, 3], [4])
    client.post(url, {"row_2": called.quote["A"], "row_3": "B", "leave_out": "5"})
    called.approve(propose(called, worked(called, upload)))
    assert outstanding(called) == {"A": 90_00, "B": 80_00, "C": 70_00, "D": 100_00}


def test_assignments_that_were_not_previewed_are_kept_and_previewed_before_anything_is_proposed(called):
    upload = start(called, table((10, "Ours"), (30, called.quote["C"])))
    client, url = called.client(called.manager), reverse("upload_confirm", args=[upload.pk])
    assert "Give row numbers" in client.post(url, {"step": upload.step, "leave_out": "four"}).text
    typed = {"row_2": "A", "leave_out": ""}
    assert "Your assignments are kept" in client.post(url, typed | {"step": upload.step}, follow=True).text
    assert (worked(called, upload).state, list(notes(upload, "matched"))) == ("ready", [2, 3])
    for _ in range(2):
        client.post(url, typed | {"step": upload.step})
    called.approve(worked(called, upload).proposal)
    assert outstanding(called) == {"A": 90_00, "B": 100_00, "C": 70_00, "D": 100_00}


def test_a_reference_with_one_wrong_character_names_the_likely_obligation_but_does_not_pay_it(called):
    meant = called.quote["B"]
    upload = start(called, table((10, meant[:-1] + ("2" if meant[-1] != "2" else "3")), (20, "RF00AAAAAAAAAAAA")))
    why = notes(upload, "unassigned")
    assert f"It may be a slip for {meant} (Bittern Capital, " in why[2]
    assert why[3] == "No obligation here has the reference RF00AAAAAAAAAAAA."


def test_a_line_that_is_assigned_away_from_the_party_it_quotes_says_so(called):
    upload = start(called, table((10, called.quote["A"]), (20, called.quote["B"])))
    uploads.answer(called.manager, upload, {"assign": {"2": "C", "3": "B"}})
    said = notes(worked(called, upload), "matched")
    assert (said[2], bool(said[3])) == ("It quotes a reference of Aardvark Bank.", False)


def test_lines_are_assigned_through_the_api_and_are_known_when_the_file_comes_again(called):
    upload = start(called, content := table((10, "Ours"), (20, "Theirs")))
    api, url = called.api(called.manager), reverse("api_upload_answers", args=[upload.pk])
    listed = api.get(reverse("api_upload_detail", args=[upload.pk])).json()["unassigned"]
    assert [each["row"] for each in listed] == [2, 3]
    assert api.post(url, {"assign": {"two": "A"}}).status_code == 400
    assert api.post(url, {"assign": {"2": "A", "3": "-", "9": "B"}}).status_code == 202
    assert "The file has no row 9 to assign." in worked(called, upload).report["warnings"]
    called.approve(propose(called, upload))
    again = start(called, content)
    assert (list(notes(again, "known")), list(notes(again, "unassigned"))) == ([2], [3])


def test_a_long_file_costs_no_query_for_each_line(called):
    def queries(count):
        with sql_run() as run:
            upload = start(called, table(*((f"0.0{n % 9 + 1}", f"{called.quote['A']} {n}") for n in range(count))))
        assert f"{count:,} to record" in upload.report["summary"]
        return len(run)

    assert queries(1200) < queries(2) + 20  # the reader reports its progress as it goes


def test_the_member_column_matches_only_when_asked(called):
    content = table((10, "Wire", "A"))
    assert take(called, content).proposal is None
    take(called, content, by_member="on")
    assert outstanding(called)["A"] == 90_00


def test_a_payment_entered_by_hand_is_not_paid_again_by_the_statement(called):
    record(called, "unfunded", "A", 40_00, None, called.quote["A"])
    other = record(called, "unfunded", "B", 40_00, None, "Phoned in")
    upload = start(called, camt053(*(entry("40", detail("40", called.quote[x]), bank=x, day=DAY) for x in "AB")))
    assert list(notes(upload, "known")) == [1]
    assert f"It may be payment {other.pk} " in notes(upload, "unassigned")[2]
    uploads.answer(called.manager, upload, {"assign": {"2": called.quote["B"]}})
    called.approve(propose(called, worked(called, upload)))
    assert outstanding(called) == {"A": 60_00, "B": 20_00, "C": 100_00, "D": 100_00}


def test_a_payment_entered_by_hand_that_waits_for_approval_is_not_proposed_again(called):
    payments.propose_payments(called.manager, called.default, [entered(called, "unfunded", "A", 40_00)])
    assert "waits for approval" in notes(start(called, table((40, called.quote["A"]))), "unassigned")[2]


def test_of_two_proposals_that_report_one_payment_only_the_first_is_approved(called, refused):
    paid = entry("40", detail("40", called.quote["A"], bank="D1"), day=DAY)
    first = propose(called, start(called, camt054(paid)))
    Proposal.objects.filter(pk=first.pk).update(state="declined")  # as if another service had read its file meanwhile
    second = propose(called, start(called, camt053(entry("40", detail("40", called.quote["A"]), day=DAY))))
    Proposal.objects.filter(pk=first.pk).update(state="pending")
    called.approve(first)
    with refused("Another file has recorded some of these"):
        called.approve(second)


def test_a_banks_return_reverses_the_receipt_once_however_often_either_is_imported(called):
    paid = entry("100", detail("100", called.quote["A"]), bank="IN", day=DAY)
    returned = entry("100", detail("100", called.quote["A"]), bank="BACK", side="DBIT", day=DAY)
    assert take(called, camt053(returned, paid)).proposal is None
    take(called, camt054(paid))
    assert "A" not in outstanding(called)
    assert "bank's return of payment" in notes(take(called, camt053(paid, returned)), "matched")[2]
    assert outstanding(called)["A"] == 100_00
    take(called, camt054(entry("100", detail("100", called.quote["A"]), bank="AGAIN", day=DAY)))
    for again in (camt054(paid), camt054(returned), camt053(paid, returned)):
        assert take(called, again).proposal is None
    assert "A" not in outstanding(called)


def test_an_administrator_imports_only_the_funds_cash_and_an_auditor_nothing(called):
    require(called, A=150_00)
    content = table((50, reference(called, "A", "contribution")), (100, called.quote["B"]))
    upload = take(called, content, user=called.administrator)
    assert "No obligation here" in notes(upload, "unassigned")[3]
    assert called.quote["B"] not in str(upload.report["suggestions"])
    assert outstanding(called) == play.each(100_00)
    with pytest.raises(NotAllowed):
        start(called, content, called.auditor)
