import io
import json

import pytest
from django.core.management import CommandError, call_command


def check(tmp_path, content, *arguments, out=None):
    path = tmp_path / "file.csv"
    path.write_text(content, encoding="utf-8")
    out, errors = out or io.StringIO(), io.StringIO()
    call_command("check_file", arguments[0], str(path), *arguments[1:], stdout=out, stderr=errors)
    out.seek(0)
    return out.read(), errors.getvalue()


def test_json_has_plain_amounts_and_iso_dates(tmp_path):
    content = "date;account;member;Betrag;desk\n03.04.2027;h;A;(1.250);x\n"
    options = ["--json", "--dates=dmy", "--decimal=comma", "--currency=kwd", "--map=Betrag=amount"]
    out, errors = check(tmp_path, content, "flows", *options)
    [row] = json.loads(out)["rows"]
    assert row == {"date": "2027-04-03", "account": "h", "member": "A", "amount": "-1250.000", "currency": None}
    assert "'desk'" in errors


def test_the_summary_suits_an_ascii_terminal(tmp_path):
    out, _ = check(tmp_path, "id,name,funded\nA,Söhne,5\n", "members", out=io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert out.split()[4:] == ["2", "A", "S\\xf6hne", "5.00", "1", "row", "read."]


def test_a_refusal_lists_every_problem_with_status_two(tmp_path):
    with pytest.raises(CommandError, match=r"row 2, column price: 'tbc'.*\nrow 3, column price: 'soon'") as caught:
        check(tmp_path, "portfolio,price\nP,tbc\nQ,soon\n", "bids")
    assert caught.value.returncode == 2


def test_a_missing_file_is_a_refusal(tmp_path):
    with pytest.raises(CommandError, match="cannot be opened"):
        call_command("check_file", "bids", str(tmp_path / "absent.csv"))
