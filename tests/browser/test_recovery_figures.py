"""Three days of haircuts, a ballot and closure, against figures that were worked out on paper.

Four members hold 100 each. Before them stand house margin of 20, a contribution of 100 and capital of 10, and behind
them calls of 400. Client p has margin of 200, loses 50 and is ported. Client k has 80, loses 110 and stays. So the
resources are 530 + 50 + 80 + 400 = 1,060, or 960 while C has not paid its call.
"""

import json

import pytest
from playwright.sync_api import expect

from tests.browser.test_recovery import OTHERS_VOTE_AGAINST

pytestmark = [pytest.mark.one_database, pytest.mark.xdist_group("portfolios_and_recovery")]

A_FORTNIGHT_AGO = """
import json
from datetime import timedelta
from auctions.demo import cast, sample
from dmpsite.accounts.models import User
from dmpsite.db import clock
from funds.core import access
from funds.core.models import Service
from funds.core.services import declarations, setup
from funds.recovery.domain.state import RecoveryState
from funds.recovery.services import calls, payments
main = Service.objects.get(name=sample.MAIN)
with sample.in_the_past(timedelta(weeks=2)):
    terms = {"recovery": {"haircut_trigger_floor": "0"}}
    service = Service.objects.create(name="Small FX", rulebook="lch-fx", currency="USD", terms=terms)
    firms = dict(zip("ABCDX", (each.firm for each in main.memberships.all())))
    members = {code: service.memberships.create(firm=firm, code=code) for code, firm in firms.items()}
    setup.set_balances(service, {(code, "funded"): 100_00 for code in firms} | {("clearing_house", "first"): 10_00})
    service.rates.create(currency="EUR", rate="1.25", effective_at=clock.now())
    for role in main.roles.filter(user__email__in=map(cast.email, ("manager", "approver", "bidder"))):
        setup.grant_role(role.user, service, role.name)
    for robot in User.objects.filter(is_robot=True, firm__in=[firms[code] for code in "BCD"], roles__service=main):
        setup.grant_role(robot, service, access.BIDDER)
    play = sample.director(service, "figures")
    margin = {"house": 20_00, "p": 200_00, "k": 80_00}
    play.approve(declarations.propose_declaration(play.proposer, members["X"], margin))
    default = service.defaults.get()
    for account, loss in (("p", 50_00), ("k", 110_00), ("house", 1000_00)):
        play.record(default, "market", f"Loss on {account}", account=account, result=-loss)
    play.approve(calls.propose_call(play.proposer, default))
    play.approve(payments.propose_payments(play.proposer, default, "unfunded", dict.fromkeys("ABD", 100_00)))
recovery = RecoveryState(default)
days = [str(recovery.calendar.add(recovery.calendar.roll(recovery.today, backwards=True), n)) for n in (-3, -2, -1)]
print(json.dumps([default.get_absolute_url(), days, {code: firm.name for code, firm in firms.items()}]))
"""


class Night:
    def __init__(self, tab, demo, folder):
        self.tab, self.page, self.folder = tab, tab.page, folder
        self.home, self.days, self.names = json.loads(
            demo.manage("shell", "-c", A_FORTNIGHT_AGO).stdout.splitlines()[-1]
        )
        tab.open_as("First manager", self.home)

    def open(self, path):
        self.page.goto(self.home + path)

    def propose(self, button="Propose it"):
        self.tab.click(button)
        self.tab.approve(then="First manager")

    def lose(self, size):
        self.open("")
        self.tab.action("Record: market result")
        self.page.get_by_label("Loss", exact=True).check()
        self.page.get_by_label("Size in USD").fill(size)
        self.propose("Propose")

    def enter(self, number, *flows):
        file = self.folder / f"day-{number}.csv"
        rows = [f"{self.days[number - 1]},{flow[0]}-own,{flow}" for flow in flows]
        file.write_text("\n".join(["date,account,member,amount,currency", *rows]))
        self.open("recovery/haircuts/")
        self.tab.click("Enter cash flows")
        self.page.locator("input[type=file]").set_input_files(file)
        self.tab.click("Upload and preview")
        self.tab.click("Propose it")
        self.propose("See the proposal")

    def receive_everything(self):
        self.open("cash/")
        self.tab.click("Record payments")
        self.page.get_by_label("All that is outstanding has arrived").check()
        self.propose()

    def column(self, table, title, most=None):
        cells = self.page.locator(f'#{table} tbody td[data-column="{title}"]').all_inner_texts()
        return [" ".join(cell.split()).replace("−", "-").removesuffix(".00 USD") for cell in cells[:most]]


def test_three_days_a_ballot_and_closure_give_the_figures_on_paper(tab, demo, tmp_path):
    night, page = Night(tab, demo, tmp_path), tab.page
    tab.click("Clients")
    tab.click("Port accounts")
    page.get_by_label("p", exact=True).check()
    page.get_by_label("Ported to").select_option("B")
    night.propose("Propose")

    night.enter(1, "A,870,", "B,290,")  # 1,160 against 960
    assert night.column("haircut-accounts", "Paid that day") == ["720", "240"]
    night.receive_everything()  # C's call, which halves the haircuts
    night.open("recovery/haircuts/")
    assert night.column("haircut-members", "Refunded or owed back") == ["75", "25", "0", "0"]
    night.open("recovery/cash/")
    tab.click("Give it back")
    night.propose()

    night.lose("100")
    night.enter(2, "A,130,", "B,88,EUR", "C,200,", "D,-340,")  # 200 of gains of 1,600
    assert night.column("haircut-accounts", "Paid that day", 4) == ["80", "85", "175", "-340"]
    assert night.column("haircut-currencies", "Paid that day", 2) == ["-11.25 USD", "77.00 EUR"]

    night.lose("200")
    night.enter(3, "A,200,", "C,200,", "D,-200,")  # 400 of gains of 2,000
    assert night.column("haircut-accounts", "Paid that day", 4) == ["85", "-30", "145", "-200"]
    assert night.column("haircut-days", "Resources") == ["960", "1,060", "1,060"]
    assert night.column("haircut-days", "Uncovered that day") == ["200", "200", "400"]
    assert night.column("haircut-members", "Borne so far") == ["240", "80", "80", "0"]
    assert night.column("haircut-members", "State") == ["Over", "Within", "Within", "Within"]
    on_haircuts = page.locator("#shortfall table").inner_text()
    night.open("recovery/")
    assert page.locator("#shortfall table").inner_text() == on_haircuts
    assert [total for total in night.column("shortfall", "Total") if total] == ["1,460", "400", "0"]

    tab.click("Hold a ballot")
    page.get_by_label("Raise the trigger by").fill("100")
    night.propose()
    tab.open_as("Bidder", night.home + "recovery/")
    tab.click("Vote")
    page.get_by_label("In favour").check()
    tab.click("Cast the vote")
    demo.manage("shell", "-c", OTHERS_VOTE_AGAINST)
    expect(page.locator("#ballots tbody")).to_contain_text("Failed")

    tab.open_as("First manager", night.home)
    night.lose("120")
    values = tmp_path / "values.csv"
    values.write_text("member,value\nA,300\nB,100\nD,-280\n")
    night.open("recovery/closure/")
    tab.click("Close it from a file")
    page.get_by_label("Why the service must close").fill("The members voted against more haircuts.")
    page.locator("input[type=file]").set_input_files(values)
    tab.click("Upload and preview")
    tab.click("Propose it")
    night.propose("See the proposal")
    night.receive_everything()  # D's 280
    night.open("recovery/closure/")
    tab.click("Pay an instalment")
    night.propose()
    night.open("recovery/closure/")
    assert night.column("net-sums", "Lost, unless recovered")[:2] == ["90", "30"]
    assert night.column("instalments", "Paid") == ["210", "70"]
    night.open("cash/")
    expect(page.locator("#payments tbody tr", has_text="150.00")).to_contain_text(night.names["B"])  # p's margin
