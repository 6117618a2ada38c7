import pytest
from playwright.sync_api import expect

from tests.installation import Tab

pytestmark = pytest.mark.one_database

FILES = {
    "members": "Members at 1 March\n\nMember ID;Member name;Funded\n"
    "A;Aardvark Bank;0\nB;Bittern Capital;0\nC;Capybara Trust;0\n",
    "positions": "member,market,product,risk\nA,EUR/USD,NDF,60\nB,USD/BRL,NDF,40\nC,EUR/USD,NDO,5\n",
    "users": "email,name,role,member\na@a.example,Ada,bidder,A\nb@b.example,Ben,bidder,B\nc@c.example,Cy,bidder,C\n"
    "mo@house.example,Mo,manager,\nnia@house.example,Nia,manager,\n",
    "stress losses": "date,scenario,member,loss\n"
    + "".join(
        f"2026-03-02,{scenario},{member},{loss}000000\n"
        for scenario, losses in (("one", (100, 60, 1)), ("two", (20, 90, 2)))
        for member, loss in zip("ABC", losses, strict=True)
    ),
}


def upload(tab, name, button):
    tab.click(f"Import {name}")
    file = {"name": f"{name}.csv", "mimeType": "text/csv", "buffer": FILES[name].encode()}
    tab.page.locator("input[type=file]").set_input_files(file)
    tab.click("Upload and preview")
    expect(tab.page.get_by_text("Nothing is stored yet.")).to_be_visible()
    tab.click(button)


def approve(tab):
    tab.approve(by="Second administrator", then="First administrator")


def test_an_empty_installation_reaches_a_sized_approved_fund_from_files(installations, chromium):
    with installations(empty=True) as installation:
        tab = Tab(chromium, installation)
        page = tab.sign_in("First administrator")
        tab.click("Add a service")
        page.get_by_label("Name", exact=True).fill("Currencies")
        page.get_by_label("LCH ForexClear (from 27 February 2023)").check()
        page.get_by_label("Calendar", exact=True).select_option("XFED")
        tab.click("Save")
        expect(page.get_by_text("Not ready")).to_be_visible()

        for name, button in (("members", "Propose it"), ("positions", "Propose it"), ("users", "Store it")):
            upload(tab, name, button)
            tab.click("See the proposal")
            approve(tab)
            tab.click("Console")

        tab.click("Size the fund")
        upload(tab, "stress losses", "Store it")
        tab.click("See the result")
        expect(page.locator("#chart-cover .barlayer .point")).to_have_count(1)
        tab.click("Prepare the first determination")
        tab.click("Propose it")
        tab.click("Propose")
        expect(page.get_by_role("button", name="Approve", exact=True)).to_have_count(0)
        approve(tab)
        expect(page.get_by_role("heading", level=2).first).to_contain_text("Issued")
        expect(page.locator(".stats")).to_contain_text("176,000,000.00")
        required = page.locator("#contributions tbody td:nth-child(3)").all_inner_texts()
        assert [text.split()[0] for text in required] == ["91,667,000.00", "82,500,000.00", "5,000,000.00"]

        tab.click("Record payments")
        expect(page.locator("[data-ticks] tbody tr")).to_have_count(3)
        page.get_by_label("All that is outstanding has arrived").check()
        tab.click("Propose it")
        approve(tab)
        tab.click("Fund")
        expect(page.locator(".stats > div").first).to_contain_text("179,167,000.00")

        tab.click("Settings")
        page.get_by_label("Clearing house's Capped Amount").fill("5m")
        tab.click("Propose")
        approve(tab)
        tab.click("Home")
        expect(page.get_by_text("Ready for a default")).to_be_visible()
        tab.close()
