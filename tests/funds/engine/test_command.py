import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from django.core.management import call_command

from tests.funds.engine.builders import event, member, scenario

ROOT = Path(__file__).parents[3]


@pytest.fixture
def write(tmp_path):
    def write(name, loss, id="A"):
        document = scenario("lch-repo", [member(id, 5000)], event("sale", loss), currency="GBP")
        (tmp_path / name).write_text(json.dumps(document))
        return str(tmp_path / name)

    return write


def test_json_is_one_result_to_a_line_in_order(write, capsys):
    call_command("allocate", "--json", write("b.json", "-1.5"), write("a.json", -10_001))
    first, second = map(json.loads, capsys.readouterr().out.splitlines())
    assert first == {
        "rulebook": "lch-repo",
        "rulebook_version": 2,
        "currency": "GBP",
        "lines": [{"event": None, "clause": "2.5(c)", "party": "A", "resource": "funded", "amount": "1.50"}],
        "borne": {"A": {"funded": "1.50"}},
        "uncovered": "0.00",
    }
    assert second["uncovered"] == "1.00"


def test_the_table_has_the_caveat_the_lines_and_on_request_their_working(write, capsys):
    call_command("allocate", "--explain", write("a.json", -1234))
    rows = [" ".join(row.split()) for row in capsys.readouterr().out.splitlines()]
    assert "our assumption" in rows[2]
    assert {"- 2.5(c) A funded 1,234.00", "Cap = 5,000.00 GBP", "Net loss 1,234.00"} <= set(rows)


def test_every_bad_file_is_named_and_nothing_is_printed(write, tmp_path, capsys):
    bad, missing = write("bad.json", "lots"), str(tmp_path / "missing.json")
    with pytest.raises(SystemExit) as stopped:
        call_command("allocate", write("good.json", -1), bad, missing)
    out, err = capsys.readouterr()
    assert (stopped.value.code, out) == (2, "")
    assert f"{bad}: events[0].result: 'lots' is not a number" in err
    assert f"{missing}: cannot be read" in err


def test_it_runs_from_standard_input_with_no_installation_and_an_ascii_terminal(write, tmp_path):
    home = tmp_path / "home"
    done = subprocess.run(
        [sys.executable, ROOT / "manage.py", "allocate", "--explain", "-"],
        input=Path(write("a.json", -1, "Zürich")).read_bytes(),
        env={"PATH": os.environ["PATH"], "DMP_HOME": str(home), "PYTHONIOENCODING": "ascii"},
        capture_output=True,
    )
    assert (done.returncode, done.stderr) == (0, b"")
    assert rb"Z\xfcrich" in done.stdout
    assert not list(home.glob("*.sqlite3"))


def test_the_engine_does_not_import_django():
    code = "import sys, funds.engine; sys.exit('django' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0
