import json
import subprocess
import sys
from pathlib import Path

import pytest
from django.core.management import CommandError, call_command

FILES = {
    "stress.csv": "date,scenario,member,loss\n"
    + "".join(f"2027-03-01,{row}\n" for row in ("1,A,100m", "1,B,60m", "1,C,1m", "2,A,20m", "2,B,90m", "2,C,2m")),
    "german.csv": "Date;Scenario;Member;Loss\n03/04/2027;1;A;100.000\n",
    "margins.csv": "date,member,margin\n2027-03-01,A,75\n2027-03-01,B,25\n",
    "limb_1.csv": "date,scenario,member,loss\n2027-03-30,1,A,2000m\n2027-03-31,1,A,1500m\n",
    "limb_2.csv": "date,scenario,member,loss\n2027-03-30,1,X,50m\n2027-03-31,1,X,300m\n",
    "kinds.csv": "id,kind\nA,swapclear\nX,listed\nY,listed\n",
    "quarter.csv": "date,member,margin\n2027-01-29,X,100\n2027-02-26,X,50\n2027-02-26,Y,50\n"
    "2027-03-31,X,50\n2027-03-31,Y,50\n2027-04-01,Y,100\n",
    "members.csv": "id,kind,new\nA,Joint,\nB,,no\nC,,yes\n",
}
EXAMPLE = {
    "cover_2": "160000000.00",
    "fund": "176000000.00",
    "contributions": {"A": "91667000.00", "B": "82500000.00", "C": "5000000.00"},
}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)

    def run(line):
        call_command("size_fund", *line.split())
        return capsys.readouterr().out

    return run


def test_worked_example_with_an_empty_environment(run):
    manage = Path(__file__).parents[3] / "manage.py"
    command = [sys.executable, manage, "size_fund", "lch-fx", "stress.csv", "--json"]
    assert json.loads(subprocess.check_output(command, env={})) == EXAMPLE
    refused = subprocess.run([*command, "--currency", "ZZZ"], env={}, capture_output=True, text=True)
    assert (refused.returncode, refused.stdout, "Traceback" in refused.stderr) == (2, "", False)


@pytest.mark.parametrize(
    ("line", "fund", "first"),
    [
        ("lch-fx stress.csv --currency jpy", "176000000", "91667000"),
        ("lch-fx stress.csv --leave-out B --set buffer=0% --set minimum=1m", "101000000.00", "99020000.00"),
        ("lch-fx german.csv --dates dmy --decimal comma --set floor=0", "110000.00", "5000000.00"),
        ("lch-fx-2020 stress.csv --deliverable-stress stress.csv", "352000000.00", "183334000.00"),
        ("lch-repo margins.csv --set fund=100m", "100000000.00", "75000000.00"),
        ("nasdaq stress.csv --margins margins.csv", "140000000.00", "105000000.00"),
        (
            "nasdaq stress.csv --margins margins.csv --capital first=30m --capital second=10m",
            "120000000.00",
            "90000000.00",
        ),
        ("nasdaq stress.csv --margins margins.csv --service financial", "100000000.00", "75000000.00"),
        (
            "lch-rates stress.csv --margins margins.csv --members members.csv --set swapclear_minimum=42.5m",
            "1000000000.00",
            "507500000.00",
        ),
    ],
)
def test_every_method(run, line, fund, first):
    result = json.loads(run(f"{line} --json"))
    assert (result["fund"], result["contributions"]["A"]) == (fund, first)


RATES = (
    "lch-rates limb_1.csv --other-listed-stress limb_2.csv --margins quarter.csv --members kinds.csv "
    "--set swapclear_minimum=0"
)


@pytest.mark.parametrize(
    ("options", "listed"),
    [
        ("", (220, 110)),
        ("--up-to 2027-03-31", (220, 110)),
        ("--on 2027-04-30", (220, 110)),
        ("--on 2027-05-03", (110, 220)),
    ],
)
def test_the_listed_months_are_those_before_the_determinations_own(run, options, listed):
    result = json.loads(run(f"{RATES} --set own_highest_days=yes {options} --json"))
    assert result["fund"] == "2530000000.00"
    assert [result["contributions"][name] for name in "XY"] == [f"{amount}000000.00" for amount in listed]


def test_rows_after_the_determination_are_ignored_and_the_listed_months_are_stated(run):
    output = run(f"{RATES} --set own_highest_days=yes --on 2027-03-30")
    assert ["Fund", "2,255,000,000.00"] in [line.split() for line in output.splitlines()]
    assert "by their margins from 2026-12-01 to 2027-02-28" in output


def test_a_service_that_was_never_sized_shares_senior_capital_by_its_floor(run):
    output = run("nasdaq stress.csv --margins margins.csv --set risk_capital=50m --set previous_other_funds=10m")
    assert ["Senior", "capital", "5,000,000.00"] in [line.split() for line in output.splitlines()]


def test_readable_output(run):
    lines = [line.split() for line in run("lch-fx stress.csv --explain").splitlines()]
    assert ["A", "91,667,000.00"] in lines
    assert ["Raised", "to", "the", "minimum", "3,166,666.67"] in lines
    assert json.loads(run("lch-fx stress.csv --explain --json"))["days"] == {"2027-03-01": "160000000.00"}
    assert "--other-listed-stress" in run("lch-rates --describe")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("otc-clear stress.csv", "entered or imported"),
        ("lch-fx", "needs a file"),
        ("lch-fx missing.csv", "cannot be opened"),
        ("lch-fx german.csv", "--dates"),
        ("lch-fx margins.csv", "scenario"),
        ("lch-fx stress.csv --margins margins.csv", "does not take --margins"),
        ("lch-fx stress.csv --set floor", "NAME=VALUE"),
        ("lch-fx stress.csv --set floor=lots", "floor"),
        ("lch-fx stress.csv --set flor=1", "not a setting"),
        ("lch-fx stress.csv --leave-out Z", "none of the files"),
        ("lch-fx stress.csv --up-to 2027-02-28", "no day on or before"),
        ("lch-fx stress.csv --service seafood", "not a service"),
        ("lch-rates stress.csv", "swapclear_minimum is required"),
        ("nasdaq stress.csv", "needs --margins"),
        ("nasdaq stress.csv --margins margins.csv --capital 50m", "takes NAME=AMOUNT"),
        ("nasdaq stress.csv --margins margins.csv --capital first=1 --capital first=2", "given twice"),
        ("nasdaq stress.csv --margins margins.csv --capital first=-1", "below zero"),
        ("lch-fx stress.csv --capital first=1m", "does not count capital"),
    ],
)
def test_refusals(run, line, cause):
    with pytest.raises(CommandError, match=cause) as refused:
        run(line)
    assert refused.value.returncode == 2
