"""The figures that a determination reads: none from the future, none missing unnoticed, and all kept once issued."""

import json
import re
from datetime import date

import pytest
from django.core.management import call_command
from django.urls import reverse

from dmpsite.audit.models import Entry
from dmpsite.errors import Invalid, Refused
from funds.core.services import approvals
from funds.sizing.domain.calculation import calculate
from funds.sizing.services import days, determinations
from funds.sizing.services.watch import watch
from tests.dates import go_to, on_day
from tests.funds.sizing.helpers import FIRMS, MILLION, configure, issue, margins, set_member, stress, upload

TODAY, ONLY_A = date(2038, 3, 10), {"one": {"A": 100}}


def proposed(world, occasion="", reason=""):
    draft = determinations.prepare(world.administrator, world.service, occasion)
    return determinations.propose(world.administrator, draft, reason)


def caveat(world, occasion=""):
    proposal = proposed(world, occasion)
    return approvals.kind_of(proposal).caveat(proposal)


def store_for_2072(world, name="stress", row=("one", "A", 900 * MILLION)):
    """As a release that took any date would have."""
    with on_day("2072-03-10"):
        days.store_rows(world.administrator, world.service, name, [(date(2072, 3, 10), *row)])


@pytest.fixture
def service_of(make_world, travel):
    go_to(travel, TODAY)
    return lambda rulebook: make_world(rulebook, firms=FIRMS)


def test_a_stored_date_after_today_stops_every_determination_until_it_is_removed(fx):
    stress(fx)
    waiting = proposed(fx)
    store_for_2072(fx)
    cause = "Stress losses are stored for 10 Mar 2072, after today"
    for action in (lambda: fx.approve(waiting), lambda: proposed(fx)):
        with pytest.raises(Refused, match=cause):
            action()
    assert cause in fx.api(fx.administrator).get(reverse("api_sizing", args=[fx.service.pk])).text
    assert cause in fx.client(fx.second_administrator).get(waiting.get_absolute_url()).text

    client = fx.client(fx.administrator)
    page = client.get(reverse("sizing", args=[fx.service.pk]))
    [removal] = page.context["entries"]
    assert cause in page.text
    form = client.get(removal.url).context["form"]
    assert client.post(removal.url, {name: form[name].value() for name in form.fields}).status_code == 302
    fx.approve(waiting)
    assert fx.service.determinations.in_force().fund == 176 * MILLION


def test_margins_after_today_fail_the_monthly_determination_and_a_correction(service_of, travel):
    world = service_of("lch-repo")
    configure(world, sizing_fund="100000000")
    margins(world, {"A": 2, "B": 1, "C": 1})
    issue(world)
    store_for_2072(world, "margins", ("A", 9, None, None, None))
    with pytest.raises(Refused, match="Margins are stored for 10 Mar 2072"):
        proposed(world, "correction", "A mistake")
    go_to(travel, "2038-04-01")
    watch()
    failed = world.service.determinations.first()
    assert failed.state == "failed" and "10 Mar 2072" in failed.remark


def test_a_late_monthly_determination_reads_nothing_after_its_own_day(fx, travel):
    stress(fx)
    issue(fx)
    go_to(travel, "2038-04-05")
    stress(fx, day="2038-03-31")
    stress(fx, times=5, day="2038-04-02")
    made = issue(fx)
    assert (made.day, made.up_to, made.fund) == (date(2038, 4, 1), date(2038, 3, 31), 176 * MILLION)


def test_a_determination_that_was_issued_on_a_date_in_2072_can_be_corrected(fx):
    stress(fx)
    store_for_2072(fx)
    with on_day("2072-03-10"):
        made = issue(fx)
    fx.service.determinations.update(day=TODAY)
    days.remove(fx.administrator, fx.service, "stress", date(2072, 1, 1), date(2072, 12, 31))
    corrected = issue(fx, "correction", "A wrong date")
    assert (made.fund, corrected.fund, corrected.up_to) == (990 * MILLION, 176 * MILLION, TODAY)


def test_a_removed_date_does_not_end_the_window(fx):
    stress(fx, day="2038-03-09")
    stress(fx)
    issue(fx)
    with pytest.raises(Invalid, match="before the first"):
        days.remove(fx.administrator, fx.service, "stress", TODAY, date(2038, 3, 1))
    days.remove(fx.administrator, fx.service, "stress", TODAY, TODAY)
    assert calculate(fx.service).determination.up_to == date(2038, 3, 9)


def test_complete_and_fresh_figures_need_no_acceptance(fx):
    stress(fx, {"one": {"A": 100, "B": 0, "C": -5}}, day="2038-03-03")
    assert caveat(fx) is None


def test_the_approver_accepts_each_member_without_rows_by_name_in_the_api(fx):
    stress(fx, ONLY_A)
    proposal, api = proposed(fx), fx.api(fx.second_administrator)
    shown = api.get(f"/api/v1/proposals/{proposal.pk}/").json()
    assert shown["caveat"] == "There are no stress losses for B, C, so they are taken as zero."
    assert shown["caveat_names"] == ["B", "C"]
    approve = reverse("api_approve", args=[proposal.pk])
    for body in ({}, {"accept": True}, {"accept": True, "accept_names": ["B"]}, {"accept_names": ["A", "B", "C"]}):
        refusal = api.post(approve, body).json()
        assert refusal["code"] == "not_accepted" and "B, C" in str(refusal)
    approved = api.post(approve, {"accept_names": ["C", "B"]}).json()
    assert (approved["state"], approved["caveat"], approved["caveat_names"]) == ("approved", None, [])
    entry = Entry.objects.get(action="proposal.accepted")
    assert "for B, C" in entry.summary


def test_the_approver_ticks_each_member_on_the_page(fx):
    stress(fx, ONLY_A)
    proposal, client = proposed(fx), fx.client(fx.second_administrator)
    text = client.get(proposal.get_absolute_url()).text
    assert re.findall('name="accept_names" value="(.*?)"', text) == ["B", "C"] and "Capybara Trust (C)" in text
    token, approve = re.search('name="accept" value="(.*?)"', text)[1], reverse("approve", args=[proposal.pk])
    assert "by name" in client.post(approve, {"accept": token, "accept_names": "B"}, follow=True).text
    stress(fx, {"one": {"B": 0}})  # the same fund, but another doubt
    both = {"accept": token, "accept_names": ["B", "C"]}
    assert "changed since you looked" in client.post(approve, both, follow=True).text
    token = re.search('name="accept" value="(.*?)"', client.get(proposal.get_absolute_url()).text)[1]
    page = client.post(approve, {"accept": token, "accept_names": "C"}, follow=True)
    assert fx.service.determinations.in_force().working["warnings"][-1] in page.text
    assert "no stress losses for C," in page.text and "for B" not in page.text


def test_the_approver_is_told_that_an_import_has_outdated_the_proposal(fx):
    stress(fx, ONLY_A)
    proposal = proposed(fx)
    stress(fx)
    assert "no longer comes out as it was" in fx.client(fx.second_administrator).get(proposal.get_absolute_url()).text


def test_a_scheduled_determination_needs_the_same_acceptance(fx, travel):
    stress(fx, ONLY_A, day="2038-03-09")
    go_to(travel, "2038-04-01")
    watch()
    assert "no stress losses for B, C" in fx.administrator.notices.get(subject__contains="ready to propose").body
    proposal = determinations.propose(fx.administrator, fx.service.determinations.get())
    with pytest.raises(Refused, match="no stress losses for B, C"):
        approvals.approve(fx.second_administrator, proposal)


def test_rows_outside_the_window_do_not_count_and_a_missing_date_is_named(fx):
    configure(fx, sizing_window_days="2")
    stress(fx, day="2038-03-08")
    stress(fx, {"one": {"A": 1, "B": 1}}, day="2038-03-09")
    stress(fx, ONLY_A)
    found = caveat(fx)
    assert list(found.names) == ["B", "C"]
    assert found.sentence == (
        "There are no stress losses for C, so they are taken as zero. "
        "There are no stress losses for B on 1 of the 2 dates that count, so they are taken as zero."
    )


def test_a_new_member_needs_no_rows_and_is_asked_without_a_caveat(fx):
    stress(fx, ONLY_A)
    issue(fx)
    set_member(fx, "N", "Numbat Bank", sizing_new=True)
    assert calculate(fx.service).doubts.members == ["B", "C"]
    assert caveat(fx, "joining") is None


def test_each_sub_fund_expects_its_own_members(service_of):
    world = service_of("lch-fx-2020")
    set_member(world, "C", kind="non-deliverable")
    stress(world, series="stress")
    stress(world, ONLY_A, series="deliverable_stress")
    assert caveat(world).sentence == "There are no deliverable stress losses for B, so they are taken as zero."


def test_repoclear_expects_every_members_margins(service_of):
    world = service_of("lch-repo")
    configure(world, sizing_fund="100000000")
    margins(world, {"A": 1, "B": 0})
    assert caveat(world).sentence == "There are no margins for C, so they are taken as zero."


def test_at_nasdaq_margins_do_not_stand_in_for_stress_losses_and_an_exempt_body_needs_no_margins(service_of):
    world = service_of("nasdaq")
    set_member(world, "C", sizing_exempt=True)
    stress(world, {"one": {"B": 9, "C": 9}})
    margins(world, {"A": 1})
    assert caveat(world).sentence == (
        "There are no stress losses for A, so they are taken as zero. "
        "There are no margins for B, so they are taken as zero."
    )


def test_rates_expects_tolerance_of_swapclear_members_and_margins_of_listed_ones(service_of):
    world = service_of("lch-rates")
    configure(world, sizing_swapclear_minimum="10000000", sizing_tolerance="20000000", sizing_tolerance_days="1")
    set_member(world, "B", kind="joint")
    set_member(world, "C", kind="listed", funded=0, unfunded=0)
    stress(world, {"one": {"A": 9, "B": 9}}, series="stress")
    stress(world, {"one": {"C": 9}}, series="other_listed_stress")
    rows = [("2038-02-26", "B", 5, 1), (TODAY, "A", 0, ""), (TODAY, "B", 5, 1), (TODAY, "C", 5, "")]
    upload(world, "margins", "date,member,margin,tolerance_used", rows)
    assert re.findall("There are no (.*?), so", caveat(world).sentence) == [
        "limb 2 stress losses for B",
        "figures for the use of tolerance for A",
        "margins for C",
    ]
    assert "latest" not in caveat(world).sentence  # the Listed months end with February


def test_stale_stress_losses_must_be_accepted_however_fresh_the_margins_are(service_of):
    world = service_of("nasdaq")
    stress(world, day="2038-03-02")
    margins(world, dict.fromkeys(FIRMS, 1))
    proposal, api = proposed(world), world.api(world.second_administrator)
    approve = reverse("api_approve", args=[proposal.pk])
    refused = api.post(approve).text
    assert "The latest stress losses that count are of 2 Mar 2038, more than 5 business days before 10 Mar" in refused
    assert api.post(approve, {"accept": True}).json()["state"] == "approved"


def test_an_issued_determination_keeps_the_figures_that_it_read(fx, tmp_path, capsys):
    configure(fx, sizing_window_days="1")
    stress(fx, times=3, day="2038-03-09")
    stress(fx)
    made = issue(fx)
    stress(fx, {"one": {"A": 1}})
    stress(fx, {"one": {"B": 1}}, replace=True)
    days.remove(fx.administrator, fx.service, "stress", date(2038, 3, 1), TODAY)
    [kept] = fx.service.series_days.all()
    assert list(made.inputs.all()) == [kept]

    api, client = fx.api(fx.auditor), fx.client(fx.auditor)
    assert api.get(reverse("api_stored_days", args=[fx.service.pk])).json()["results"] == []
    [listed] = api.get(reverse("api_days_used", args=[made.pk])).json()["results"]
    assert listed["date"] == "2038-03-10" and listed["retired_at"]
    first = api.get(reverse("api_stored_day", args=[fx.service.pk, listed["id"]])).json()["results"][0]
    assert first == {"heading": "one", "member": "A", "amount": "100000000.00"}

    page = reverse("stored_day", args=[fx.service.pk, kept.pk])
    text = client.get(made.get_absolute_url()).text
    assert page in text and "have since been replaced or removed" in text
    (tmp_path / "kept.csv").write_bytes(client.get(f"{page}?export=stress.csv").getvalue())
    call_command("size_fund", "lch-fx", str(tmp_path / "kept.csv"), "--json", "--up-to", "2038-03-10")
    assert json.loads(capsys.readouterr().out)["contributions"]["A"] == "91667000.00"
