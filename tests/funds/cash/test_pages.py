"""The Cash pages and routes: what each reader sees, and recording and reversing through them."""

import re
from datetime import timedelta

import pytest
from django.urls import reverse

from dmpsite.accounts.models import Firm
from funds.cash.domain.book import Book
from funds.cash.models import Payment, Reminder
from funds.cash.services import levels, payments, reminders, settling
from funds.core import access
from funds.core.models import Membership, Proposal
from funds.core.services import declarations, events
from tests.funds.cash.reading import entered, outstanding, record
from tests.funds.recovery import play
from tests.queries import sql_run
from tests.world import FIRMS


def at(route, row, *more):
    return reverse(route, args=[row.pk, *more])


def reference(world, party, purpose="unfunded"):
    return Book(world.service, party).find([purpose])[0].obligation.reference


def read(world, user, url):
    response = world.client(user).get(url)
    assert response.status_code == 200
    return " ".join(re.sub("<[^>]+>", " ", response.text).split())


def propose_on_page(world, data, user=None, owner=None):
    url = at("service_cash_record", owner) if owner else at("default_cash_record", world.default)
    response = world.client(user or world.manager).post(url, {"value_date": play.FRIDAY} | data)
    return Proposal.objects.latest("pk") if response.status_code == 302 else response


def require(world, **amounts):
    levels.require(world.service, {(party, "funded"): x for party, x in amounts.items()}, None, "Changed")
    settling.settle(world.service)


@pytest.fixture
def called(world):
    return play.exhaust(world, 0, paid=False)


def test_staff_are_told_who_owes_what_and_by_when(called, travel):
    record(called, "unfunded", "A", 40_00, None, "Wire 1")
    for url in (at("default_cash", called.default), at("service_cash", called.service)):
        text = read(called, called.manager, url)
        assert "4 parties must pay 360.00 GBP by Monday 22 March 2027." in text
        assert f"{reference(called, 'A')} 60.00 GBP 22 Mar 2027 Due" in text
        assert "Total 400.00 GBP 40.00 GBP 360.00 GBP" in text
        assert "40.00 GBP Wire 1 Reverse" in text
    assert "Wire 1 Stands" in read(called, called.auditor, url)
    assert "360.00 GBP by Monday" in read(called, called.manager, called.default.get_absolute_url())
    assert "Cash by party" in read(called, called.manager, at("default_report", called.default))
    assert "must pay" not in read(called, called.manager, "/")
    travel(days=4)
    assert "4 parties must pay 360.00 GBP, which is overdue." in read(called, called.manager, "/")
    export = called.client(called.auditor).get(url, {"export": "obligations.csv", "party": "b"})
    assert [line.split(",")[0] for line in export.getvalue().decode().splitlines()[1:]] == [FIRMS["B"]]


def test_a_member_sees_its_own_figures_and_nothing_that_tells_of_others(called):
    record(called, "unfunded", "B", 100_00)
    record(called, "unfunded", "A", 40_00, None, "Batch with Bittern")
    user, own = called.bidders["A"], reference(called, "A")
    text = read(called, user, at("default_cash", called.default))
    assert (
        "Charged 200.00 GBP Called 100.00 GBP Withheld or set off 0.00 GBP Paid 40.00 GBP Refunded 0.00 GBP "
        "Outstanding 60.00 GBP"
    ) in text
    home, history = read(called, user, "/"), read(called, user, reverse("obligation", args=[own]))
    assert "Your firm must pay 60.00 GBP by Monday 22 March 2027." in home
    assert own in home
    assert "Bittern" not in text + home + history
    api = called.api(user)
    [paid] = api.get(at("api_default_cash_payments", called.default)).json()["results"]
    assert (paid["amount"], paid["id"], paid["reference"]) == ("40.00", None, None)
    steps = api.get(reverse("api_obligation", args=[own])).json()["history"]
    assert [(s["kind"], s["change"], s["payment"], s["proposal"]) for s in steps] == [
        ("owed", "100.00", None, None),
        ("received", "-40.00", None, None),
    ]
    assert api.get(reverse("api_obligations"), {"party": "B"}).json()["count"] == 0
    assert api.get(reverse("api_obligation", args=[reference(called, "B")])).status_code == 404


def test_an_administrator_sees_and_records_only_the_funds_cash(called):
    require(called, A=150_00)
    payments.propose_payments(called.manager, called.service, [entered(called, "unfunded", "A", 1_00)])
    user, own = called.administrator, reference(called, "A", "contribution")
    listed = called.api(user).get(reverse("api_obligations")).json()
    assert [(row["purpose"], row["outstanding"]) for row in listed["results"]] == [("contribution", "50.00")]
    assert "Waiting for approval" not in read(called, user, at("service_cash", called.service))
    assert called.api(user).get(reverse("api_obligation", args=[own])).json()["history"] == []
    refused = propose_on_page(called, {f"in-{reference(called, 'A')}": "100.00"}, user, called.service)
    assert "Tick at least one line" in refused.text
    called.approve(propose_on_page(called, {f"in-{own}": "50.00"}, user, called.service))
    assert outstanding(called, "contribution") == {}


def test_a_seat_hides_every_member_from_staff_at_otc_clear(make_world):
    world = make_world("otc-clear")
    seated = world.person("Seated manager", access.MANAGER)
    world.declare(seats=[seated])
    require(world, A=150_00)
    for url in (at("default_cash", world.default), at("service_cash", world.service)):
        text = read(world, seated, url)
        assert "Your seat on a DMG hides" in text
        assert FIRMS["A"] not in text
    assert world.api(seated).get(reverse("api_obligations")).json()["results"] == []
    assert world.client(seated).get(at("service_cash_record", world.service)).status_code == 403


def test_someone_kept_from_bidding_is_not_shown_the_firms_sale(make_world):
    world = make_world("otc-clear")
    kept = world.person("Trader and risk officer", access.TRADER, "A")
    kept.roles.create(service=world.service, name=access.RISK)
    assert not world.declare(seats=[kept]).dmg_may_bid
    world.auction({"A": -7_00})
    sale = reference(world, "A", "sale")
    assert sale in read(world, world.bidders["A"], at("default_cash", world.default))
    assert sale not in read(world, kept, at("default_cash", world.default)) + read(world, kept, "/")
    assert world.client(kept).get(reverse("obligation", args=[sale])).status_code == 404


def test_a_member_that_may_not_open_the_default_is_led_to_the_services_page(called):
    called.default.survivors.remove(called.members["A"])
    user, own = called.bidders["A"], reference(called, "A")
    response = called.client(user).get(at("default_cash", called.default), follow=True)
    assert response.redirect_chain == [(at("service_cash", called.service), 302)]
    assert own in response.text
    who = "Your firm" if user.firm_id else "It"
    assert f"{who} still owes 100.00 GBP" in read(called, user, reverse("obligation", args=[own]))


def test_ticks_and_part_amounts_become_one_proposal_and_a_payment_is_reversed(called):
    require(called, A=200_00)
    a, fund, b = reference(called, "A"), reference(called, "A", "contribution"), reference(called, "B")
    data = {f"in-{a}-amount": "30", f"in-{fund}-amount": "30", f"in-{b}": "100.00", f"in-{b}-reference": "B1"}
    proposal = propose_on_page(called, data | {"reference": "SW1"})
    assert propose_on_page(called, data | {"reference": "SW1"}) == proposal
    assert "A payment waits for approval" in read(called, called.manager, at("default_cash_record", called.default))
    called.approve(proposal)
    proposal = propose_on_page(called, data | {"reference": "SW2", f"in-{b}-reference": "B2"}, owner=called.service)
    called.approve(proposal)
    assert {(p.party, p.amount, p.reference) for p in proposal.cash_payments.all()} == {
        ("A", 60_00, "SW2"),
        ("B", 100_00, "B2"),
    }
    assert outstanding(called) == {"A": 110_00, "B": -100_00, "C": 100_00, "D": 100_00}

    url, client = at("default_cash_reverse", called.default, Payment.objects.get(reference="B2").pk), called.client
    assert client(called.manager).post(url, {"reason": "Entered twice"}).status_code == 302
    assert "B2 Reversal proposed" in read(called, called.manager, at("default_cash", called.default))
    called.approve(Proposal.objects.latest("pk"))
    assert "B2 Reversed" in read(called, called.manager, at("default_cash", called.default))
    assert "already been reversed, or" in client(called.manager).post(url, {"reason": "Again"}).text
    again = client(called.manager).get(url, follow=True).text
    assert "has already been reversed." in again
    assert "Propose the reversal" not in again
    assert "B" not in outstanding(called)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("in-{}-amount", "ten", "Aardvark Bank, "),
        ("in-{}-amount", "0", "Enter an amount above zero"),
        ("in-{}-amount", "-5", "without a minus sign"),
        ("in-{}-reference", "SW1", "Tick it or enter an amount"),
        ("out-{}-amount", "5", "is more than the 0.00 GBP that is owed to Aardvark Bank"),
    ],
)
def test_a_wrong_line_is_named_and_what_was_typed_is_kept(called, name, text, cause):
    response = propose_on_page(called, {name.format(reference(called, "A")): text})
    assert cause in response.text
    assert f'value="{text}"' in response.text


def test_staff_see_what_may_be_paid_out_and_why_not_the_rest(world):
    world.declare()
    require(world, A=60_00)
    text = read(world, world.manager, at("service_cash", world.service))
    assert "The clearing house owes Aardvark Bank 40.00 GBP, and may pay none of it now." in text
    assert "40.00 GBP 0.00 GBP The open default of Xerus Brothers relies on this money." in text
    [row] = world.api(world.bidders["A"]).get(reverse("api_obligations")).json()["results"]
    assert (row["outstanding"], row["payable"], row["held_because"]) == ("-40.00", None, None)


def test_a_void_defaults_page_pays_back_what_was_paid(called):
    record(called, "unfunded", "A", 40_00)
    called.approve(declarations.propose_voiding(called.manager, called.default, "Declared in error"))
    assert "and may pay all of it now" in read(called, called.manager, "/")
    text = read(called, called.bidders["A"], at("default_cash", called.default))
    assert "owes your firm 40.00 GBP" in text
    assert "Charged 0.00 GBP Called 0.00 GBP" in text
    called.approve(propose_on_page(called, {f"out-{reference(called, 'A')}": "40.00"}))
    assert "Nothing is outstanding." in read(called, called.manager, at("default_cash", called.default))


def test_a_drills_cash_is_marked_and_kept_out_of_live_totals(called):
    type(called.service).objects.update(is_drill=True)
    type(called.default).objects.update(is_drill=True)
    api, url = called.api(called.manager), reverse("api_obligations")
    assert (api.get(url).json()["count"], api.get(url, {"service": called.service.pk}).json()["count"]) == (0, 4)
    assert f"Drill, {called.service} : Your firm must pay 100.00 GBP" in read(called, called.bidders["A"], "/")


def test_the_api_filters_totals_records_and_reverses(called):
    require(called, A=150_00)
    api, url = called.api(called.manager), at("api_service_cash_payments", called.service)
    both = [reference(called, "A"), reference(called, "A", "contribution")]
    sent = [{"obligations": both, "amount": "120.00", "reference": "SW1"}]
    proposal = api.post(url, {"payments": sent}).json()
    [table] = called.api(called.approver).get(reverse("api_proposal", args=[proposal["id"]])).json()["tables"]
    assert table["rows"][0][3] == "120.00 GBP"
    called.approve(Proposal.objects.get(pk=proposal["id"]))
    assert api.post(url, {"payments": sent}).json()["code"] == "duplicate"

    def listed(**query):
        return api.get(reverse("api_obligations"), query).json()

    first = listed(page_size=2)
    assert (first["count"], len(first["results"]), len(first["totals"])) == (5, 2, 4)
    [total] = listed(party="A")["totals"]
    assert (total["called"], total["paid"], total["outstanding"]) == ("150.00", "120.00", "30.00")
    assert [row["reference"] for row in listed(outstanding="false")["results"]] == both[:1]
    assert listed(default=called.default.pk)["count"] == listed(purpose="unfunded")["count"] == 4
    assert listed(purpose="gift")["code"] == "invalid"

    [payment] = api.get(url).json()["results"]
    assert [part["amount"] for part in payment["parts"]] == ["100.00", "20.00"]
    body = {"payments": [payment["id"]], "reason": "Not ours"}
    called.approve(
        Proposal.objects.get(pk=api.post(at("api_service_cash_reversals", called.service), body).json()["id"])
    )
    assert [each["reversed"] for each in api.get(url).json()["results"]] == [True]
    assert outstanding(called)["A"] == 150_00
    for wrong in ({"obligations": ["RF00"]}, {"amount": "0"}, {"value_date": str(play.FRIDAY + timedelta(days=1))}):
        assert api.post(url, {"payments": [sent[0] | wrong]}).status_code == 400


def test_reminders_go_once_a_day(called):
    client, url = called.client(called.manager), at("default_cash_remind", called.default)
    assert "have been reminded" in client.post(url, follow=True).text
    assert called.api(called.manager).post(at("api_default_cash_reminders", called.default)).status_code == 409


@pytest.mark.parametrize(("is_drill", "while_open", "afterwards"), [(False, "ABCD", "ABCD"), (True, "BCD", "")])
def test_a_drill_reminds_nobody_of_a_sale_or_once_it_is_over(called, travel, is_drill, while_open, afterwards):
    def reminded():
        travel(days=7)
        reminders.remind_all()
        return "".join(Reminder.objects.filter(day=Book(called.service).today).values_list("party", flat=True))

    called.auction({"A": 1})
    record(called, "unfunded", "A", outstanding(called, "unfunded")["A"])
    type(called.service).objects.update(is_drill=is_drill)
    type(called.default).objects.update(is_drill=is_drill)
    assert "".join(sorted(reminded())) == while_open
    type(called.default).objects.update(state="completed")
    assert "".join(sorted(reminded())) == afterwards


def test_completion_lists_what_is_unsettled_and_its_approver_must_accept_that(called):
    record(called, "unfunded", "B", 100_00)
    line, form = f"{reference(called, 'A')} 100.00 GBP", at("record_event", called.default, "completion")
    assert line in (text := read(called, called.manager, form))
    assert "the approver must accept" in text
    assert FIRMS["B"] not in text
    proposal = events.propose_event(called.manager, called.default, {"type": "completion"})
    assert line in read(called, called.approver, proposal.get_absolute_url())
    api, client = called.api(called.approver), called.client(called.approver)
    [table] = api.get(at("api_proposal", proposal)).json()["tables"]
    assert [row[0] for row in table["rows"]] == [FIRMS[code] for code in "ACD"]
    assert api.post(at("api_approve", proposal)).json()["code"] == "not_accepted"

    token = re.search('name="accept" value="(.*?)"', client.get(proposal.get_absolute_url()).text)[1]
    record(called, "unfunded", "C", 1_00)
    assert (
        "This has changed since you looked" in client.post(at("approve", proposal), {"accept": token}, follow=True).text
    )
    assert api.post(at("api_approve", proposal), {"accept": True}).json()["state"] == "approved"


@pytest.mark.long
@pytest.mark.one_database
def test_a_thousand_lines_are_recorded_at_once_and_cost_no_more_queries(make_world):
    def queries(count, name):
        world = make_world(name=name, firms={})
        parties = {f"M{number}": 1_00 for number in range(count)}
        firms = Firm.objects.bulk_create(Firm(name=f"{name} {code}") for code in parties)
        Membership.objects.bulk_create(
            Membership(service=world.service, firm=firm, code=code) for firm, code in zip(firms, parties, strict=True)
        )
        require(world, **parties)
        data = {}
        for each in Book(world.service).find():
            key = f"in-{each.obligation.reference}"
            data |= {key: "1.00", f"{key}-amount": "", f"{key}-reference": ""}
        client, api, counts = world.client(world.manager), world.api(world.manager), []
        for step in range(2):
            for url in ("/", at("service_cash", world.service), at("service_cash_record", world.service)):
                with sql_run() as run:
                    assert client.get(f"{url}?settled").status_code == 200
                counts.append(len(run))
            assert api.get(reverse("api_obligations")).json()["count"] == count
            if not step:
                assert world.approve(propose_on_page(world, data, owner=world.service)).cash_payments.count() == count
        assert outstanding(world) == {}
        return counts

    few = queries(3, "Few")
    assert all(many <= one for many, one in zip(queries(1000, "Many"), few, strict=True))


def test_totals_do_not_take_what_is_credited_off_what_was_called(world):
    require(world, A=70_00, B=150_00)
    text = read(world, world.manager, at("service_cash", world.service))
    assert "Party Called Credited It owes It is owed" in text
    assert "Total 50.00 GBP 30.00 GBP 50.00 GBP 30.00 GBP" in text


@pytest.mark.parametrize("others_pay", [False, True])
def test_the_recovery_pages_show_an_overpayment_as_owed_back(called, others_pay):
    if others_pay:
        play.pay(called, amounts=dict.fromkeys("BCD", 100_00))
    record(called, "unfunded", "A", 130_00)
    for user in (called.manager, called.bidders["A"]):
        text = read(called, user, at("recovery_cash", called.default))
        assert "Owed back 100.00 GBP 100.00 GBP 130.00 GBP −30.00 GBP" in text
    state = "Owed back" if others_pay else "Due 22 Mar"
    assert f"Cash calls {state} 400.00 GBP" in read(called, called.manager, at("recovery", called.default))


def test_a_bidder_that_owes_on_a_call_can_say_from_its_cash_pages_that_it_has_paid(called):
    record(called, "unfunded", "B", 100_00)
    require(called, B=150_00)
    link = f'href="{at("recovery_advise", called.default)}">Say that we have paid<'
    for url in (at("default_cash", called.default), at("service_cash", called.service)):
        users = called.bidders["A"], called.bidders["B"], called.manager
        assert [link in called.client(user).get(url).text for user in users] == [True, False, False]


def test_record_payments_leads_straight_to_the_form_for_those_who_may_record(called):
    link, url = (
        f'href="{at("default_cash_record", called.default)}">Record payments<',
        at("recovery_cash", called.default),
    )
    assert [link in called.client(user).get(url).text for user in (called.manager, called.auditor)] == [True, False]


def test_a_members_page_in_a_default_leads_with_what_to_pay_and_has_one_set_of_totals(called):
    require(called, A=150_00)
    text = read(called, called.bidders["A"], at("default_cash", called.default))
    assert text.index(reference(called, "A")) < text.index("Your part in the loss")
    assert "Your totals" not in text
    assert "Your totals" in read(called, called.bidders["A"], at("service_cash", called.service))
