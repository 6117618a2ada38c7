from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from funds.engine.calendars import BusinessCalendar

pytestmark = [pytest.mark.one_database, pytest.mark.xdist_group("portfolios_and_recovery")]

OTHERS_VOTE_AGAINST = """
from funds.core import access
from funds.recovery.models import Ballot
from funds.recovery.services import ballots
ballot = Ballot.objects.get(state="open")
for robot in access.role_holders(ballot.default.service, access.BIDDER).filter(is_robot=True):
    ballots.vote(robot, ballot.default, ballot.pk, False)
"""


def test_from_an_exhausted_fund_through_a_call_haircuts_and_a_ballot_to_closure(tab, demo, tmp_path):
    def approve():
        tab.approve(then="First manager")

    page = tab.sign_in("First manager")
    tab.click("Services")
    tab.click("FX")
    tab.click("Declare a default")
    page.get_by_label("Defaulter").select_option(index=10)
    page.get_by_label("House margin").fill("100m")
    tab.follow(page.locator("main form button.primary"))
    approve()
    default_url = page.url
    tab.action("Record: market result")
    page.get_by_label("Loss", exact=True).check()
    page.get_by_label("Size in USD").fill("20bn")
    tab.follow(page.locator("main form button.primary"))
    approve()

    tab.click("Call them")
    tab.click("Propose it")
    approve()
    expect(page.locator("#cash tbody")).to_contain_text("Due")
    tab.open_as("Bidder", default_url)
    tab.click("Say that we have paid")
    page.get_by_label("Your payment's reference").fill("Wire 17")
    tab.click("Send")
    expect(page.locator("#balances tbody tr")).to_have_count(1)
    cash_url = page.url
    tab.open_as("First manager", cash_url)
    expect(page.locator("#advices")).to_contain_text("Wire 17")
    tab.click("Record payments")
    page.get_by_label("All that is outstanding has arrived").check()
    tab.click("Propose it")
    approve()
    expect(page.locator("#answer")).to_have_text("Nothing is outstanding.")
    page.goto(cash_url)
    expect(page.locator("#cash tbody")).to_contain_text("Settled")

    day, flows = BusinessCalendar(("XFED",)).add(datetime.now(UTC).date(), -5), tmp_path / "flows.csv"
    flows.write_text(f"date,account,member,amount\n{day},own,M01,6000000000.00\n{day},other,M02,2000000000.00\n")
    tab.click("Haircuts")
    tab.click("Enter cash flows")
    page.locator("input[type=file]").set_input_files(flows)
    tab.click("Upload and preview")
    tab.click("Propose it")
    tab.click("See the proposal")
    approve()
    expect(page.locator("#haircut-members tr", has_text="Alderwick Bank")).to_contain_text("Over")

    tab.click("Closure")
    expect(page.get_by_text("the members must first be offered a ballot")).to_be_visible()
    tab.click("Ballots")
    tab.click("Hold a ballot")
    page.get_by_label("Raise the trigger by").fill("100")
    tab.click("Propose it")
    approve()
    tab.open_as("Bidder", "/")
    tab.click("Vote")
    page.get_by_label("Against").check()
    tab.click("Cast the vote")
    demo.manage("shell", "-c", OTHERS_VOTE_AGAINST)
    expect(page.locator("#ballots tbody")).to_contain_text("Failed")

    tab.open_as("First manager", cash_url)
    tab.click("Closure")
    tab.click("Close the service")
    page.locator("[name=values_party]").select_option("M01")
    page.locator("[name=values_direction]").select_option(label="is owed")
    page.locator("[name=values_amount]").fill("15bn")
    page.get_by_label("Why the service must close").fill("The members voted against more haircuts.")
    tab.click("Propose it")
    approve()
    closure_url = page.url
    tab.click("Pay an instalment")
    tab.click("Propose it")
    tab.approve()
    tab.open_as("Bidder", closure_url)
    expect(page.locator("#net-sums tbody")).to_contain_text("15,000,000,000.00")
    expect(page.locator("#instalments tbody tr")).to_have_count(1)

    tab.click("Waterfall")
    for step in ("unfunded contributions", "Haircuts of members' gains", "Borne by members at closure"):
        expect(page.locator("#waterfall tbody")).to_contain_text(step)
    expect(page.locator("#waterfall tbody tr").last.locator("td").nth(1)).to_have_text("0.00 USD")


def test_the_demo_has_a_default_that_closed_its_service(tab):
    page = tab.sign_in("Auditor")
    tab.click("Services")
    tab.click("Frontier FX (closed)")
    expect(page.get_by_text("The service closed on")).to_be_visible()
    tab.follow(page.locator("main a[href^='/defaults/']").first)
    tab.click("Recovery")
    for purpose in ("Cash calls", "Voluntary payments", "Haircuts", "Net sums at closure"):
        expect(page.locator("#cash tbody")).to_contain_text(purpose)
