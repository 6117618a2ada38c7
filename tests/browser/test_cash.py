import pytest
from playwright.sync_api import expect

from tests.dmpsite.tables.camt import camt053, detail, entry
from tests.installation import serious_faults

pytestmark = [pytest.mark.one_database, pytest.mark.xdist_group("cash")]


def call_the_members(tab):
    page = tab.sign_in("First manager")
    for name in ("Services", "FX", "Declare a default"):
        tab.click(name)
    page.get_by_label("Defaulter").select_option(index=10)
    page.get_by_label("House margin").fill("100m")
    tab.follow(page.locator("main form button.primary"))
    tab.approve(then="First manager")
    tab.action("Record: market result")
    page.get_by_label("Loss", exact=True).check()
    page.get_by_label("Size in USD").fill("20bn")
    tab.follow(page.locator("main form button.primary"))
    tab.approve(then="First manager")
    tab.click("Call them")
    tab.click("Propose it")
    tab.approve(then="First manager")


def test_payments_are_recorded_imported_and_reversed(tab, tmp_path):
    page, faults = tab.page, {}

    def check(name):
        faults[name] = serious_faults(page)

    call_the_members(tab)
    tab.click("Cash")
    expect(page.locator("#answer")).to_contain_text("parties must pay")
    cash_url, rows = page.url, page.locator("#obligations tbody tr")
    names, references = (rows.locator(f"td:nth-child({n})").all_inner_texts() for n in (1, 3))

    tab.click("Record payments")
    today = page.get_by_label("Value date").input_value()
    everything = page.get_by_label("All that is outstanding has arrived")
    everything.check()
    expect(page.locator("tbody :checked")).to_have_count(len(names))
    everything.uncheck()
    page.get_by_label(f"In full: {names[1]}").check()
    page.get_by_label(f"Amount in USD: {names[0]}").fill("lots")
    page.get_by_label("Reference optional", exact=True).fill("Wire 17")
    tab.click("Propose it")
    expect(page.get_by_role("alert")).to_contain_text(names[0])
    check("record")
    page.get_by_label(f"Amount in USD: {names[0]}").fill("1m")
    tab.click("Propose it")
    tab.approve(then="First manager")
    expect(rows.filter(has_text=names[1])).to_contain_text("Settled")

    booked = {"currency": "USD", "day": f"<Dt>{today}</Dt>"}
    lines = [entry("500", detail(text=references[2]), **booked), entry("700", detail(text="Call"), bank="E2", **booked)]
    (statement := tmp_path / "statement.xml").write_text(camt053(*lines))

    def upload():
        tab.click("Import payments")
        page.locator("input[type=file]").set_input_files(statement)
        tab.click("Upload and preview")

    upload()
    page.get_by_label("Row 2: 700.00 USD").fill(references[3])
    check("import")
    tab.click("Propose it")  # which previews first, since an assignment has changed
    expect(page.locator("#matched tbody tr")).to_have_count(2)
    tab.click("Propose it")
    tab.click("See the proposal")
    check("proposal")
    tab.approve(then="First manager")
    upload()
    expect(page.locator("#known tbody tr")).to_have_count(2)

    page.goto(cash_url)
    tab.follow(page.locator("#payments tr", has_text=names[1]).get_by_role("link", name="Reverse"))
    page.get_by_label("Reason").fill("The money did not arrive.")
    check("reverse")
    tab.click("Propose the reversal")
    tab.approve(then="First manager")
    expect(page.locator("#payments tr", has_text=names[1])).to_contain_text("Reversed")
    check("cash")
    tab.follow(rows.filter(has_text=names[1]).get_by_role("link"))
    expect(page.locator("#history tbody tr")).to_have_count(3)
    check("obligation")

    tab.open_as("Bidder", "/")
    expect(page.get_by_text("Your firm must pay").first).to_be_visible()
    check("home")
    page.goto(cash_url)
    expect(page.locator("#own-figures")).to_contain_text("Refunded")
    check("member")
    assert {name: found for name, found in faults.items() if found} == {}
