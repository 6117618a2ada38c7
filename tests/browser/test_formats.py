import pytest
from playwright.sync_api import expect

pytestmark = [pytest.mark.one_database, pytest.mark.xdist_group("portfolios_and_recovery")]


def test_a_two_way_round_hides_the_real_side_and_ranks_only_that(tab):
    page = tab.sign_in("First manager")
    tab.follow(page.get_by_role("link", name="Open", exact=True).first)
    tab.click("Overview")
    tab.action("New portfolio")
    page.get_by_label("Name").fill("Mirrored book")
    page.get_by_label("Market").fill("USD")
    page.get_by_label("Initial margin").fill("100m")
    tab.click("Create the portfolio")
    tab.click("Open a round")
    page.get_by_label("Two-way").check()
    page.get_by_label("Widest spread").fill("5m")
    tab.click("Open the round")
    round_url = page.url
    real = page.locator(".facts div", has_text="Real side").locator("dd").inner_text()

    tab.open_as("Bidder", round_url)
    expect(page.get_by_text("Widest spread")).to_be_visible()
    expect(page.locator("dt", has_text="Real side")).to_have_count(0)
    side_a, side_b = (page.get_by_role("group", name=f"To take side {side}") for side in "AB")
    side_a.get_by_label("We receive").check()
    side_a.get_by_label("Size in GBP").fill("40m")
    side_b.get_by_label("We pay").check()
    side_b.get_by_label("Size in GBP").fill("30m")
    tab.click("Review the bid")
    expect(page.get_by_text("is wider than the round allows")).to_be_visible()
    side_b.get_by_label("Size in GBP").fill("37m")
    tab.click("Review the bid")
    expect(page.get_by_text("Our spread is 3,000,000.00 GBP.")).to_be_visible()
    tab.click("Send the bid")
    tab.click("Back to the round")
    tab.click("Close the round now")
    expect(page.get_by_text("The clearing house is deciding on the award")).to_be_visible()

    tab.open_as("First manager", round_url)
    expect(page.locator("#chart-ranking[data-chart=drawn]")).to_be_visible()
    expect(page.locator("#ranking tbody tr")).to_have_count(1)
    expect(page.locator("#ranking")).to_contain_text({"A": "−40,000,000.00", "B": "37,000,000.00"}[real])
    tab.click("Preview an award")
    tab.click("Propose this award")
    tab.approve()

    tab.open_as("Bidder", round_url)
    expect(page.get_by_text("Your firm's bid has won.")).to_be_visible()
    expect(page.locator(".facts div", has_text="Real side").locator("dd")).to_have_text(real)


def test_a_mid_price_auction_from_quotes_to_settlement(tab):
    page = tab.sign_in("First manager")
    tab.click("Services")
    tab.click("FX")
    tab.click("Mid-price auctions")
    tab.click("New mid-price auction")
    page.get_by_label("Title").fill("Basis swaps")
    page.get_by_label("Value of a basis point per million").fill("900")
    page.get_by_label("Member", exact=True).select_option(label="Alderwick Bank")
    page.get_by_label("Account", exact=True).fill("Clients")
    page.get_by_label("Notional").fill("100m")
    page.get_by_label("Limit from the mid, bp").fill("1")
    tab.click("Open for quotes")
    auction_url = page.url

    def close_stage(next_state):
        tab.open_as("First manager", auction_url)
        tab.click("Close this stage now (demo only)")
        expect(page.locator(".heading .badge")).to_have_text(next_state)

    tab.sign_in("Bidder")
    tab.click("Basis swaps")
    page.get_by_label("Our bid, bp").fill("4.85")
    page.get_by_label("Our offer, bp").fill("5.2")
    tab.click("Review the quote")
    expect(page.get_by_text("We offer 5.2 bp.")).to_be_visible()
    tab.click("Send")
    expect(page.get_by_text("Your quote has been received, and is stored sealed.")).to_be_visible()
    close_stage("Open for bids")

    tab.open_as("Bidder", auction_url)
    expect(page.locator("#terms")).to_contain_text("5.025")
    page.get_by_label("Share, %").fill("60")
    page.get_by_label("Price, bp").fill("4.925")
    tab.click("Review the bid")
    tab.click("Send")
    close_stage("Closed, to be settled")
    tab.click("Propose settling it")
    tab.approve(then="Bidder")

    expect(page.locator("#winners")).to_contain_text("5,400.00")
    expect(page.locator("#accounts")).to_contain_text("−5,400.00")
    expect(page.locator("#accounts")).to_contain_text("40,000,000.00")
