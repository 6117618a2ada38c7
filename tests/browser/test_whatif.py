import json
import zipfile

import pytest
from playwright.sync_api import expect

from funds.engine import allocate, parse_scenario

pytestmark = [pytest.mark.one_database, pytest.mark.xdist_group("people_and_models")]


def column(page, table, number):
    cells = page.locator(f"#{table} tbody td:nth-child({number})").all_inner_texts()
    return [float(text.split()[0].replace(",", "").replace("−", "-")) for text in cells]


def drawn(page, chart, trace):
    return json.loads(page.evaluate(f"JSON.stringify(document.getElementById('chart-{chart}').data[{trace}].x)"))


def downloaded(page, name):
    with page.expect_download() as download:
        page.get_by_role("link", name=name).click()
    return download.value.path()


def test_a_manager_changes_a_default_in_a_sandbox_and_compares_rulebooks(tab):
    page = tab.sign_in("First manager")
    tab.click("Defaults")
    tab.follow(page.locator("#defaults tr", has_text="LCH Rates").filter(has_text="Completed").get_by_role("link").last)
    tab.follow(page.get_by_role("navigation", name="This default").get_by_role("link", name="What if"))
    tab.click("Copy into a sandbox")
    assert set(column(page, "charges", 4)) == {0}

    tab.follow(page.locator("#events tr", has_text="Auction").get_by_role("link").first)
    tab.click("Change the winner")
    page.get_by_label("Winner").select_option(label=page.locator("option:not([selected])").first.inner_text())
    tab.click("Apply")
    expect(page.locator("#changes")).to_contain_text("wins")
    tab.click("Add a loss")
    page.get_by_label("Loss").fill("250m")
    tab.click("Apply")
    expect(page.locator("[data-chart=drawn]")).to_have_count(2)
    for trace, number in ((0, 2), (1, 3)):
        assert drawn(page, "waterfall", trace) == column(page, "waterfall", number)
    assert column(page, "waterfall", 4)[0] > 0 and max(column(page, "charges", 4)) > 0

    page.locator("#sandbox-actions summary").click()
    tab.click("Rename")
    page.get_by_label("Name").fill("Another <b>winner</b>")
    tab.click("Rename")
    expect(page.get_by_role("heading", level=1)).to_contain_text("Another <b>winner</b>")
    page.locator("#sandbox-actions summary").click()
    exported = json.loads(downloaded(page, "Export the scenario file").read_text())
    assert allocate(parse_scenario(exported)).results["loss-1"] == -250_000_000_00

    tab.click("Thresholds")
    expect(page.locator("#layer-thresholds")).to_contain_text("Members' unfunded contributions")
    expect(page.locator("[data-chart=drawn]")).to_have_count(2)

    tab.click("Each rulebook")
    before = column(page, "rulebook-members", 2), column(page, "rulebook-members", 5)
    tab.click("Change these inputs")
    page.get_by_label("second capital").fill("10m")
    page.get_by_label("Threshold of a poor bid").first.fill("1")
    tab.click("Compare")
    expect(page.locator("#assumptions .badge", has_text="Chosen")).to_have_count(2)
    assert sorted(column(page, "rulebook-members", 2)) == sorted(before[0]) != sorted(before[1])


def start_simulation(tab, runs):
    page = tab.sign_in("First manager")
    tab.click("What if")
    tab.follow(page.locator("#services tr", has_text="LCH Rates").get_by_role("link", name="Simulations").first)
    tab.click("New simulation")
    tab.click("Uniform loss")
    page.get_by_label("Lowest loss").fill("0")
    page.get_by_label("Highest loss").fill("4,000m")
    page.get_by_label("Runs", exact=True).fill(runs)
    page.get_by_label("Name").fill(f"{runs} runs")
    tab.click("Start")
    return page


def test_a_simulation_runs_is_shared_and_opens_a_run(tab):
    page = start_simulation(tab, "600")
    expect(page.locator("[data-chart=drawn]")).to_have_count(3, timeout=90_000)
    assert drawn(page, "expected", 0) == column(page, "expected", 2)
    assert drawn(page, "layers", 0) == column(page, "layers", 2)
    assert b"Model output" in zipfile.ZipFile(downloaded(page, "Download as XLSX")).read("xl/workbook.xml")
    own = page.locator("#tail tr", has_text="Alderwick Bank").inner_text()
    tab.click("Share with members")
    url = page.url
    tab.follow(page.locator("#worst tbody a").first)
    tab.click("Open in a sandbox")
    expect(page.locator("#events")).to_contain_text("Auction 5")

    tab.open_as("Risk officer", url)
    expect(page.get_by_text("You see only your firm's.")).to_be_visible()
    assert page.locator("#tail tbody tr").all_inner_texts() == [own]


def test_too_many_runs_are_refused_and_a_long_simulation_is_cancelled(tab):
    page = start_simulation(tab, "1000001")
    expect(page.get_by_role("alert")).to_contain_text("1,000,000")
    page.get_by_label("Runs", exact=True).fill("100000")
    tab.click("Start")
    expect(page.get_by_label("Runs done")).not_to_have_attribute("value", "0", timeout=90_000)
    tab.click("Cancel the simulation")
    expect(page.get_by_text("so it has no figures")).to_be_visible()
