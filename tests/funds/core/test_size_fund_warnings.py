import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from django.core.management import CommandError, call_command

from tests.funds.core.test_size_fund_command import EXAMPLE, FILES


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)


def warnings_of(line, capsys):
    call_command("size_fund", *line.split())
    return capsys.readouterr().err


def test_a_member_with_no_rows_is_named(capsys):
    Path("listed.csv").write_text("id\nA\nB\nC\nD\n")
    assert "There are no stress losses for D, so" in warnings_of("lch-fx stress.csv --members listed.csv", capsys)
    assert "There are no margins for C, so" in warnings_of("nasdaq stress.csv --margins margins.csv --json", capsys)
    assert "There are no" not in warnings_of("nasdaq stress.csv --margins margins.csv --leave-out C", capsys)


def test_a_member_whose_rows_are_all_outside_the_window_is_named(capsys):
    Path("two.csv").write_text(FILES["stress.csv"] + "2027-02-26,1,D,5m\n")
    assert "on a date that counts: D." in warnings_of("lch-fx two.csv --set window_days=1", capsys)


def test_a_series_that_ends_early_is_named(capsys):
    Path("old.csv").write_text("date,member,margin\n2027-01-29,A,75\n")
    found = warnings_of("nasdaq stress.csv --margins old.csv", capsys)
    assert "The latest margins that count are of 29 Jan 2027, more than 5 business days before 1 Mar 2027." in found


def test_a_date_far_after_today_is_refused_and_a_near_one_is_warned_of(capsys):
    def add_row(days_ahead):
        day = datetime.now(UTC).date() + timedelta(days_ahead)
        Path("late.csv").write_text(FILES["stress.csv"].replace("2027", "2024") + f"{day},1,A,900m\n")
        return day

    with pytest.raises(CommandError, match=f"a row is dated {add_row(16_000)}, more than 12 months after today"):
        warnings_of("lch-fx late.csv", capsys)
    call_command("size_fund", "lch-fx", "late.csv", "--up-to", "2024-03-01", "--json")
    assert json.loads(capsys.readouterr().out) == EXAMPLE
    call_command("check_file", "stress", "late.csv")
    assert "after today" not in "".join(capsys.readouterr())
    assert f"The figures run to {add_row(30)}, after today" in warnings_of("lch-fx late.csv", capsys)
