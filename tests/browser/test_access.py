"""Accounts, statements, the audit log and the example client, against the demo's own processes."""

import json
import re
import subprocess
import sys
import time

import pytest
from allauth.mfa.totp.internal import auth as totp
from playwright.sync_api import expect

from tests.installation import ROOT, clean_environment, serious_faults

pytestmark = [pytest.mark.one_database, pytest.mark.xdist_group("people_and_models")]

PASSWORD = "correct horse battery"


def from_account_menu(tab, name):
    tab.page.locator("details.account summary").click()
    tab.click(name)


def download(page, name, path):
    with page.expect_download() as started:
        page.get_by_role("link", name=name, exact=True).first.click()
    started.value.save_as(path)
    return path


def test_an_invited_user_sets_a_password_and_a_second_factor(tab):
    page = tab.sign_in("Bidder")
    tab.click("Users")
    tab.click("Add a user")
    page.get_by_label("Name").fill("Nia Newcomer")
    page.get_by_label("E-mail").fill("nia@example.invalid")
    page.get_by_label("Bidder in Rates").check()
    assert serious_faults(page) == []
    tab.click("Add and invite")
    page.goto(re.search(r"http\S+", page.locator("#messages").inner_text())[0])
    for box in page.locator("input[type=password]").all():
        box.fill(PASSWORD)
    tab.click("Set the password")

    def sign_in():
        page.locator("#id_login").fill("nia@example.invalid")
        page.locator("#id_password").fill(PASSWORD)
        tab.click("Sign in")

    sign_in()
    from_account_menu(tab, "Two-factor sign-in")
    tab.click("Set up an authenticator app")
    page.locator("#id_password").fill(PASSWORD)
    tab.click("Confirm")
    expect(page.locator("figure svg")).to_be_visible()
    assert serious_faults(page) == []
    value = totp.hotp_value(page.locator("#secret").inner_text(), int(time.time()) // 30)
    page.locator("#id_code").fill(totp.format_hotp_value(value))
    tab.click("Turn it on")
    recovery = page.locator("#codes").inner_text().split()
    from_account_menu(tab, "Sign out")
    sign_in()
    page.locator("#id_code").fill(recovery[0])
    tab.click("Sign in")
    expect(page.get_by_role("heading", name="What needs you")).to_be_visible()


def test_the_api_reference_draws_from_this_site_alone(tab):
    page = tab.sign_in("Bidder")
    from_account_menu(tab, "API reference")
    page.locator(".opblock-post .opblock-summary-control").first.click(timeout=180_000)  # the schema is built first
    expect(page.get_by_text("Idempotency-Key").first).to_be_visible()
    expect(page.get_by_text("Refused", exact=True).first).to_be_visible()


def test_the_example_client_fetches_a_pack_and_bids(tab, demo, tmp_path):
    page = tab.sign_in("Bidder")
    from_account_menu(tab, "API tokens")
    page.get_by_label("Name").fill("Example client")
    page.get_by_label("(bid)").check()
    tab.click("Make the token")
    environment = clean_environment(BACKSTOP_URL=demo.url, BACKSTOP_TOKEN=page.locator("#secret").inner_text())

    def client(*arguments):
        command = [sys.executable, "-S", ROOT / "examples/bid.py", *arguments]  # -S: no installed package
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=120)

    round = client().stdout.split()[0]
    assert "--accept-terms" in client(round).stderr
    done = client(round, "--accept-terms", "--receive", "1250000.50")
    assert done.returncode == 0, done.stderr
    assert next(tmp_path.glob("*.csv")).read_text().count("\n") > 1
    (receipt,) = tmp_path.glob("receipt-*.json")
    assert json.loads(receipt.read_text())["body"]["quotes"][0]["price"] == "-1250000.50"
    assert "valid receipt" in demo.manage("verify", receipt).stdout
    tab.click("Revoke")
    tab.click("Revoke")
    assert "401" in client().stderr


def test_a_member_checks_a_statement_and_an_auditor_the_whole_log(tab, demo, tmp_path):
    page = tab.sign_in("First manager")
    tab.follow(page.get_by_role("link", name="Query on line").first)
    page.get_by_label("Your answer").fill("The balance left before this step.")
    tab.click("Send the answer")
    query = page.url
    tab.open_as("Risk officer", query)
    expect(page.get_by_text("The balance left before this step.")).to_be_visible()
    tab.click("Statements")
    tab.follow(page.locator("#statements a").first)
    assert serious_faults(page) == []
    statement = download(page, "Download the signed JSON", tmp_path / "statement.json")
    tab.click("published key")
    keys = download(page, "Download keys.json", tmp_path / "keys.json")
    assert "follow from their working" in demo.manage("verify", "--key", keys, statement).stdout
    tab.sign_in("Auditor")
    tab.click("Audit log")
    assert serious_faults(page) == []
    tab.click("Signed heads")
    head = download(page, "Download", tmp_path / "head.json")
    assert demo.manage("verify_audit", "--head", head, "--key", keys).stdout.startswith("Intact")
