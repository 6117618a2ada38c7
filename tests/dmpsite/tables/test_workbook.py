import io
from datetime import date, datetime

import pytest
import xlsxwriter
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900

from dmpsite.tables.reader import read
from tests.dmpsite.tables.helpers import book, column, places, refusal, saved

HEAD = ["id", "name", "funded", "unfunded"]


def test_numbers_are_read_to_fifteen_digits_and_rows_keep_their_numbers():
    content = saved(book(["Fund"], [], HEAD, [72, "Alder", 0.1 + 0.2], ["B", "Birch", "1,5k"], ["Total", None, 1500.3]))
    rows = read("members", content).rows
    assert [(row.number, row["id"], row["funded"]) for row in rows] == [(4, "72", 30), (5, "B", 150_000)]


@pytest.mark.parametrize("epoch", [CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900])
def test_either_date_system(epoch):
    made = book(
        ["date", "member", "margin"], [date(2027, 3, 1), "A", 1], [datetime.fromisoformat("2027-03-02 18:30"), "A", 1]
    )
    made.epoch = epoch
    assert column("margins", saved(made), "date") == [date(2027, 3, 1), date(2027, 3, 2)]


@pytest.mark.parametrize(
    ("value", "shown", "cause"),
    [
        ("#N/A", "General", "#N/A"),
        ("=1+1", "General", "no saved result"),
        (5, "[$€-407] #,##0.00", "'€ 5' is in the wrong currency"),
        (0.5, "0%", "percentage"),
        (46000, "dd/mm/yyyy", "holds the date"),
        (1.005, "0.00", "more decimals"),
    ],
)
def test_a_cell_that_only_looks_right_is_refused(value, shown, cause):
    made = book(HEAD, ["A", "Alder", 1, value])
    made.active["D2"].number_format = shown
    refused = refusal("members", saved(made))
    assert (places(refused), cause in str(refused)) == ([(2, "unfunded")], True)


def test_a_formula_gives_its_saved_result_and_rich_text_its_words():
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream) as made:
        sheet = made.add_worksheet()
        sheet.write_row(0, 0, HEAD)
        sheet.write_formula(1, 0, '="A"&"B"', value="AB")
        sheet.write_rich_string(1, 1, "Alder ", made.add_format({"bold": True}), "Bank")
        sheet.write_formula(1, 2, "=2*3", value=6)
    [row] = read("members", stream.getvalue()).rows
    assert (row["id"], row["name"], row["funded"]) == ("AB", "Alder Bank", 600)


def test_formats_that_change_what_a_cell_says():
    made = book(["portfolio", "price", "share"], [72, 5, 0.25])
    for cell, shown in zip(made.active[2], ["0000", '"£"#,##0.00_);[Red]("£"#,##0.00)', "0.0%"], strict=True):
        cell.number_format = shown
    [row] = read("bids", saved(made)).rows
    assert (row["portfolio"], row["price"], row["share"]) == ("0072", 500, 25)


@pytest.mark.parametrize(
    ("value", "shown"),
    [(12.5, '0.0"m"'), (12_500, '"£"#,##0\\k'), (12_500_000, '#,##0.0,,"m"'), (12_500_000, '[>999]0,"k";0')],
)
def test_a_multiple_in_a_format_is_read_as_it_is_shown(value, shown):
    made = book(HEAD, ["A", "Alder", value])
    made.active["C2"].number_format = shown
    assert column("members", saved(made), "funded") == [1_250_000_000]


def test_a_multiple_in_both_the_format_and_the_header_is_refused():
    made = book(["id", "name", "funded (m)"], ["A", "Alder", 12.5])
    made.active["C2"].number_format = '0.0"m"'
    assert "keep one" in str(refusal("members", saved(made)))


def test_a_total_may_drift_as_floats_do_but_not_by_a_penny():
    rows = [["portfolio", "price"], ["P", 1_000_000.1], ["Q", -1_000_000]]
    assert column("bids", saved(book(*rows, ["Total", 1_000_000.1 - 1_000_000])), "portfolio") == ["P", "Q"]
    assert places(refusal("bids", saved(book(*rows, ["Total", 0.11])))) == [(4, "price")]


def test_a_total_that_was_never_calculated_is_left_out_unchecked():
    reading = read("members", saved(book(HEAD, ["A", "Alder", 1], ["Total", None, "=SUM(C2:C2)"])))
    assert ([row["id"] for row in reading.rows], "unchecked" in reading.warnings[0]) == (["A"], True)


def test_a_note_to_the_right_of_the_table_is_no_row():
    content = saved(book(HEAD, ["A", "Alder", 1], ["B", "Birch", 2], [*[None] * 5, "checked"]))
    assert column("members", content, "id") == ["A", "B"]


def with_sheets(*states):
    made = book(["Read me first"])
    for number, state in enumerate(states, 1):
        sheet = made.create_sheet(f"Day {number}")
        sheet.sheet_state = state
        sheet.append(HEAD)
        sheet.append(["A", "Alder", number])
    return saved(made)


def test_the_one_visible_sheet_that_fits_is_read():
    reading = read("members", with_sheets("hidden", "visible"))
    assert reading.rows[0]["funded"] == 200
    assert "'Day 1'" in reading.warnings[0]


@pytest.mark.parametrize(("states", "names"), [(["visible"] * 2, ["Day 1", "Day 2"]), (["hidden"], ["Day 1"])])
def test_otherwise_the_user_chooses(states, names):
    refused = refusal("members", with_sheets(*states))
    assert (refused.options, refused.sheets) == (["sheet"], names)
    assert column("members", with_sheets(*states), "funded", sheet="Day 1") == [100]


def test_hidden_rows_and_merged_cells_are_named():
    made = book(HEAD, ["A", "Alder", 1, 1], ["B", "Birch", 2])
    made.active.row_dimensions[3].hidden = True
    made.active.merge_cells("D2:D3")
    hidden, merged = read("members", saved(made)).warnings
    assert ("row 3" in hidden, "D2:D3" in merged) == (True, True)


def test_a_stray_far_cell_is_past_the_limit():
    made = book(HEAD, ["A", "Alder", 1])
    made.active["XFD9"] = "x"
    assert "500 columns" in str(refusal("members", saved(made)))
