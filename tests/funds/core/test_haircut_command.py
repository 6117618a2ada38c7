import json
from pathlib import Path

import pytest
from django.core.management import CommandError, call_command

HEADER = "date,account,member,amount\n"
FILES = {
    "flows.csv": HEADER
    + "2027-03-02,A,A,80\n2027-03-02,B,B,-100\n2027-03-02,C,C,70\n"
    + "2027-03-01,A,A,120\n2027-03-01,B,B,80\n2027-03-01,C,C,-50\n",
    "moved.csv": HEADER + "2027-03-01,x,A,1\n2027-03-02,x,B,1\n",
    "members.csv": "id,name,funded\nA,Alder,1\nB,Birch,1\nC,Cedar,2\n",
    "costs.csv": "date,costs,paid_in\n2027-03-01,10,\n2027-03-03,,110\n",
    "late.csv": "date,costs,paid_in\n2027-03-03,,110\n",
    "mixed.csv": "date,account,member,amount,currency\n"
    + "2027-03-01,A,A,100,USD\n2027-03-01,A,A,40,\n2027-03-01,B,B,16000,JPY\n2027-03-01,C,C,-50,GBP\n"
    + "2027-03-02,A,A,100,USD\n2027-03-02,B,B,-16000,JPY\n",
    "rates.csv": "date,currency,rate\n2027-03-01,USD,0.8\n2027-03-01,JPY,0.005\n2027-03-02,USD,1.3\n",
    "later.csv": "date,currency,rate\n2027-03-01,USD,0.8\n2027-03-02,JPY,0.005\n",
    "free.csv": "date,currency,rate\n2027-03-01,USD,0\n",
    "dollars.csv": "date,currency,rate\n2027-03-01,GBP,1.25\n",
    "debits.csv": "date,account,member,amount,D/C\n2027-03-01,A,A,150,D\n2027-03-01,B,B,20,C\n",
}


@pytest.fixture
def haircut(tmp_path, monkeypatch, capsys):
    for name, text in FILES.items():
        Path(tmp_path, name).write_text(text)
    monkeypatch.chdir(tmp_path)
    return lambda line: call_command("haircut", *line.split()) or capsys.readouterr().out


@pytest.mark.parametrize("rulebook", ["lch-rates", "lch-fx", "lch-fx-2020", "otc-clear"])
def test_worked_example(haircut, rulebook):
    assert json.loads(haircut(f"{rulebook} flows.csv --resources 100 --json")) == {
        "days": [
            {"date": "2027-03-01", "uncovered": "50.00", "paid": {"A": "90.00", "B": "60.00", "C": "-50.00"}},
            {"date": "2027-03-02", "uncovered": "100.00", "paid": {"A": "19.09", "B": "-80.00", "C": "60.91"}},
        ]
    }


def test_readable_output(haircut):
    lines = [line.split() for line in haircut("lch-fx flows.csv --resources 0.1k").splitlines()]
    assert ["A", "A", "80.00", "200.00", "90.91", "19.09"] in lines


def test_costs_and_cash_paid_in(haircut):
    days = json.loads(haircut("otc-clear flows.csv --resources 100 --costs costs.csv --json"))["days"]
    assert [day["uncovered"] for day in days] == ["60.00", "110.00", "0.00"]
    assert days[2]["paid"] == {"A": "100.00", "B": "0.00", "C": "10.00"}


def test_an_accounts_currencies_take_the_same_factor(haircut, capsys):
    line = "lch-fx mixed.csv --resources 100 --rates rates.csv --currency GBP"
    call_command("haircut", *line.split(), "--json")
    printed = capsys.readouterr()
    first, second = json.loads(printed.out)["days"]
    # Dues of 120, 80 and -50 leave 50 uncovered, a quarter of the gains.
    assert first["paid"] == {"A": "90.00", "B": "60.00", "C": "-50.00"}
    assert first["paid_by_currency"] == {"A": {"GBP": "30.00", "USD": "75.00"}, "B": {"JPY": "12000"}}
    # Dues of 250, 0 and -50 leave 100 uncovered, so A keeps 60% of its GBP 40 and USD 200.
    assert second["paid_by_currency"] == {"A": {"GBP": "-6.00", "USD": "45.00"}, "B": {"JPY": "-12000"}}
    assert "JPY has no rate for 2027-03-02, so that of 2027-03-01 was used" in printed.err
    assert ["B", "JPY", "16,000", "12,000"] in [each.split() for each in haircut(line).splitlines()]


def test_haircuts_that_late_money_makes_unnecessary_are_owed_back(haircut):
    line = "lch-fx flows.csv --resources 100 --costs late.csv"
    days = json.loads(haircut(f"{line} --json"))["days"]
    assert [day.get("returned") for day in days] == [None, None, {"A": "90.91", "C": "9.09"}]
    lines = [" ".join(each.split()) for each in haircut(line).splitlines()]
    assert lines[-3:] == ["Member Owed back", "A 90.91", "C 9.09"]


def test_a_column_of_debits_signs_the_flows(haircut):
    [day] = json.loads(haircut("lch-fx debits.csv --resources 100 --debit paid --json"))["days"]
    assert day["paid"] == {"A": "120.00", "B": "-20.00"}


def test_repoclear_charges_members(haircut):
    line = "lch-repo flows.csv --resources 100 --members members.csv"
    day = json.loads(haircut(f"{line} --json"))["days"][1]
    assert (day["paid"]["A"], day["charged"]) == ("80.00", {"A": "12.50", "B": "12.50", "C": "25.00"})
    assert "Charged so far" in haircut(line)


def test_without_members_repoclear_gives_the_uncovered_loss_and_says_what_is_missing(haircut, capsys):
    call_command("haircut", "lch-repo", "flows.csv", "--resources", "100", "--json")
    printed = capsys.readouterr()
    first = json.loads(printed.out)["days"][0]
    assert first == {"date": "2027-03-01", "uncovered": "50.00", "paid": {"A": "120.00", "B": "80.00", "C": "-50.00"}}
    assert "--members" in printed.err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("nasdaq flows.csv --resources 1", "no haircutting"),
        ("lch-fx flows.csv --resources 1 --members members.csv", "does not take"),
        ("lch-fx flows.csv --resources -1", "below zero"),
        ("lch-fx flows.csv --resources lots", "--resources"),
        ("lch-fx flows.csv --resources 1.5 --currency JPY", "more decimals"),
        ("lch-fx mixed.csv --resources 1 --currency GBP", "no exchange rate for USD on 2027-03-01; .* --rates"),
        ("lch-fx mixed.csv --resources 1 --currency GBP --rates later.csv", "for JPY on 2027-03-01"),
        ("lch-fx mixed.csv --resources 1 --rates free.csv", "it is zero"),
        ("lch-fx mixed.csv --resources 1 --currency GBP --rates dollars.csv", "gives GBP a rate of 1.25"),
        ("lch-fx debits.csv --resources 1", "--debit paid"),
        ("lch-fx moved.csv --resources 1", "belongs to A"),
        ("lch-fx members.csv --resources 1", "amount"),
    ],
)
def test_refusals(haircut, line, cause):
    with pytest.raises(CommandError, match=cause) as refused:
        haircut(line)
    assert refused.value.returncode == 2
