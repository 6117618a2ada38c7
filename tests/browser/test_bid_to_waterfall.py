import json
from decimal import Decimal

import pytest
from playwright.sync_api import expect

from tests.installation import Tab

pytestmark = pytest.mark.xdist_group("live_rounds")


def amount(text):
    return Decimal(text.split()[0].replace(",", "").replace("−", "-"))


def test_a_newcomer_gets_from_sign_in_to_a_drawn_waterfall(tab):
    page = tab.sign_in("Bidder")
    tab.click("Go to the bid")
    round_url = page.url
    expect(page.get_by_text("Your funded stake")).to_be_visible()
    timer = page.get_by_role("timer")
    expect(timer).not_to_have_text(timer.inner_text())

    page.get_by_label("We receive").check()
    page.get_by_label("Size in GBP").fill("900m")
    tab.click("Review the bid")
    expect(page.get_by_text("We receive 900,000,000.00 GBP (900 million) to take the whole portfolio.")).to_be_visible()
    tab.click("Send the bid")
    expect(page.get_by_text("Your bid has been received")).to_be_visible()
    tab.click("Back to the round")
    tab.click("Close the round now")
    expect(page.get_by_text("The clearing house is deciding on the award")).to_be_visible()

    tab.sign_in("First manager")
    tab.click("See the bids")
    own_row = page.locator("#ranking tr", has_text="Alderwick Bank")
    expect(own_row).to_contain_text("−900,000,000.00")
    tab.click("Preview an award")
    expect(page.locator("#member-changes")).to_contain_text("Alderwick Bank")
    tab.click("Propose this award")
    expect(page.get_by_role("button", name="Approve", exact=True)).to_have_count(0)
    tab.approve()

    expect(page.locator("#allocating")).to_have_count(0)
    expect(page.locator("[data-chart=drawn]")).to_have_count(3)
    table = [amount(text) for text in page.locator("#waterfall tbody td:nth-child(2)").all_inner_texts()]
    expect(page.locator("#chart-waterfall .waterfalllayer .point")).to_have_count(len(table))
    assert json.loads(page.evaluate("JSON.stringify(document.getElementById('chart-waterfall').data[0].x)")) == [
        float(x) for x in table
    ]
    assert sum(table[:-1]) == table[-1] == 0
    expect(page.locator("#waterfall tr", has_text="Members' funded contributions")).to_contain_text("−")

    tab.open_as("Bidder", round_url)
    expect(page.get_by_text("Your firm's bid did not win.")).to_be_visible()
    tab.click("See the waterfall")
    expect(page.locator("[data-chart=drawn]")).to_have_count(2)
    tab.click("Borne by your firm")
    assert set(page.locator("#lines tbody td:nth-child(2)").all_inner_texts()) == {"Alderwick Bank"}
    tab.follow(page.locator("#lines tr", has_text="2.7(b)(ii)").get_by_role("link"))
    expect(page.get_by_role("heading", name="Charge under 2.7(b)(ii)")).to_be_visible()
    expect(page.get_by_text("Weight: the bid's gap below the winning price")).to_be_visible()


def test_a_redraw_never_wipes_what_is_being_typed(tab, chromium, demo):
    page = tab.sign_in("Bidder")
    tab.click("What to try")
    tab.click("Start a fresh round")
    tab.follow(page.get_by_role("link", name="Go to the bid").last)
    page.get_by_label("Size in GBP").fill("123")

    colleague = Tab(chromium, demo)
    colleague.open_as("Bidder", page.url)
    colleague.click("Close the round now")
    colleague.close()

    expect(page.get_by_text("This page has changed since you began typing")).to_be_visible()
    expect(page.get_by_label("Size in GBP")).to_have_value("123")


def test_a_bid_typed_when_the_session_ends_can_be_sent_after_signing_in_again(tab):
    page = tab.sign_in("Bidder")
    tab.click("What to try")
    tab.click("Start a fresh round")
    tab.follow(page.get_by_role("link", name="Go to the bid").last)
    page.get_by_label("We receive").check()
    page.get_by_label("Size in GBP").fill("880m")

    token = page.locator("[name=csrfmiddlewaretoken]").first.input_value()
    page.request.post(page.locator(".account form").get_attribute("action"), form={"csrfmiddlewaretoken": token})
    notice = page.get_by_text("You are no longer signed in")
    expect(notice).to_be_visible()
    expect(page.get_by_role("timer")).to_be_visible()
    with page.expect_popup() as opened:
        notice.get_by_role("link").click()
    with opened.value.expect_navigation(url=f"{tab.url}/"):
        opened.value.locator("button[name=part]").filter(has_text="Prices a portfolio").click()
    opened.value.close()

    expect(notice).to_be_hidden()
    tab.click("Review the bid")
    tab.click("Send the bid")
    expect(page.locator(".readback")).to_contain_text("880 million")
