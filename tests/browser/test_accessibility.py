"""The main pages of each role: axe finds nothing serious, and on a phone nothing runs off the screen."""

import pytest
from playwright.sync_api import expect

from tests.installation import Tab, serious_faults

pytestmark = [pytest.mark.one_database, pytest.mark.xdist_group("people_and_models")]

DESK = {"viewport": {"width": 1280, "height": 900}, "color_scheme": "light"}
PHONE = {"viewport": {"width": 360, "height": 740}, "color_scheme": "dark"}
OVERFLOWING = """() => [document.documentElement, ...document.querySelectorAll(".scroll:has(.stacks)")]
    .filter((box) => box.scrollWidth > box.clientWidth + 1).map((box) => box.ariaLabel ?? "the page")"""


def links(page, selector):
    return page.locator(selector).evaluate_all("(found) => found.map((link) => link.pathname)")


def main_pages(page):
    """The menu, the open round, and the tabs of the first default or console page that the home page leads to."""
    found = links(page, "#navigation a") + links(page, ".listing .button")
    page.goto(links(page, "main a[href^='/defaults/'], #navigation a[href='/admin/']")[0])
    return dict.fromkeys(found + links(page, ".tabs a"))


@pytest.mark.parametrize(
    ("role", "screen"),
    [("Bidder", DESK), ("Bidder", PHONE), ("First manager", DESK), ("Auditor", PHONE), ("First administrator", PHONE)],
    ids=lambda value: value if isinstance(value, str) else value["color_scheme"],
)
def test_main_pages(chromium, demo, role, screen):
    tab = Tab(chromium, demo, **screen)
    tab.page.goto("/")
    faults = {"sign-in": serious_faults(tab.page)}
    page = tab.sign_in(role)
    for path in main_pages(page):
        page.goto(path)
        expect(page.locator("[data-chart='']")).to_have_count(0)
        faults[path] = serious_faults(page) + page.evaluate(OVERFLOWING)
    tab.close()
    assert len(faults) > 8
    assert {path: found for path, found in faults.items() if found} == {}


def test_on_a_phone_the_whole_waterfall_is_in_view_with_its_amounts(chromium, demo):
    tab = Tab(chromium, demo, **PHONE)
    page = tab.sign_in("Auditor")
    tab.click("Waterfall")
    chart = page.locator("#chart-waterfall[data-chart=drawn]")
    loss = page.locator("#waterfall tbody .money").first.inner_text().split()[0]
    expect(chart.locator(".annotation").first).to_have_text(f"Losses{loss}")
    bar = chart.locator(".point").first.bounding_box()
    assert bar["width"] > 150
    assert bar["x"] + bar["width"] < PHONE["viewport"]["width"]
    tab.close()
