"""Tables of payments, and knowing a payment again in another file."""

from datetime import date

import pytest

from dmpsite.tables.payments.identity import IDENTITY_LENGTH, Recorded
from dmpsite.tables.reader import read
from tests.dmpsite.tables.camt import camt053, camt054, detail, entry
from tests.dmpsite.tables.helpers import as_bytes, book, column, places, refusal, saved


def table(*lines, more=""):
    return "\n".join([f"date,amount,currency,reference{more}", *(f"2027-03-01,{line}" for line in lines)])


def test_each_amount_is_in_its_rows_currency():
    rows = read("payments", table("40.50,gbp,A", "-500,JPY,", "1.234,KWD,C", "€2,€,D").encode()).rows
    assert [(row["amount"], row["currency"], row.currency, row["reference"]) for row in rows] == [
        (4050, "GBP", "GBP", "A"),
        (-500, "JPY", "JPY", None),
        (1234, "KWD", "KWD", "C"),
        (200, "EUR", "EUR", "D"),
    ]


def test_a_workbook_with_a_title_and_a_total():
    day, header = date(2027, 3, 1), ["Value date", "Amount", "Ccy", "Reference"]
    made = book(["Amounts in EUR"], header, [day, 40.5, "EUR", "A"], ["Total", 40.5, "EUR"])
    assert column("payments", saved(made), "amount") == [4050]


def test_every_bad_cell_is_reported():
    refused = refusal("payments", table("0.00,GBP,A", "5,$,B", "5,,C", "€5,GBP,D", "0.5,JPY,E"))
    assert places(refused) == [(2, "amount"), (3, "currency"), (4, "currency"), (5, "amount"), (6, "amount")]
    assert "it is zero" in refused.problems[0].cause


def test_a_header_or_column_that_changes_the_amounts_is_not_passed_over():
    assert "the row's is EUR" in str(refusal("payments", table("5,EUR,A").replace("amount", "amount (GBP)")))
    assert places(refusal("payments", table("5,GBP,A,thousands", more=",unit"))) == [(None, "unit")]
    assert "not for whom" in str(refusal("payments", table("5,GBP,A,in", "6,GBP,B,out", more=",flow")))


@pytest.mark.parametrize("title", ["D/C", "Debit/Credit indicator", "Type", ""])
def test_whose_debit_it_is_is_a_question(title):
    content = table("5,GBP,A,D", "6,GBP,B,Cr", more=f",{title}")
    assert refusal("payments", content).options == ["debit"]
    assert refusal("payments", content, mapping={title: ""}).options == ["debit"]
    assert column("payments", content, "amount", debit="paid") == [-500, 600]
    assert column("payments", content, "amount", debit="received") == [500, -600]
    assert read("payments", content.encode(), debit="paid").unknown_columns == []


def test_a_sign_must_agree_with_its_indicator():
    assert column("payments", table("-5,GBP,A,D", more=",D/C"), "amount", debit="paid") == [-500]
    refused = refusal("payments", table("-5,GBP,A,C", "5,GBP,B,", more=",D/C"), debit="paid")
    assert places(refused) == [(2, "amount"), (3, "D/C")]


def test_a_column_that_gives_no_sign_is_left_out():
    reading = read("payments", table("5,GBP,A,paid", "6,GBP,B,paid", more=",status").encode())
    assert (reading.unknown_columns, reading.rows[0].extra) == (["status"], {})


def test_a_repeated_row_needs_something_to_tell_it_apart():
    assert "row 3: it repeats row 2" in str(refusal("payments", table("5,GBP,A", "5.00,gbp,a")))
    for name in ("member", "bank_reference"):
        assert column("payments", table("5,GBP,A,X", "5,GBP,A,Y", more=f",{name}"), "amount") == [500, 500]


def paid(*files):
    """Return the amounts that are new in each file, when they are imported in turn."""
    stored, new = [], []
    for content in files:
        rows = read("payments", as_bytes(content)).rows
        found = Recorded(stored).find([row.identity for row in rows])
        fresh = [row for row, earlier in zip(rows, found, strict=True) if earlier is None]
        stored += [row.identity for row in fresh]
        new.append([row["amount"] // 100 for row in fresh])
    assert len(set(stored)) == len(stored)
    assert max(map(len, stored)) <= IDENTITY_LENGTH
    return new


TWINS = entry("100", detail("50", "A"), detail("50", "A"))
LONE = camt054(entry("50", detail("50", "A")))


@pytest.mark.parametrize(
    "again",
    [
        TWINS,
        entry("100", batch="2"),
        entry("100", detail("50", bank="D1"), detail("50", bank="D2")),
        entry("100", detail("50", "A"), detail("50", "A"), bank="NONREF"),
    ],
    ids=["the same", "a total", "other references", "no bank reference"],
)
def test_a_statement_after_its_notification_pays_only_what_is_new(again):
    assert paid(camt054(TWINS), camt053(again, entry("7", bank="E2"))) == [[50, 50], [7]]


def test_a_batch_is_not_paid_again_after_its_total_or_its_parts():
    assert paid(camt053(entry("100", batch="2")), camt054(TWINS)) == [[100], []]
    batch = entry("100", detail("50", "A", bank="D1"), detail("50", "A", bank="D2"))
    assert paid(camt054(entry("50", detail("50", "A"), bank="D2")), camt053(batch)) == [[50], [50]]


def test_the_rest_of_a_batch_can_be_recorded_later():
    marks = [row.identity for row in read("payments", camt053(TWINS).encode()).rows]
    assert Recorded(marks[1:]).find(marks) == [None, marks[1]]


def test_a_bank_reference_or_a_member_tells_apart_only_where_both_have_one():
    assert paid(LONE, LONE.replace("E1", "E2"), LONE.replace("03-01", "03-05")) == [[50], [50], [50]]
    by_hand = [table(f"50,GBP,A,{member}", more=",member") for member in ("ALD", "ALD", "BIR")]
    assert paid(*by_hand, LONE) == [[50], [], [50], []]
    assert paid(LONE, by_hand[0], table("50,GBP,retyped,E1", more=",bank_reference")) == [[50], [], []]


def test_a_reversal_under_the_same_bank_reference_is_another_payment():
    assert paid(LONE, LONE.replace("CRDT", "DBIT")) == [[50], [-50]]
