import io
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from django.core.management import CommandError, call_command

from funds.engine import allocate, parse_scenario
from tests.installation import clean_environment

REPO = "funds/examples/lch-repo.json"


def test_it_needs_no_database_and_keeps_its_progress_off_standard_output(tmp_path):
    command = [sys.executable, "manage.py", "simulate", "funds/examples/otc-clear.json", "--json"]
    command += ["--loss", "uniform:905000000:905000000", "--runs", "20", "--seed", "7"]
    environment = clean_environment(DMP_HOME=tmp_path / "home", DATABASE_URL="", REDIS_URL="")
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["members"]["alder"]["mean"] == "152500000.00"
    assert "20/20" in done.stderr
    assert not (tmp_path / "home").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([REPO, "--loss=uniform:0:1", "--runs=1000001"], "from 1 to 1,000,000"),
        ([REPO, "--loss=uniform:0:1", "--runs=0"], "from 1 to 1,000,000"),
        ([REPO, "--loss=uniform:2:1"], "must not be above the highest"),
        ([REPO, "--loss=uniform:-1:1"], "give a loss as a size"),
        ([REPO, "--loss=uniform:1"], "uniform:LOW:HIGH"),
        ([REPO, "--loss=uniform:0:x"], "HIGH is not a number"),
        ([REPO, "--loss=uniform:0:NaN"], "not a number"),
        ([REPO, "--loss=uniform:0:1e999999999"], "digits"),
        ([REPO, "--loss=uniform:0:0.001"], "more decimals than EUR"),
        ([REPO, "--loss=lognormal:1:50"], "sigma must be"),
        ([REPO, "--loss=normal:0:1"], "not a loss distribution"),
        ([REPO, "--loss=uniform:0:1", "--workers=0"], "workers"),
        ([REPO, "--loss=uniform:0:1", "--bid-percent=50"], "needs --auctions"),
        ([REPO, "--loss=uniform:0:1", "--auctions=2", "--bid-percent=101"], "chance of bidding"),
        (["funds/examples/nasdaq-2018.json", "--loss=uniform:0:1", "--two-member-percent=5"], "3 members"),
        (["missing.json", "--loss=uniform:0:1"], "cannot be read"),
        (["README.md", "--loss=uniform:0:1"], "not valid JSON"),
    ],
)
def test_bad_input_is_exit_2_with_the_cause(arguments, cause):
    with pytest.raises(CommandError, match=cause) as refusal:
        call_command("simulate", *arguments)
    assert refusal.value.returncode == 2


def test_it_draws_from_a_stress_file_and_prints_a_table_or_a_single_run(tmp_path, capsys):
    stress = tmp_path / "stress.csv"
    stress.write_text("date,scenario,member,loss\n2026-01-05,up,alder,90000000.00\n2026-01-05,up,gone,1.00\n")
    arguments = ["funds/examples/nasdaq.json", f"--stress={stress}", "--largest"]
    call_command("simulate", *arguments, "--runs=5")
    printed = capsys.readouterr()
    assert "Model output" in printed.out and re.search(r"birch .* 12,000,000.00", printed.out)
    assert "not members in the scenario: gone" in printed.err
    call_command("simulate", *arguments, "--run=3")
    assert allocate(parse_scenario(json.loads(capsys.readouterr().out))).borne["birch"] == {"funded": 12_000_000_00}


def test_the_python_apis_examples_run_without_django():
    examples = re.findall(r"```python\n(.*?)```", Path("docs/python-api.md").read_text(), re.DOTALL)
    assert len(examples) >= 5
    check = "import sys\nassert not {'django', 'celery'} & sys.modules.keys()"
    subprocess.run([sys.executable, "-c", "\n".join([*examples, check])], env=clean_environment(), check=True)


def test_a_loss_may_be_written_as_on_a_form():
    def report(loss):
        out = io.StringIO()
        call_command("simulate", REPO, f"--loss={loss}", "--runs=5", "--json", stdout=out, stderr=io.StringIO())
        return out.getvalue()

    assert report("uniform:250k:1.5bn") == report("uniform:250000:1,500,000,000")
