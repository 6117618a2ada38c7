"""The manual must point only at what exists, and its worked examples must give the engine's figures."""

import json
import pkgutil
import re

import pytest
from django.core.management import call_command

from funds.engine import CLEARING_HOUSE, allocate, parse_scenario
from funds.engine.chain import open_after
from tests.installation import ROOT

README = ROOT / "README.md"
PAGES = [README, ROOT / "CHANGELOG.md", ROOT / "CONTRIBUTING.md", *(ROOT / "docs").rglob("*.md")]
PACKAGES = "auctions|benchmarks|dmpsite|funds|tests"


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def mentions(pattern):
    found = [(page.name, match) for page in PAGES for match in re.findall(pattern, page.read_text())]
    assert found
    return found


def test_every_link_in_the_manual_leads_somewhere():
    broken = []
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []


def test_the_readme_lists_every_page():
    readme = README.read_text()
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in readme] == []


def test_every_source_path_in_the_manual_exists():
    paths = mentions(rf"""[`\s"=]((?:{PACKAGES}|docs|examples|static|templates|\.ci)/[\w./*-]*[\w/*])(?=[`\s",])""")
    # A word in capitals stands for a name of the reader's own.
    assert [(page, path) for page, path in paths if not any(ROOT.glob(re.sub(r"\b[A-Z]{2,}\b", "*", path)))] == []


def test_every_dotted_python_name_in_the_manual_exists():
    missing = []
    for page, name in mentions(rf"(?<![\w./])((?:{PACKAGES})(?:\.[A-Za-z_]\w*)+)"):
        if not name.endswith(".md"):
            try:
                pkgutil.resolve_name(name)
            except (ImportError, AttributeError):
                missing.append((page, name))
    assert missing == []


def section(page, heading):
    return (ROOT / "docs" / page).read_text().split(f"# {heading}\n")[1].split("\n#")[0].replace("−", "-")


def tables(text):
    """Return the rows of each table in the text, without its header."""
    found = re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE)
    return [[[cell.strip() for cell in row.strip("|").split("|")] for row in table.splitlines()[2:]] for table in found]


def stated(text, pattern):
    return re.findall(pattern, " ".join(text.split()))


@pytest.fixture
def haircut_example(tmp_path, capsys):
    """Return the example's text and rows, and a function that runs the `haircut` command on its flows."""
    text = section("haircuts.md", "A worked example of haircuts")
    (rows,), (resources,) = tables(text), stated(text, r"resources of (\d+)")
    flows = [f"2027-03-0{day},{account},{account},{flow}" for day, account, flow, *_ in rows]
    (file := tmp_path / "flows.csv").write_text("\n".join(["date,account,member,amount", *flows]))

    def run(rulebook, *options):
        call_command("haircut", rulebook, str(file), "--resources", resources, *options)
        return capsys.readouterr().out

    return text, rows, run


def test_the_example_of_haircuts_has_the_engines_figures(haircut_example):
    text, rows, run = haircut_example
    printed = run("lch-fx").replace(".00", "")
    assert [row[1:] for row in rows] == [line.split()[1:] for line in re.findall(r"^.* -?\d+ +-?\d+$", printed, re.M)]
    assert stated(text, r"so (\d+) is uncovered and the gains are (\d+)") == stated(
        printed, r"uncovered (\d+), gains (\d+)"
    )


def test_the_example_of_haircuts_has_what_otc_clear_would_return(haircut_example):
    text, _, run = haircut_example
    ((pays, receives),) = stated(text, r"Alder pays (\d+) and Cedar receives (\d+)")
    last_day = json.loads(run("otc-clear", "--json"))["days"][-1]
    assert last_day["paid"] == {"Alder": f"-{pays}.00", "Birch": "0.00", "Cedar": f"{receives}.00"}


RESOURCES = {
    "Defaulter's contribution": "contribution",
    "Junior capital": "first",
    "Funded contribution": "funded",
    "Guarantee commitment": "unfunded",
    "Replenished junior capital": "replenishment_first",
    "Replenished contribution": "replenishment",
}


def nasdaq_default(paid_in, guarantees, contribution, loss, earlier_charges, ranking_last):
    """Return the result of a default with one loss. Any earlier charges to Cedar come off the defaulter's money."""
    opening = {
        "format": 2,
        "rulebook": "nasdaq",
        "currency": "JPY",  # whose minor unit is 1, as in the example
        "defaulter": {"contribution": contribution},
        "clearing_house": {"first": paid_in[CLEARING_HOUSE]},
        "members": [{"id": id, "funded": paid_in[id], "unfunded": amount} for id, amount in guarantees.items()],
    }
    document = open_after(opening, "Cedar", earlier_charges, ranking_last)
    document["events"].append({"id": "loss", "type": "market", "result": f"-{loss}"})
    return allocate(parse_scenario(document))


@pytest.mark.parametrize("within_the_period", [True, False])
def test_the_example_of_replenishment_has_the_engines_figures(within_the_period):
    text = section("several-defaults.md", "A worked example of replenishment")
    parties, charges = tables(text.replace("Clearing house", CLEARING_HOUSE))
    first_loss, second_loss = stated(text, r"loses (\d+) more")
    at_first = {party: int(amount) for party, amount, _ in parties}
    guarantees = {party: amount for party, amount in at_first.items() if party != CLEARING_HOUSE}

    taken = nasdaq_default(at_first, guarantees, 0, first_loss, {}, {}).borne
    assert {party: sum(held.values()) for party, held in taken.items()} == {row[0]: int(row[2]) for row in parties}

    paid_in = {party: amount + sum(taken[party].values()) for party, amount in at_first.items()}
    del guarantees["Cedar"]
    second = nasdaq_default(
        paid_in, guarantees, paid_in["Cedar"], second_loss, taken, taken if within_the_period else {}
    )
    shown = [
        ("defaulter" if party == "Cedar" else party, RESOURCES[resource], int(within if within_the_period else after))
        for resource, party, within, after in charges
    ]
    assert [(line.party, line.resource, line.amount) for line in second.lines] == [row for row in shown if row[2]]
