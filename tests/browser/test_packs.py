import hashlib

import pytest
from playwright.sync_api import expect

from tests.auctions.trades.helpers import rows

pytestmark = [pytest.mark.one_database, pytest.mark.xdist_group("portfolios_and_recovery")]

FILE = b"""Ref;market;product;notional;maturity;Cpty;fixed rate
X-1;CHF;IRS;1.500.000,50;03/04/2031;Quokka Capital;0,031
X-2;CHF;CCS;2.000.000,00;05/06/2040;Quokka Capital;0,04
"""


def download(page, name):
    with page.expect_download() as started:
        page.get_by_role("link", name=name, exact=True).click()
    return started.value.path().read_bytes()


def test_a_managers_file_becomes_a_bidders_pack(tab):
    page = tab.sign_in("Bidder")
    tab.click("Go to the bid")
    url = page.url
    tab.click("Accept the terms and open the pack")
    tab.click("Accept and open the pack")
    assert len(rows(download(page, "trades.csv"))) >= 300  # the demo's own

    tab.open_as("First manager", url)
    tab.click("Trades")
    tab.click("Import trades")
    page.get_by_label("File").set_input_files({"name": "book.csv", "mimeType": "text/csv", "buffer": FILE})
    tab.click("Upload and preview")
    page.reload()
    page.get_by_label("Read “Ref” as").select_option("trade_id")
    tab.click("Read it again")
    page.get_by_label("3 April: day first").check()
    tab.click("Read it again")
    expect(page.get_by_text("2 trades would be added")).to_be_visible()
    expect(page.locator("#further tr", has_text="Cpty")).to_contain_text("Withheld")
    tab.click("Store it")
    tab.click("See the result")

    tab.click("Choose its pool")
    tab.click("Put them in this pool")
    tab.click("Split into portfolios")
    page.get_by_label("Initial margin, GBP: House, CHF IRS").fill("5m")
    tab.click("Split them")
    tab.click("Attach a file")
    page.get_by_label("File").set_input_files({"name": "curves.txt", "mimeType": "text/plain", "buffer": b"flat"})
    tab.click("Attach it")
    tab.click("Open a round")
    tab.click("Open the round")
    round_url = page.url

    tab.open_as("Bidder", round_url)
    tab.click("Accept the terms and open the pack")
    tab.click("Accept and open the pack")
    expect(page.locator("#summary")).to_contain_text("1,500,000.50")
    content = download(page, "trades.csv")
    expect(page.locator("#files")).to_contain_text(hashlib.sha256(content).hexdigest())
    assert sorted((row["notional"], row["maturity"]) for row in rows(content)) == [
        ("1500000.50", "2031-04-03"),
        ("2000000.00", "2040-06-05"),
    ]
    assert b"Quokka" not in content and b"X-1" not in content
    assert download(page, "curves.txt") == b"flat"
