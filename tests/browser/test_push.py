"""A bidder's page in a real browser, while a manager changes the round in another."""

import re
from datetime import datetime, timedelta

import pytest
from django.urls import reverse
from playwright.sync_api import expect

from tests.installation import Tab

pytestmark = pytest.mark.xdist_group("live_rounds")


class Manager(Tab):
    def say(self, text):
        self.click("Send a message to everyone")
        self.page.get_by_label("Message", exact=True).fill(text)
        self.click("Send")

    def extend(self):
        self.click("Extend")
        deadline = self.page.get_by_label("New deadline")
        later = datetime.fromisoformat(deadline.input_value()) + timedelta(days=10)
        deadline.fill(later.isoformat(timespec="minutes"))
        self.page.get_by_label("Reason").fill("A holiday")
        self.click("Extend the round")


EXTENDED = re.compile(r"^2[345]\d:")


@pytest.fixture
def manager(chromium, demo):
    """On the page of a fresh round."""
    opened = Manager(chromium, demo)
    opened.open_as("First manager", reverse("demo_guide"))
    opened.click("Start a fresh round")
    paths = [link.get_attribute("href") for link in opened.page.locator(".listing .button").all()]
    opened.page.goto(max(paths, key=lambda path: int(path.split("/")[-2])))
    yield opened
    opened.close()


def requests_from(page):
    sent = {"checks": 0, "streams": 0}

    def count(request):
        sent["checks"] += "x-pulse" in request.headers
        sent["streams"] += request.url.endswith("/events/")

    page.on("request", count)
    return sent


def select(locator):
    locator.evaluate("element => getSelection().selectAllChildren(element)")


def test_a_redraw_leaves_alone_what_is_typed_focused_selected_or_open(tab, manager):
    page = tab.open_as("Bidder", manager.page.url)
    expect(page.locator("[data-chart=drawn]")).to_be_visible()
    size = page.get_by_label("Size in GBP")
    size.press_sequentially("12345")
    size.evaluate("input => input.setSelectionRange(1, 3)")
    page.evaluate("""() => {
        document.querySelector("details.account").open = true;
        window.before = [...document.querySelectorAll("[role=timer], .main-svg, #own-bid form")];
    }""")
    manager.say("Value it as of <b>noon</b>.")
    expect(page.locator("#broadcasts")).to_contain_text("Value it as of <b>noon</b>.")
    manager.extend()
    expect(page.get_by_role("timer")).to_have_text(EXTENDED)
    manager.follow(manager.page.locator("#participants tr", has_text="Alderwick").get_by_role("link", name="Excuse"))
    manager.page.get_by_label("Reason").fill("Its desk is closed")
    manager.follow(manager.page.locator("main form button.primary"))
    expect(page.locator("#own-bid")).to_contain_text("Excused from this round")

    assert size.evaluate("x => [x.value, x.selectionStart, x.selectionEnd, x.matches(':focus')]") == [
        "12345",
        1,
        3,
        True,
    ]
    assert page.evaluate("before.every(node => node.isConnected) && document.querySelector('.account').open")
    expect(page.locator("#stale")).to_be_hidden()

    deadline = page.locator(".facts > div", has_text="Deadline").locator("dd")
    page.get_by_role("heading", name="Your firm's bid").click()
    select(deadline)
    selected = deadline.inner_text()
    manager.extend()
    expect(page.get_by_role("timer")).to_have_text(re.compile(r"^4[789]\d:"))
    expect(page.locator("#stale")).to_be_visible()
    assert page.evaluate("getSelection().toString()") == selected
    page.evaluate("getSelection().removeAllRanges()")
    expect(deadline).not_to_have_text(selected)
    expect(page.locator("#stale")).to_be_hidden()


def test_the_read_back_follows_an_extension_and_shows_a_message(tab, manager):
    page = tab.open_as("Bidder", manager.page.url)
    page.get_by_label("We receive").check()
    page.get_by_label("Size in GBP").fill("500m")
    tab.click("Review the bid")
    times = page.locator("form .more-facts")
    before = times.inner_text()
    expect(page.locator(".until-filled")).to_be_hidden()
    manager.say("Ten more days.")
    manager.extend()
    expect(page.locator("#broadcasts")).to_contain_text("Ten more days.")
    expect(times).not_to_have_text(before, use_inner_text=True)
    tab.click("Send the bid")
    expect(page.get_by_role("heading", name="Receipt")).to_be_visible()


def test_an_extension_and_a_message_arrive_while_redraws_are_shed(tab, manager):
    def shed(route):
        if "x-pulse" in route.request.headers:
            route.fulfill(status=503, headers={"Retry-After": "1", "X-Shed": "1"})
        else:
            route.continue_()

    page, url = tab.sign_in("Bidder"), manager.page.url
    page.route(url, shed)
    page.goto(url)
    manager.say("Ten more days.")
    manager.extend()
    expect(page.get_by_role("timer")).to_have_text(EXTENDED)
    expect(page.locator("#broadcasts")).to_contain_text("Ten more days.")
    with page.expect_response(lambda response: response.status == 503):
        manager.click("Close the round now")
    expect(page.get_by_role("timer")).to_be_hidden()
    expect(page.locator("#own-bid form")).to_be_visible()
    expect(page.locator("#offline")).to_be_hidden()

    page.unroute(url)
    expect(page.get_by_text("Bidding has ended")).to_be_visible()
    expect(manager.page.get_by_role("heading", name="The best result")).to_be_visible()
    tab.faults[:] = [fault for fault in tab.faults if "503" not in fault]


def test_eight_tabs_share_one_stream_and_a_bid_can_still_be_sent(tab, manager):
    first, others = tab.sign_in("Bidder"), []
    first.goto(manager.page.url)
    manager.say("For the first tab.")
    expect(first.locator("#broadcasts")).to_contain_text("For the first tab.")
    sent = requests_from(first.context)
    for _ in range(7):
        with first.expect_popup() as opened:
            first.evaluate("void window.open(location.href)")
        others.append(opened.value)
        expect(opened.value.get_by_role("timer")).to_be_visible()
    manager.say("For every tab.")
    for page in (first, *others):
        expect(page.locator("#broadcasts")).to_contain_text("For every tab.")
    assert sent["streams"] == 0

    first.get_by_label("We receive").check()
    first.get_by_label("Size in GBP").fill("500m")
    tab.click("Review the bid")  # the tab that read the stream has gone, and another takes over
    manager.extend()
    expect(first.get_by_role("timer")).to_have_text(EXTENDED)
    tab.click("Send the bid")
    for page in others:
        expect(page.locator("#own-bid .readback")).to_contain_text("500 million")
        page.close()


def test_a_page_polls_only_while_a_proxy_holds_its_stream_back(tab, manager):
    page = tab.sign_in("Bidder")
    page.route("**/events/", lambda route: None)
    page.goto(manager.page.url)
    manager.say("By the slow road.")
    expect(page.locator("#broadcasts")).to_contain_text("By the slow road.")
    expect(page.locator("#offline")).to_be_hidden()

    page.context.set_offline(True)
    expect(page.locator("#offline")).to_be_visible()
    page.context.set_offline(False)
    expect(page.locator("#offline")).to_be_hidden()
    tab.faults[:] = [fault for fault in tab.faults if "ERR_INTERNET_DISCONNECTED" not in fault]

    page.unroute("**/events/")
    page.clock.install()
    page.reload()
    manager.say("By the stream.")
    expect(page.locator("#broadcasts")).to_contain_text("By the stream.")
    page.clock.run_for(4000)
    sent = requests_from(page)
    page.clock.run_for(15_000)
    assert page.title() and sent == {"checks": 0, "streams": 0}


def test_a_bidders_page_follows_the_round_and_keeps_what_is_typed(tab, manager):
    round_url = manager.page.url
    page = tab.open_as("Bidder", round_url)
    expect(page.locator("[data-chart=drawn]")).to_be_visible()
    manager.say("Value it as of noon.")
    expect(page.locator("#broadcasts")).to_contain_text("Value it as of noon.")
    expect(page.locator("[data-chart=drawn]")).to_be_visible()

    page.get_by_label("We receive").check()
    page.get_by_label("Size in GBP").fill("500m")
    manager.extend()
    expect(page.locator(".clock .countdown")).to_have_text(re.compile(r"^24\d:"))

    manager.click("Take a phoned bid")
    manager.page.get_by_label("Member").select_option(label="Alderwick Bank")
    manager.page.get_by_label("Caller").fill("Ada, by call back")
    manager.page.get_by_label("We receive").check()
    manager.page.get_by_label("Size in GBP").fill("510m")
    manager.click("Seal it for confirmation")
    manager.open_as("Second manager", round_url)
    manager.click("Confirm or discard")
    manager.page.get_by_label("We receive").check()
    manager.page.get_by_label("Size in GBP").fill("510,000,000")
    manager.click("Confirm the bid")

    expect(page.get_by_text("This page has changed since you began typing")).to_be_visible()
    tab.click("Review the bid")
    tab.click("Send the bid")
    expect(page.locator("#own-bid")).to_contain_text("Your firm's bid has changed since you saw it")
    expect(page.locator("#own-bid .readback")).to_contain_text("510 million")
    tab.click("Review the amendment")
    tab.click("Send the bid")
    expect(page.locator(".readback")).to_contain_text("500 million")
