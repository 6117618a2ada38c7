import contextlib
import io
from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmpsite.money import plain
from dmpsite.tables import limits
from dmpsite.tables.kinds import Field, Kind
from dmpsite.tables.reader import FileRefused, read, read_columns
from tests.dmpsite.tables.helpers import as_bytes, column, places, refusal, zipped

HEAD = "id,name,funded\n"
CLEAN = HEAD + "0072,Äsh Bank,1234.50\nNA,Birch,45000\n"
STRESS = "date,scenario,member,loss\n"
TRADES = "trade_id,market,product,notional"

VARIANTS = {
    "semicolon": "id;name;funded\n0072;Äsh Bank;1.234,50\nNA;Birch;45.000\n",
    "tab": CLEAN.replace(",", "\t"),
    "bar": CLEAN.replace(",", " | "),
    "sep-line": "sep=;\r\n" + CLEAN.replace(",", ";"),
    "cr": CLEAN.replace("\n", "\r"),
    "end-mark": CLEAN + "\x1a",
    "nbsp": CLEAN.replace(" ", "\xa0").replace("NA", "\u200bNA\xa0"),
    "decomposed": CLEAN.replace("Ä", "A\u0308"),
    "titles": "Fund report, March; draft\n\n" + CLEAN,
    "empty-rows-and-columns": ",,,,\n,id,,name,funded\n,0072,,Äsh Bank,1234.50\n\n , ,,,\n,NA,,Birch,45000\n",
    "order-and-case": "FUNDED (GBP),Member-ID,Name\n1234.50,0072,Äsh Bank\n45k,NA,Birch\n",
    "scaled-header": "id,name,Funded (£'000)\n0072,Äsh Bank,1.2345\nNA,Birch,45\n",
    "total": CLEAN + 'Total,,"46,234.50"\n',
    "unlabelled-total": CLEAN + ",,46234.50\n",
    "wordy-total": CLEAN + "Total,2 members,46234.50\n",
    "notes": CLEAN + "Grand total:,,46234.5\n\nPrepared by treasury\n(2 rows)\n",
    "dash-in-total": CLEAN.replace("funded", "funded,unfunded") + "Total,,46234.50,-\n",
    "ruled": "id | name | funded\n---+------+---\n" + CLEAN[len(HEAD) :].replace(",", " | ") + "===|===|===\n(1 row)\n",
    "note-beside": CLEAN.replace("funded", "funded,remark").replace("NA", ",,,see below\nNA"),
    "header-again": CLEAN.replace("NA", HEAD + "NA"),
    "trailing-separators": CLEAN.replace("0\n", "0,,\n"),
    "excel-text": CLEAN.replace("0072", '="0072"'),
    "percentage-beside": "id,name,funded,funded %\n0072,Äsh Bank,1234.50,3\nNA,Birch,45000,97\n",
    "equivalent-beside": "id,name,funded (USD),funded\n0072,Äsh Bank,1500,1234.50\nNA,Birch,55000,45000\n",
    "zip": zipped({"members.csv": CLEAN, "__MACOSX/._members.csv": "x"}),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
}


@pytest.mark.parametrize("name", VARIANTS)
def test_reads_the_same_as_a_clean_file(name):
    rows = read("members", as_bytes(VARIANTS[name])).rows
    assert [(row["id"], row["name"], row["funded"]) for row in rows] == [
        ("0072", "Äsh Bank", 123450),
        ("NA", "Birch", 4500000),
    ]


@pytest.mark.parametrize(
    ("content", "row", "cause"),
    [
        (CLEAN + "Total,,46234.51\n", 4, "add up to 46234.50"),
        (CLEAN + "TOTAL,All members,46234.51\n", 4, "add up to 46234.50"),
        ("id,name,funded,unfunded\nC,Cedar,25,000.00\n", 2, "'25,000.00' may be one number"),
        (CLEAN + "NA,Again,1\n", 4, "repeated from row 3"),
        (CLEAN + "C,Cedar,1,250.00\n", 4, "has 4 cells"),
        ("id,name,funded,\nC,Cedar,1,250.00\n", 2, "end of a number"),
        (CLEAN + 'C,"Cedar,1\nD,"Damson",2\n', 4, "quote"),
        (CLEAN + 'C,Cedar,"7,50"\n', 4, "'1234.50' in the same file has a decimal point"),
        (CLEAN + "C,Cedar,1.005\n", 4, "more decimals"),
        (CLEAN + "C,Cedar,-1\n", 4, "negative"),
        (CLEAN + "C,Cedar,€1\n", 4, "wrong currency"),
        (CLEAN + "C,#REF!,1\n", 4, "#REF!"),
        (CLEAN + "1.23457E+15,Cedar,1\n", 4, "dropped digits"),
        (CLEAN + "CED\n", 4, "empty"),
        (CLEAN + "\nNote: amounts in thousands\n", 5, "in thousands"),
        ("Fund (GBP millions)\n" + CLEAN, 1, "millions"),
        ("All amounts in EUR\n" + CLEAN, 1, "wrong currency"),
        (CLEAN.replace("funded", "USD funded"), 1, "wrong currency"),
        ("id,name,funded,ccy\nA,Alder,1,GBP\nB,Birch,1,EUR\n", 3, "wrong currency"),
        ("id,name,funded,Funded\nA,Alder,1,2\n", 1, "twice"),
        ("id,name,funded (m)\nA,Alder,1m\n", 2, "multiple"),
        (HEAD, None, "no rows"),
        ("", None, "empty"),
        (b"%PDF-1.7", None, "PDF"),
        (b"\xd0\xcf\x11\xe0\xa1", None, ".xls"),
        (bytes(range(256)), None, "binary"),
        ('[{"id": "A"}]', None, "JSON"),
        ("<html><table>", None, "web page"),
        ('<?xml version="1.0"?><a/>', None, "CSV or XLSX"),
        (b"PK\x03\x04 cut short", None, "damaged"),
        (CLEAN.encode() + "C,Söhne,1".encode("cp1252"), None, "mixes"),
    ],
)
def test_refusals_give_the_row_and_cause(content, row, cause):
    problem = refusal("members", content).problems[0]
    assert (problem.row, cause in problem.cause) == (row, True), problem


@pytest.mark.parametrize(
    "title",
    [
        *("Contributions (ALL members)", "Contributions (ALL)", "Fund (TOP 20)", "After 200bp in USD rates"),
        *("Members (USD IRS)", "Risk in EUR/USD", "Fund: GBP 5 million", "Fund: 5 million GBP", "Floor 5,000 GBP"),
        *("Amounts in GBP", "Floor: 5 MGBP", "Floor 5'000 GBP", "Printed in MAR 2027"),
    ],
)
def test_a_title_that_does_not_change_the_amounts_is_left_out(title):
    assert column("members", f'"{title}"\n{CLEAN}', "funded") == [123450, 4500000]


@pytest.mark.parametrize(
    ("title", "cause"),
    [
        *((title, "in full") for title in ("Amounts in '000", "Fund (000s)", "in Mio. GBP", "millions of GBP", "kGBP")),
        *((title, "in full") for title in ("All figures £m", "GBP'000", "Fund, in GBP thousands")),
        *(
            (title, "wrong currency")
            for title in (
                "Fund (USD)",
                "In € as of today",
                "Currency:,EUR,Draft",
                "Amounts are in EUR,Draft",
                "in USD,1 May 2027",
            )
        ),
    ],
)
def test_a_title_that_does_is_refused(title, cause):
    [problem] = refusal("members", f"{title}\n{CLEAN}").problems
    assert (problem.row, cause in problem.cause) == (1, True)


def test_a_row_with_only_a_trades_other_terms_is_not_dropped():
    assert (3, "trade_id") in places(refusal("trades", f"{TRADES},leg\n1,USD,IRS,5,fixed\n,,,,float\n2,USD,IRS,5,\n"))


def test_a_title_over_positions_may_name_their_market():
    assert column("positions", "Positions in USD\nmember,market,product,risk\nA,USD,IRS,5\n", "risk") == [5]


def test_rows_are_numbered_as_a_spreadsheet_would():
    content = 'sep=,\nTitle\n\nid,name,funded\nA,"Alder\r\nBank",tbc\n\nB,,soon\n'
    assert places(refusal("members", content)) == [(4, "funded"), (6, "name"), (6, "funded")]


def test_at_most_a_hundred_problems_are_listed():
    refused = refusal("members", HEAD + "".join(f"M{n},Firm,tbc\n" for n in range(1000)))
    assert [problem.row for problem in refused.problems] == list(range(2, 102))
    assert refused.truncated


def test_an_ambiguity_names_the_option_that_settles_it():
    content = STRESS + "03/04/2027,up,A,45.000\n"
    assert refusal("stress", content).options == ["dates", "decimal"]
    [row] = read("stress", content.encode(), dates="mdy", decimal="comma").rows
    assert (row["date"], row["loss"]) == (date(2027, 3, 4), 4_500_000)


def test_a_late_cell_settles_the_whole_file():
    early = "".join(f"03/04/2027;up;M{n};45.000\n" for n in range(600))
    columns = read_columns("stress", (STRESS.replace(",", ";") + early + "13/04/2027;up;A;0,50\n").encode())
    assert set(zip(columns["date"][:600], columns["loss"], strict=False)) == {(date(2027, 4, 3), 4_500_000)}


def test_an_option_is_not_overruled_by_the_file():
    assert "--decimal comma" in str(refusal("members", CLEAN, decimal="comma"))


def test_a_refusal_lets_a_page_offer_a_mapping():
    content = "Report\nid,name,Beitrag (TEUR),Desk\nA,Alder,5,x\n"
    refused = refusal("members", content)
    assert (refused.missing_columns, refused.unknown_columns) == (["funded"], ["Beitrag (TEUR)", "Desk"])
    reading = read("members", content.encode(), currency="EUR", mapping={"Beitrag (TEUR)": "funded"})
    assert (reading.rows[0]["funded"], reading.unknown_columns) == (500_000, ["Desk"])
    assert any("Desk" in warning for warning in reading.warnings)


def test_a_firm_named_total_is_a_member():
    assert column("members", HEAD + "A,Alder,5\nT,Total,5\n", "id") == ["A", "T"]


def test_a_wordy_total_is_told_from_an_account_by_its_figure():
    content = "account,margin\nC1,5\nC2,6\nTotal margin,"
    assert column("clients", content + "11", "account") == ["C1", "C2"]
    assert "Row 4" in read("clients", (content + "12").encode()).warnings[0]


def test_a_subtotal_read_as_data_is_named():
    content = STRESS + "2027-03-01,up,Total,5\n2027-03-01,up,A,5\n"
    assert read("stress", content.encode()).warnings == ["Row 2 has 'Total' as its member and was read as data."]


def test_booleans_and_percentages():
    rows = "".join(f"{word},Firm,1,{word}\n" for word in ("Y", "yes", "TRUE", "1", "n", "False", "0"))
    content = "id,name,funded,Close-out provider\n" + rows
    assert column("members", content, "close_out_provider") == [True] * 4 + [False] * 3
    bids = "portfolio,price,share %\nP,1,12.5%\nP,2,100\nQ,3\n"
    assert column("bids", bids, "share") == [Decimal("12.5"), 100, None]
    assert "100%" in str(refusal("bids", bids + "R,1,101\n"))


def test_users_repeat_whatever_the_case_of_the_address():
    content = "email,name,role\nada@alder.example,Ada,bidder\nAda@Alder.example,Ada,bidder\nada,Ada,risk\n"
    assert places(refusal("users", content)) == [(3, "email, role, member"), (4, "email")]


def test_each_trade_is_in_its_own_currency_and_keeps_its_other_columns():
    rows = ["1,JPY,IRS,5,TONA", "2,kwd,IRS,5,", "3,EUR/USD,spot,5,", "4,EURUSD,spot,$5,", "5,Copper,future,5,"]
    trades = read("trades", "\n".join([TRADES + ",Index", *rows]).encode()).rows
    assert [(row.currency, row["notional"]) for row in trades] == [
        *[("JPY", 5), ("KWD", 5000), ("EUR", 500), ("USD", 500), ("GBP", 500)]
    ]
    assert trades[0].extra == {"Index": "TONA"}
    assert places(refusal("trades", TRADES + "\n1,USD,IRS,€5\n2,JPY,IRS,0.5\n")) == [(2, "notional"), (3, "notional")]


def test_a_kind_of_the_callers_own():
    kind = Kind("lots", "Lots", [Field("day", "date"), Field("lots", "integer")])
    assert column(kind, "Day,Lots\n2027-03-01,1k\n", "lots") == [1000]


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1), None])
def test_a_repeated_stress_row_is_found_in_any_order(order):
    keys = [(f"2027-03-{day:02}", f"S{s}", f"M{m}") for day in range(1, 6) for s in range(20) for m in range(10)]
    keys.sort(key=lambda key: [key[place] for place in order] if order else key[2][-1] > "4")
    keys.insert(150, keys[3])
    refused = refusal("stress", STRESS + "".join(",".join(key) + ",1.50\n" for key in keys))
    assert places(refused) == [(152, "date, scenario, member")]
    assert "row 5" in str(refused)


@given(st.lists(st.integers(-(10**22), 10**22), min_size=1), st.sampled_from(["GBP", "JPY", "KWD"]), st.integers(0, 3))
def test_batches_of_plain_amounts_are_exact(amounts, currency, form):
    def spelled(minor):
        text = plain(minor, currency)
        short = text.rstrip("0").rstrip(".") if "." in text else text
        grouped = f"{Decimal(short):,f}"
        return [text, short, grouped, grouped.translate(str.maketrans(".,", ",."))][form]

    content = "portfolio;price\n" + "".join(f"P;{spelled(minor)}\n" for minor in amounts)
    assert column("bids", content, "price", currency=currency, decimal="comma" if form == 3 else "point") == amounts


@given(st.lists(st.sampled_from([*',;"\n\r-(). 0159é\0', "Total", "2027-03-01", "03/04/27", "USD", "k", "#"])))
def test_any_text_gives_rows_or_a_refusal(pieces):
    for kind, head in (("stress", STRESS), ("trades", TRADES + ",\n"), ("bids", "portfolio,price,share\n")):
        with contextlib.suppress(FileRefused):
            assert read(kind, (head + "".join(pieces)).encode()).rows


def test_progress_rises_to_one():
    seen = []
    content = HEAD + "".join(f"M{n},Firm,1\n" for n in range(9000))
    read("members", io.BytesIO(content.encode()), progress=seen.append)
    assert seen == sorted(set(seen))
    assert (len(seen) > 5, seen[-1]) == (True, 1)


@pytest.mark.parametrize(
    ("limit", "value", "content", "words"),
    [
        ("FILE_BYTES", 10, CLEAN, "size"),
        ("ROWS", 1, CLEAN, "1 rows"),
        ("COLUMNS", 2, CLEAN, "2 columns"),
        ("LINE_BYTES", 10, CLEAN, "a line"),
        ("CELL_CHARACTERS", 5, CLEAN, "5 characters"),
        ("UNZIPPED_BYTES", 10, VARIANTS["zip"], "unzipped size"),
        ("ZIPPED_FILES", 1, VARIANTS["zip"], "1 files"),
    ],
)
def test_each_limit_is_named(monkeypatch, limit, value, content, words):
    monkeypatch.setattr(limits, limit, value)
    assert words in str(refusal("members", content))


def test_a_zip_that_swells_beyond_reason_is_not_opened():
    assert "500 times" in str(refusal("members", zipped({"a.csv": b"0" * 51 * limits.MEGABYTE})))
