import re

import pytest
from playwright.sync_api import expect

pytestmark = [pytest.mark.one_database, pytest.mark.xdist_group("people_and_models")]


def bid_the_lowest_valuation(tab):
    page = tab.page
    expect(page.locator(".banner.drill")).to_be_visible()
    lowest = re.search(r"between ([\d,.]+)", page.get_by_text("Valuations say").inner_text())[1]
    page.get_by_label("We receive").check()
    page.get_by_label(re.compile("^Size in")).fill(lowest)
    tab.click("Review the bid")
    tab.click("Send the bid")
    expect(page.get_by_text("Your bid has been received")).to_be_visible()
    expect(page.locator(".banner.drill")).to_be_visible()


def test_a_manager_runs_a_drill_with_trouble_and_reads_the_report(tab):
    page = tab.sign_in("First manager")
    tab.click("Drills")
    tab.click("Start a drill")
    tab.click("Rates")
    page.get_by_label("A winner that does not pay").check()
    page.get_by_label("Seed").fill("1")
    tab.click("Start the drill")
    report = page.url
    expect(page.get_by_role("timer")).to_be_visible()

    tab.open_as("Bidder", report)
    tab.click("Go to the bid")
    bid_the_lowest_valuation(tab)

    tab.open_as("First manager", report)
    tab.click("Close the round early")
    expect(page.locator("#rounds .listing").first).to_contain_text("Award undone")
    expect(page.get_by_role("timer")).to_be_visible()
    tab.click("Close the round early")
    expect(page.get_by_role("heading", level=1)).to_contain_text("Finished")
    expect(page.locator("#marks tr", has_text="Alderwick Bank")).to_contain_text(["On time", "Absent"])
    expect(page.locator("#marks")).to_contain_text("Robot, keen")
    expect(page.locator("#stages")).to_contain_text("Award and approval")
    expect(page.locator("#record tr", has_text="Alderwick Bank").locator("td").nth(1)).to_have_text("2")
    tab.click("Its waterfall")
    expect(page.locator("#chart-waterfall[data-chart=drawn]")).to_be_visible()
    expect(page.locator(".banner.drill")).to_be_visible()


def test_a_trader_practises_alone_and_sees_what_not_bidding_would_cost(tab):
    page = tab.sign_in("Bidder")
    tab.click("Drills")
    tab.click("Practise against robots")
    page.get_by_label("Seed").fill("1")
    tab.click("Start the practice")
    tab.click("Go to the bid")
    expect(page.locator("#chart-outlook .scatterlayer .trace")).to_have_count(3)
    expect(page.locator("#outlook-assumptions")).to_contain_text("no other firm's bid")
    bid_the_lowest_valuation(tab)
    tab.click("Back to the round")
    tab.click("Close the round early")
    expect(page.get_by_role("heading", level=1)).to_contain_text("Finished")
    expect(page.locator("#marks tbody tr")).to_contain_text(["On time"])
    expect(page.locator("#practice-bids")).to_contain_text("You")
