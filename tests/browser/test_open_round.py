import re
from datetime import datetime, timedelta

from playwright.sync_api import expect

from tests.installation import Tab


def test_a_bidders_page_follows_the_round_and_keeps_what_is_typed(tab, chromium, demo):
    staff = Tab(chromium, demo)
    page = tab.sign_in("Bidder")
    tab.click("Go to the bid")
    round_url = page.url
    expect(page.locator("[data-chart=drawn]")).to_be_visible()

    staff.sign_in("First manager").goto(round_url)
    staff.click("Send a message to everyone")
    staff.page.get_by_label("Message", exact=True).fill("Value it as of noon.")
    staff.click("Send")
    expect(page.locator("#broadcasts")).to_contain_text("Value it as of noon.")
    expect(page.locator("[data-chart=drawn]")).to_be_visible()

    page.get_by_label("We receive").check()
    page.get_by_label("Size in GBP").fill("500m")
    staff.click("Extend")
    deadline = staff.page.get_by_label("New deadline")
    later = datetime.fromisoformat(deadline.input_value()) + timedelta(days=10)
    deadline.fill(later.isoformat(timespec="minutes"))
    staff.page.get_by_label("Reason").fill("A holiday")
    staff.click("Extend the round")
    expect(page.locator(".clock .countdown")).to_have_text(re.compile(r"^24\d:"))

    staff.click("Take a phoned bid")
    staff.page.get_by_label("Member").select_option(label="Alderwick Bank")
    staff.page.get_by_label("Caller").fill("Ada, by call back")
    staff.page.get_by_label("We receive").check()
    staff.page.get_by_label("Size in GBP").fill("510m")
    staff.click("Seal it for confirmation")
    staff.sign_in("Second manager").goto(round_url)
    staff.click("Confirm or discard")
    staff.page.get_by_label("We receive").check()
    staff.page.get_by_label("Size in GBP").fill("510,000,000")
    staff.click("Confirm the bid")
    staff.close()

    expect(page.get_by_text("This page has changed since you began typing")).to_be_visible()
    tab.click("Review the bid")
    tab.click("Send the bid")
    expect(page.locator("#own-bid")).to_contain_text("Your firm's bid has changed since you saw it")
    expect(page.locator("#own-bid .readback")).to_contain_text("510 million")
    tab.click("Review the amendment")
    tab.click("Send the bid")
    expect(page.locator(".readback")).to_contain_text("500 million")
