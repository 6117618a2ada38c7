"""Under each rulebook a manager runs a whole default in the browser, from its declaration to a recovery."""

import json
from decimal import Decimal

import pytest
from playwright.sync_api import expect

from funds.engine import allocate, load_scenario

pytestmark = pytest.mark.one_database

DEFAULTER = "Ullsbridge Global Markets (M21)"


class Story:
    def __init__(self, tab, service):
        self.tab, self.page = tab, tab.sign_in("First manager")
        tab.click("Services")
        tab.follow(self.page.locator("#services").get_by_role("link", name=service, exact=True))
        tab.click("Declare a default")
        self.page.get_by_label("Defaulter").select_option(label=DEFAULTER)
        self.page.get_by_label("House margin").fill("20m")
        self.propose("Propose the declaration")
        self.home = self.page.url

    def propose(self, button="Propose"):
        self.tab.click(button)
        self.tab.approve(then="First manager")

    def fill(self, fields):
        for label, value in fields.items():
            field = self.page.get_by_label(label, exact=True).last
            if value is True:
                field.check()
            elif field.evaluate("field => field.tagName") == "SELECT":
                field.select_option(label=value)
            else:
                field.fill(value)

    def action(self, name, fields):
        self.page.goto(self.home)
        self.tab.action(name)
        self.fill(fields)

    def record(self, name, fields):
        self.action(name, fields)
        self.propose()

    def portfolio(self, name, fields):
        self.action("New portfolio", {"Name": name, "Initial margin": "400m"} | fields)
        self.tab.click("Create the portfolio")
        return self.page.url

    def auction(self, portfolio, bid, terms=None, bidder_sees=""):
        self.page.goto(portfolio)
        self.tab.click("Open a round")
        self.fill(terms or {})
        self.tab.click("Open the round")
        round_url = self.page.url
        self.tab.open_as("Bidder", round_url)
        expect(self.page.locator("main")).to_contain_text(bidder_sees)
        bid(self.page)
        self.tab.click("Review the bid")
        self.tab.click("Send the bid")
        self.tab.click("Back to the round")
        self.tab.click("Close the round now")
        self.tab.open_as("First manager", round_url)
        expect(self.page.get_by_role("link", name="Preview an award")).to_be_visible()
        self.tab.click("Preview an award")
        self.propose("Propose this award")
        expect(self.page.locator("#allocating")).to_have_count(0)

    def charts_on(self, tab_name, count):
        self.page.goto(self.home)
        self.tab.click(tab_name)
        expect(self.page.locator("[data-chart=drawn]")).to_have_count(count)

    def finish(self, currency, net_loss):
        """Complete, recover 5m, and check the page's figures against the engine on the export."""
        self.record("Complete the default", {})
        self.record("Record: recovery", {"Amount": "5m"})
        self.tab.click("Waterfall")
        expect(self.page.locator("#allocating")).to_have_count(0)
        expect(self.page.locator("#chart-waterfall[data-chart=drawn]")).to_contain_text("Refund: members")
        result = allocate(load_scenario(self.page.request.get(f"{self.home}scenario.json").body()))
        members = sum(sum(held.values()) for party, held in result.borne.items() if party.startswith("M"))
        assert members > 0
        figures = self.page.locator(".stats")
        expect(figures).to_contain_text(f"{net_loss - 5_000_000:,}.00 {currency}")
        expect(figures).to_contain_text(f"{Decimal(members).scaleb(-2):,} {currency}")
        return json.loads(self.page.request.get(f"{self.home}scenario.json").body())


def we_receive(size):
    def bid(page):
        page.get_by_label("We receive").first.check()
        page.locator("#own-bid input.amount").first.fill(size)

    return bid


def loss(currency, size):
    return {"Loss": True, f"Size in {currency}": size}


@pytest.mark.parametrize(
    ("service", "currency", "pool", "rung"),
    [
        ("Rates", "GBP", {"Market": "usd", "Product": "IRS"}, "2.7(b)(i)"),
        ("FX", "USD", {"Market": "usd/eur", "Product": "NDF"}, "aligned, non-bidders"),
        ("FX (2020 rules)", "USD", {"Market": "EUR/USD", "Product": "NDF"}, "2.6(b)(iii)"),
    ],
)
def test_a_default_with_incentive_pools(tab, service, currency, pool, rung):
    story = Story(tab, service)
    story.record("Record: market result", loss(currency, "30m"))
    story.auction(story.portfolio("Main book", pool), we_receive("600m"), bidder_sees="Your funded stake")
    story.charts_on("Incentive pools", 1)
    expect(tab.page.locator("#rungs")).to_contain_text(rung)
    story.finish(currency, 630_000_000)


def test_a_repoclear_default_by_shares_and_a_direct_sale(tab):
    def two_pairs(page):
        page.get_by_role("button", name="Add a row").click()
        for row, (share, size) in enumerate([("40", "100m"), ("35", "120m")]):
            page.get_by_label("Share, %").nth(row).fill(share)
            page.get_by_label("Direction").nth(row).select_option(label="We receive")
            page.get_by_label("EUR per 100%").nth(row).fill(size)

    story = Story(tab, "Repo")
    expect(tab.page.locator("main")).to_contain_text("assum")
    book = story.portfolio("Gilts", {})
    terms = {"Each winner pays its own price": True, "Winners receive at most": True, "Size in EUR": "150m"}
    story.auction(book, two_pairs, terms, bidder_sees="Each winner pays its own price")
    tab.page.goto(book)
    expect(tab.page.locator("main")).to_contain_text("25.00%")
    tab.click("Direct sale")
    story.fill(loss("EUR", "30m"))
    story.propose()
    exported = story.finish("EUR", 112_000_000)
    assert [event["result"] for event in exported["events"] if event["type"] == "sale"] == [
        "-82000000.00",
        "-30000000.00",
    ]


def test_an_otc_clear_default_is_provisional_until_its_last_portfolio_goes(tab):
    def terms(rap):
        return {
            "Resource allocation percentage": rap,
            "Share of margin": "50",
            "Threshold of the junior tranche": "20m",
        }

    story = Story(tab, "Asian OTC")
    story.record("Record: general loss", {"Loss": "2m"})
    swaps, forwards = (
        story.portfolio("Swaps", {"Product": "IRS"} | terms("25")),
        story.portfolio("Forwards", {"Product": "NDF"} | terms("75")),
    )
    story.auction(swaps, we_receive("1.5bn"), bidder_sees="25.00%")
    expect(tab.page.get_by_text("Provisional.")).to_be_visible()
    tab.page.goto(forwards)
    tab.click("Termination")
    story.fill(loss("HKD", "10m"))
    story.propose()
    expect(tab.page.get_by_text("Provisional.")).to_have_count(0)
    story.charts_on("Tranches", 1)
    expect(tab.page.locator("#transfers")).to_contain_text("Termination of Forwards")
    story.finish("HKD", 1_512_000_000)


def test_a_nasdaq_default_with_hedges_and_buckets(tab):
    def both_buckets(page):
        for index, size in ((1, "70m"), (2, "50m")):
            page.get_by_label("We receive").nth(index).check()
            page.locator("#own-bid input.amount").nth(index).fill(size)

    story = Story(tab, "Commodities")
    hedge = {
        "Close-out provider": "Alderwick Bank",
        "Margin of the hedge, EUR": "100m",
        "Portfolio's margin after": "400m",
    }
    story.record("Record: hedges", hedge | loss("EUR", "4m"))
    story.action(
        "New portfolio", {"Name": "Power and gas", "Initial margin": "400m", "Bucket": "Power", "Margin, EUR": "300m"}
    )
    tab.page.get_by_role("button", name="Add a row").click()
    story.fill({"Bucket": "Gas", "Margin, EUR": "200m"})
    tab.click("Create the portfolio")
    story.auction(tab.page.url, both_buckets, bidder_sees="Tier 1, so far")
    story.charts_on("Tiers", 2)
    story.finish("EUR", 124_000_000)

    tab.sign_in("Bidder")
    story.charts_on("Tiers", 1)
    expect(tab.page.locator("#tiers tbody tr")).to_have_count(1)
