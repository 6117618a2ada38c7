import csv
import io
from datetime import datetime
from decimal import Decimal
from operator import itemgetter
from zoneinfo import ZoneInfo

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmpsite.money import Money
from dmpsite.tables import writer
from dmpsite.tables.kinds import KINDS, template
from dmpsite.tables.reader import read
from dmpsite.tables.table import Column, Table
from tests.dmpsite.tables.helpers import refusal

FORMATS = pytest.mark.parametrize("form", ["csv", "xlsx"])
CURRENCIES = pytest.mark.parametrize("currency", ["GBP", "JPY", "KWD"])
NAMES = ["=1+1", "'x", "'=1", "-A", "@a", '="7"', "0072", "7E2", "NA", 'a,"b"\nc', "_x0041_", "<r>a</r>", "'Total"]


def table(titles, *rows, title="Report"):
    return Table("report", title, [Column(name, itemgetter(place)) for place, name in enumerate(titles)], rows)


def written(form, *tables):
    stream = io.BytesIO()
    if form == "csv":
        writer.write_csv(*tables, stream)
    else:
        writer.write_xlsx(tables, stream)
    return stream.getvalue()


def read_back(kind, form, source, currency="GBP"):
    reading = read(kind, written(form, source), currency=currency)
    assert reading.unknown_columns == []
    amounts = [field.name for field in KINDS[kind].columns if field.type == "amount"]
    return [
        [
            Money(row[name], row.currency) if name in amounts and row[name] is not None else row[name]
            for name in (column.title for column in source.columns)
        ]
        for row in reading.rows
    ]


def opened(*tables):
    return openpyxl.load_workbook(io.BytesIO(written("xlsx", *tables)))


@FORMATS
@CURRENCIES
@pytest.mark.parametrize("kind", KINDS)
def test_each_template_reads_back(kind, form, currency):
    source = template(kind, currency)
    assert read_back(kind, form, source, currency) == list(source.rows())


@FORMATS
@CURRENCIES
def test_awkward_names_read_back(form, currency):
    rows = [[name, name, Money(45_000, currency)] for name in NAMES]
    rows.append(["Total", "Total", Money(45_000 * len(NAMES), currency)])
    assert read_back("members", form, table(["id", "name", "funded"], *rows), currency) == rows


@FORMATS
@CURRENCIES
@given(amounts=st.lists(st.integers(-(10**6), 10**6) | st.integers(-(10**28), 10**28), min_size=1, max_size=4))
def test_any_amount_reads_back(form, currency, amounts):
    rows = [["P", Money(minor, currency), Decimal("1.125")] for minor in amounts]
    assert read_back("bids", form, table(["portfolio", "price", "share"], *rows), currency) == rows


@FORMATS
@pytest.mark.parametrize("name", ["Total", "Total Return Fund"])
def test_a_last_row_that_happens_to_be_the_sum_reads_back(form, name):
    rows = [["C1", Money(5, "GBP")], ["C2", Money(6, "GBP")], [name, Money(11, "GBP")]]
    assert read_back("clients", form, table(["account", "margin"], *rows)) == rows


@FORMATS
def test_trades_keep_their_currencies(form):
    rows = [["1", "EUR/USD", "spot", Money(5, "USD"), Money(-5, "USD")], ["2", "KWD", "IRS", Money(1234, "KWD"), None]]
    assert read_back("trades", form, table(["trade_id", "market", "product", "notional", "npv"], *rows)) == rows


@FORMATS
def test_an_export_cannot_be_imported_in_another_currency(form):
    assert "wrong currency" in str(refusal("members", written(form, template("members", "EUR"))))


def test_csv_guards_text_but_not_numbers():
    noon = datetime(2027, 7, 1, 12, tzinfo=ZoneInfo("Europe/London"))
    content = written("csv", table(["=name", "sum", "at"], ["=1+1", Money(-500, "GBP"), noon]))
    assert list(csv.reader(io.StringIO(content.decode("utf-8-sig")))) == [
        ["'=name", "sum (GBP)", "at"],
        ["'=1+1", "-5.00", "2027-07-01 12:00:00+01:00"],
    ]


def test_xlsx_cells_have_their_types():
    noon = datetime(2027, 7, 1, 12, tzinfo=ZoneInfo("Europe/London"))
    row = ["=1+1", Money(-500, "GBP"), Money(9876543210987654, "GBP"), noon]
    header, (name, small, large, moment) = opened(table(["=a", "b", "c", "d"], row)).active.rows
    assert [(cell.value, cell.data_type) for cell in (header[0], name, small, large)] == [
        *[("=a", "s"), ("=1+1", "s"), (-5, "n"), ("98765432109876.54", "s")]
    ]
    assert small.number_format == '#,##0.00 "GBP"'
    assert (moment.value.hour, "BST" in moment.number_format) == (12, True)


def test_sheet_names_are_made_valid_and_distinct():
    tables = [table(["a"], title=title) for title in ("=EUR/USD [1]", "eur usd 1", "'", "x" * 40, "History")]
    assert opened(*tables).sheetnames == ["EUR USD 1", "eur usd 1 2", "Sheet", "x" * 31, "History 2"]


def test_a_long_table_goes_on_in_another_sheet(monkeypatch):
    monkeypatch.setattr(writer, "_SHEET_ROWS", 3)
    sheets = opened(table(["n"], [1], [2], [3]))
    assert [list(sheet.values) for sheet in sheets] == [[("n",), (1,), (2,)], [("n",), (3,)]]
