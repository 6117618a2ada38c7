"""A table of cash flows: its currencies, and the columns that would change what its amounts mean."""

import io

import pytest

from dmpsite.tables.kinds import template
from dmpsite.tables.reader import read
from dmpsite.tables.writer import write_csv
from tests.dmpsite.tables.helpers import book, column, places, refusal, saved


def table(*rows, more=",currency", amount="amount", tail=""):
    lines = (f"2027-03-01,a{number},A,{row}\n" for number, row in enumerate(rows))
    return f"date,account,member,{amount}{more}\n{''.join(lines)}{tail}"


def amounts(content, **options):
    return [(row["amount"], row["currency"], row.currency) for row in read("flows", content.encode(), **options).rows]


@pytest.mark.parametrize("title", ["currency", "CCY", "Amount currency"])
def test_each_amount_is_in_the_minor_units_of_its_own_currency(title):
    content = table("500,JPY", "1.2340,kwd", "-7.50,", "€3,€", "2,GBP", more=f",{title}")
    assert amounts(content) == [
        (500, "JPY", "JPY"),
        (1234, "KWD", "KWD"),
        (-750, None, "GBP"),
        (300, "EUR", "EUR"),
        (200, "GBP", "GBP"),
    ]


def test_without_the_column_amounts_are_in_the_funds_currency():
    assert amounts(table("500", more=""), currency="JPY") == [(500, None, "JPY")]
    assert places(refusal("flows", table("5", more="", amount="amount (USD)"))) == [(1, "amount")]
    assert places(refusal("flows", "Amounts in USD\n" + table("5", more=""))) == [(1, None)]


@pytest.mark.parametrize(
    ("row", "name"),
    [("5.5,JPY", "amount"), ("$5,EUR", "amount"), ("USD 5,", "amount"), ("5,$", "currency"), ("5,GBp", "currency")],
)
def test_a_cell_that_does_not_fit_its_rows_currency_is_refused(row, name):
    assert places(refusal("flows", table(row))) == [(2, name)]


def test_a_header_or_a_format_must_agree_with_each_row():
    assert places(refusal("flows", table("5,USD", "6,EUR", "7,", amount="amount (USD)"))) == [
        (3, "amount"),
        (4, "amount"),
    ]
    made = book(["date", "account", "member", "amount", "currency"], ["2027-03-01", "a", "A", 5, "USD"])
    made.active["D2"].number_format = '"£"#,##0.00'
    assert places(refusal("flows", saved(made))) == [(2, "amount")]


def test_a_title_or_a_note_must_agree_with_each_row():
    assert amounts("Amounts in USD\n" + table("5,USD")) == [(500, "USD", "USD")]
    assert "row 4 is in GBP" in str(refusal("flows", "Amounts in USD\n" + table("5,USD", "6,")))
    assert "row 2 is in USD" in str(refusal("flows", table("5,USD", tail="\nNote: amounts in GBP\n")))


@pytest.mark.parametrize(
    "totals",
    ["Total,,,511.50,", "Total,,,11.50,GBP\nTotal,,,500,JPY", "Total JPY,,,500,\nTotal,,,£11.50,\nTotal,,,511.50,"],
)
def test_totals_are_checked_by_currency_and_left_out(totals):
    assert column("flows", table("5.50,GBP", "500,JPY", "6,", tail=totals), "amount") == [550, 500, 600]


def test_a_wrong_total_of_one_currency_is_refused():
    refused = refusal("flows", table("5,GBP", "500,JPY", tail="Total,,,500,GBP\nTotal,,,500,JPY"))
    assert places(refused) == [(4, "amount")]
    assert "the GBP rows above add up to 5.00" in str(refused)


@pytest.mark.parametrize("title", ["D/C", "Type"])
def test_whose_debit_it_is_is_a_question(title):
    content = table("5,D", "6,C", more=f",{title}")
    assert refusal("flows", content).options == ["debit"]
    assert column("flows", content, "amount", debit="paid") == [500, -600]
    assert column("flows", content, "amount", debit="received") == [-500, 600]


def test_a_sign_that_contradicts_its_debit_is_refused():
    assert "says that it was paid" in str(refusal("flows", table("-5,D", more=",D/C"), debit="paid"))
    assert column("flows", table("-5,D", more=",D/C"), "amount", debit="received") == [-500]


@pytest.mark.parametrize(
    ("title", "cells", "cause"),
    [
        ("Result", ("gain", "loss"), "write what the clearing house received below zero"),
        ("Result", ("loss", "loss"), "which way"),
        ("Pay/Rec", ("P", "R"), "which way"),
        ("unit", ("1000", "1000"), "scale"),
        ("Stated in", ("thousands", "GBP m"), "scale"),
        ("Settled in", ("GBP", "USD"), "'USD' may be the amount's currency"),
        ("Währung", ("Euro", ""), "'Euro' may be the amount's currency"),
    ],
)
def test_no_column_with_a_sign_a_scale_or_a_currency_is_left_out(title, cells, cause):
    content = table(*(f"5,{cell}" for cell in cells), more=f",{title}")
    assert cause in str(refusal("flows", content))
    assert cause in str(refusal("flows", content, mapping={title: ""}))


def test_other_columns_are_left_out_with_a_warning():
    reading = read("flows", table("5,EUR,USD,M", more=",currency,market,desk").encode())
    assert (reading.unknown_columns, reading.rows[0].extra) == (["market", "desk"], {})
    assert amounts(table("5,USD", more=",Valuta"), mapping={"Valuta": "currency"}) == [(500, "USD", "USD")]


def test_a_repeated_row_is_refused_unless_something_tells_it_apart():
    head, row = "date,account,member,amount,currency,type\n", "2027-03-01,a,A,"
    assert places(refusal("flows", f"{head}{row}5,GBP,coupon\n{row}5,,coupon\n")) == [(3, None)]
    assert column("flows", f"{head}{row}5,,fee\n{row}5,,coupon\n{row}5,USD,fee\n", "amount") == [500] * 3
    assert column("flows", f"{head}{row}0,,\n{row}0,,\n", "amount") == [0, 0]


def test_the_template_takes_a_row_in_another_currency():
    write_csv(template("flows", "HKD"), stream := io.BytesIO())
    rows = read("flows", stream.getvalue() + b"2027-03-01,a,A,5,JPY\n", currency="HKD").rows
    assert [(row["amount"], row["currency"]) for row in rows] == [
        (1_200_000_00, "HKD"),
        (-500_000_00, "HKD"),
        (5, "JPY"),
    ]
