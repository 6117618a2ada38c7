"""Banks' statements and notifications."""

import json
import re
from datetime import date

import pytest
from django.core.management import call_command

from dmpsite.tables import limits
from dmpsite.tables.reader import read
from tests.dmpsite.tables.camt import ISO, amount, camt053, camt054, charge, detail, document, entry, statement, tag
from tests.dmpsite.tables.helpers import as_bytes, column, places, refusal, zipped

BATCH = entry("100.00", detail("60.00", "CALL-Å", bank="D1"), detail("40", "CALL-B"))
PLAIN = camt053(BATCH, entry("2.50", bank="E2", side="DBIT"))
ROWS = [(6000, "CALL-Å", "D1"), (4000, "CALL-B", "E1"), (-250, None, "E2")]
ENVELOPE = f'<Envelope xmlns="urn:example"><AppHdr xmlns="{ISO}head.001.001.02"><Fr/></AppHdr>{PLAIN}</Envelope>'


def rows(content):
    return [
        (row["amount"], row["reference"], row["bank_reference"]) for row in read("payments", as_bytes(content)).rows
    ]


def amounts(*entries):
    return column("payments", camt053(*entries), "amount")


def warnings(content):
    return " ".join(read("payments", as_bytes(content)).warnings)


def in_version_2(xml):
    xml = re.sub(r'<Amt Ccy="GBP">(60.00|40)</Amt>', r"<AmtDtls><TxAmt>\g<0></TxAmt></AmtDtls>", xml)
    return xml.replace("001.08", "001.02").replace("<Cd>BOOK</Cd>", "BOOK")


FORMS = {
    "version 8": PLAIN,
    "version 2": in_version_2(PLAIN),
    "version 13": PLAIN.replace("001.08", "001.13"),
    "notification": camt054(BATCH, entry("2.50", bank="E2", side="DBIT")),
    "prefixes": re.sub(r"<(/?)", r"<\1c:", PLAIN).replace("xmlns=", "xmlns:c="),
    "no namespace": re.sub(' xmlns="[^"]*"', "", PLAIN),
    "indented": PLAIN.replace("><", ">\r\n  <"),
    "envelope": ENVELOPE,
    "two statements": document(statement(BATCH) + statement(entry("2.50", bank="E2", side="DBIT"))),
    "mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": f'<?xml version="1.0" encoding="UTF-16"?>{PLAIN}'.encode("utf-16"),
    "Latin-1": f'<?xml version="1.0" encoding="ISO-8859-1"?>{PLAIN}'.encode("latin-1"),
    "zip": zipped({"a.xml": camt054(BATCH), "b.xml": camt053(entry("2.50", bank="E2", side="DBIT"))}),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_payment_has_its_own_amount_in_every_form(form):
    assert rows(FORMS[form]) == ROWS


def test_the_command_gives_the_banks_references_as_written(tmp_path, capsys):
    twice = detail("50.00", "CALL-A")
    (path := tmp_path / "bank.xml").write_text(camt053(entry("100.00", twice, twice, bank="ab/07 x")))
    call_command("check_file", "payments", str(path), "--json")
    row = {"date": "2027-03-01", "amount": "50.00", "currency": "GBP", "reference": "CALL-A", "member": None}
    assert json.loads(capsys.readouterr().out) == {"rows": [row | {"bank_reference": "ab/07 x"}] * 2}


def test_amounts_are_exact_in_their_own_currencies():
    figures = {"GBP": "98765432109876.54", "JPY": "000500.00", "KWD": "45.000", "EUR": ".5"}
    content = camt053(*(entry(figure, currency=code) for code, figure in figures.items()))
    found = [(row["amount"], row.currency) for row in read("payments", content.encode()).rows]
    assert found == [(9876543210987654, "GBP"), (500, "JPY"), (45000, "KWD"), (50, "EUR")]


def test_only_booked_entries_that_move_money_count():
    others = [entry("7", status=status) for status in ("PDNG", "<Cd>INFO</Cd>", "<Prtry>HELD</Prtry>")]
    assert amounts(*others, entry("0.00"), entry("5")) == [500]
    assert "were left out: 3" in warnings(camt053(*others))
    assert rows(camt053()) == []


def test_a_reversal_keeps_the_sign_of_its_indicator():
    flag = tag("RvslInd", "true")
    assert amounts(entry("5", detail("5", side="CRDT"), side="DBIT", more=flag), entry("6", more=flag)) == [-500, 600]


@pytest.mark.parametrize(
    ("day", "wanted"), [("<DtTm>2027-03-01T23:30:00-05:00</DtTm>", 1), ("<Dt>2027-03-01+01:00</Dt>", 1), ("", 2)]
)
def test_the_date_is_the_value_date_as_written_or_else_the_booking_date(day, wanted):
    assert column("payments", camt053(entry("5", day=day)), "date") == [date(2027, 3, wanted)]


@pytest.mark.parametrize(
    ("given", "wanted"),
    [
        ({"structured": "RF18", "text": "words", "end_to_end": "X9"}, "RF18"),
        ({"text": "call of\n1 March", "end_to_end": "X9"}, "call of 1 March"),
        ({"end_to_end": "X9"}, "X9"),
        ({"end_to_end": "NOTPROVIDED"}, None),
    ],
)
def test_the_reference_is_the_best_that_was_given(given, wanted):
    assert column("payments", camt053(entry("5", detail(**given))), "reference") == [wanted]


def test_details_take_their_own_indicator_or_else_the_entrys():
    assert amounts(entry("70", detail("100"), detail("30", side="CRDT"), side="DBIT")) == [-10000, 3000]
    assert amounts(entry("0", detail("30"), detail("30", side="DBIT"))) == [3000, -3000]


def test_a_payment_in_another_currency_is_what_was_booked():
    sent = tag("AmtDtls/TxAmt", amount("120", "EUR"))
    assert amounts(entry("100", detail(more=sent))) == [10000]
    changed = tag("AmtDtls", tag("TxAmt", amount("120", "EUR")) + tag("CntrValAmt", amount("100")))
    assert amounts(entry("150", detail(more=changed), detail("50"))) == [10000, 5000]


def test_charges_explain_a_difference():
    lone = entry("985", detail("1000", more=charge("15")))
    assert amounts(lone) == [98500]
    assert "sent as 1000.00 GBP" in warnings(camt053(lone))
    assert amounts(entry("985", detail(more=tag("AmtDtls/InstdAmt", amount("1000"))))) == [98500]
    assert amounts(entry("95", detail("60", more=charge("5")), detail("40"))) == [5500, 4000]
    assert amounts(entry("95", detail("60", more=tag("Chrgs", amount("5"))), detail("40"))) == [5500, 4000]
    assert amounts(entry("105", detail("60"), detail("40"), side="DBIT", more=charge("5"))) == [-6000, -4000, -500]
    assert amounts(entry("100", detail("60", more=charge("5")), detail("40"))) == [6000, 4000]


def test_a_batch_without_details_is_one_row():
    assert amounts(entry("100", batch="3")) == [10000]
    assert "a batch of 3 payments" in warnings(camt053(entry("100", batch="3")))


FAULTS = {
    "add up to 90.00 GBP, but the entry is 100.00 GBP": entry("100", detail("60"), detail("30")),
    "add up to 60.00 GBP": entry("100", detail("60")),
    "add up to 61.00 GBP": entry("100", detail("61", more=charge("1")), batch="2"),
    "add up to 105.00": entry("100", detail("65", more=charge("5", tag("ChrgInclInd", "false"))), detail("40")),
    "detail 1 of its 2 has no amount in GBP": entry("100", detail(text="A"), detail(text="B")),
    "detail 2 of its 2 has no amount in GBP": entry("100", detail("60"), detail(more=amount("40", "EUR"))),
    "'-5' is not an amount": entry("-5"),
    "'1,50' is not an amount": entry("1,50"),
    "more decimals than GBP": entry("1.005"),
    "no amount (Amt)": entry(""),
    "'XYZ', is not an ISO 4217 code": entry("5", currency="XYZ"),
    "not CRDT or DBIT": entry("5", side=""),
    "no status": entry("5", status=""),
    "'2027-02-30' is not a date": entry("5", day="<Dt>2027-02-30</Dt>"),
    "neither a value date": entry("5", day="", booked=""),
}


def test_every_faulty_entry_is_reported_with_its_place():
    refused = refusal("payments", camt053(BATCH, *FAULTS.values()))
    assert places(refused)[0] == (3, "amount")
    for place, (problem, cause) in enumerate(zip(refused.problems, FAULTS, strict=True), 2):
        assert problem.cause.startswith(f"entry {place} ('E1'): ")
        assert cause in problem.cause


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (document(statement(BATCH, name="Rpt"), "camt.052.001.08", "BkToCstmrAcctRpt"), "camt.052 intraday report"),
        (document("", "pain.001.001.09", "CstmrCdtTrfInitn"), "an ISO 20022 pain.001 message"),
        ('<dataDocument xmlns="http://www.fpml.org/FpML-5/confirmation"><trade/></dataDocument>', "is FpML"),
        (f"<orders>{BATCH}</orders>", "XML that starts with 'orders'"),
        (document(BATCH), "outside any Stmt"),
        (f"<!DOCTYPE Document>{PLAIN}", "DOCTYPE"),
        (PLAIN[:-30], "not well formed"),
        (zipped({"a.xml": PLAIN, "b.csv": "date,amount"}), "b.csv: it is not XML"),
    ],
    ids=range(8),
)
def test_other_documents_are_refused_by_name(content, cause):
    assert cause in str(refusal("payments", content))


def test_the_limit_on_rows_holds(monkeypatch):
    monkeypatch.setattr(limits, "ROWS", 2)
    assert "limit of 2 payments" in str(refusal("payments", PLAIN))


@pytest.mark.parametrize("other", [PLAIN, camt054(BATCH), camt053(entry("100.00", batch="2"))], ids=range(3))
def test_a_payment_that_one_file_reports_twice_is_read_once(other):
    for files in ({"a": PLAIN, "b": other}, {"a": other, "b": PLAIN}):
        assert rows(zipped(files)) == ROWS
        assert "were read once" in warnings(zipped(files))


def test_equal_entries_both_count_unless_the_bank_gave_them_one_reference():
    fee = entry("5", bank="", side="DBIT")
    assert amounts(fee, fee) == [-500, -500]
    assert len(rows(document(statement(fee) + statement(fee, account="50607080")))) == 2
    assert amounts(entry("5"), entry("5", bank="E2"), entry("5")) == [500, 500]
