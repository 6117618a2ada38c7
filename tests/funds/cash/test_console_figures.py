"""A figure from the console is a requirement. It moves cash only if its proposal records the payment."""

from datetime import date, timedelta

from dmpsite.db import clock
from dmpsite.notices.models import Notice
from funds.cash.models import Payment
from funds.console import checklist
from funds.console.services import members, settings
from funds.console.services.balance_changes import Paid
from funds.console.services.changes import AT_ONCE, Timing
from funds.console.services.member_figures import Entry
from funds.core.domain import ledger, scenarios
from funds.core.models import Account, Proposal
from funds.engine import CLEARING_HOUSE
from funds.uploads.domain import reports
from tests.funds.cash.reading import held, outstanding, record, reverse
from tests.funds.console.helpers import as_shown, proposal_from, submit
from tests.funds.console.test_members import upload
from tests.funds.recovery.play import PREFUNDED, lose
from tests.funds.sizing.helpers import FIRMS, MILLION, configure, issue, margins, stress


def member(world, code, paid=None, timing=AT_ONCE, name="", **figures):
    return members.propose_members(world.administrator, world.service, [Entry(code, figures, name=name)], timing, paid)


def capital(world, paid=None, timing=AT_ONCE, **layers):
    given = {f"capital_{name}": amount for name, amount in layers.items()}
    return settings.propose_settings(world.administrator, world.service, given, timing, paid)


def cash(world):
    return -sum(ledger.balances(world.service.transfers.all(), Account.CASH).values())


def details(world, proposal):
    answer = world.api(world.second_administrator).get(f"/api/v1/proposals/{proposal.pk}/")
    return dict(answer.json()["details"])


def in_days(days):
    return Timing(effective_at=clock.now() + timedelta(days=days))


def test_only_a_first_figure_is_taken_to_be_held(make_world):
    world = make_world("nasdaq")
    world.approve(member(world, "N", name="Numbat", funded=70_00))
    world.approve(capital(world, Paid(), second=30_00))
    assert (held(world, "N"), held(world, CLEARING_HOUSE, "second"), outstanding(world)) == (70_00, 30_00, {})
    before = cash(world)
    world.approve(member(world, "N", funded=90_00))
    world.approve(capital(world, second=0))
    world.approve(capital(world, first=15_00))
    assert outstanding(world) == {"N": 20_00, CLEARING_HOUSE: -25_00}
    assert (cash(world), held(world, "N"), Payment.objects.count()) == (before, 70_00, 0)


def test_first_capital_after_a_default_is_owed(make_world):
    world = make_world("nasdaq")
    world.declare()
    world.approve(capital(world, second=30_00))
    assert (outstanding(world), held(world, CLEARING_HOUSE, "second")) == ({CLEARING_HOUSE: 30_00}, 0)


def test_a_change_records_its_payment_once_and_that_can_be_reversed(world):
    before, proposal = cash(world), member(world, "A", Paid("SW1"), funded=140_00)
    assert member(world, "A", Paid("SW1"), funded=140_00) == proposal
    assert (cash(world), Payment.objects.count(), Notice.objects.filter(user=world.bidders["A"]).count()) == (
        before,
        0,
        0,
    )
    payment = world.approve(proposal).cash_payments.get()
    assert (payment.party, payment.amount, payment.reference, held(world, "A")) == ("A", 40_00, "SW1", 140_00)
    reverse(world, payment)
    assert (outstanding(world), held(world, "A"), cash(world)) == ({"A": 40_00}, 100_00, before)


def test_like_payments_for_two_rises_on_one_day_are_both_recorded(world):
    for amount in (20_00, 30_00):
        world.approve(capital(world, Paid(), first=amount))
    assert held(world, CLEARING_HOUSE, "first") == 30_00


def test_a_payment_of_another_amount_than_was_proposed_is_not_recorded(world, refused):
    world.approve(member(world, "A", funded=120_00))
    proposal = member(world, "A", Paid(), funded=150_00)
    record(world, "contribution", "A", 20_00)
    with refused("amounts to be paid have changed"):
        world.approve(proposal)


def test_money_that_an_open_default_relies_on_is_not_repaid(world, refused):
    world.declare()
    for propose in (lambda paid: member(world, "A", paid, funded=0), lambda paid: capital(world, paid, first=0)):
        with refused("The open default of .* relies on this money"):
            propose(Paid())
        proposal = propose(None)
        assert "At most 0.00 GBP can be repaid now" in " ".join(details(world, proposal).values())
        world.approve(proposal)
    assert outstanding(world) == {"A": -100_00, CLEARING_HOUSE: -10_00}
    with refused("relies on this money"):
        record(world, "contribution", "A", -100_00)
    lose(world, PREFUNDED)
    assert (held(world, "A"), held(world, CLEARING_HOUSE, "first"), outstanding(world)) == (0, 0, {})
    assert (world.charged()["A"], scenarios.totals(world.default).uncovered, cash(world)) == (100_00, 0, 510_00)


def test_a_repayment_is_refused_at_approval_if_a_default_has_been_declared_since(world, refused):
    proposal = member(world, "A", Paid(), funded=0)
    world.declare()
    with refused("relies on this money"):
        world.approve(proposal)


def test_a_dated_repayment_lapses_if_a_default_has_been_declared_since(world, travel):
    dated = [member(world, "A", Paid(), in_days(3), funded=0), capital(world, Paid(), in_days(3), first=0)]
    for proposal in dated:
        world.approve(proposal)
    world.declare()
    travel(days=3, seconds=1)
    world.work()
    for proposal in dated:
        proposal.refresh_from_db()
        assert proposal.state == Proposal.State.LAPSED and "relies on this money" in proposal.remark
    assert (ledger.contributions(world.service)["A", "funded"], cash(world), outstanding(world)) == (100_00, 510_00, {})


def test_a_dated_change_is_paid_on_its_date(world, travel):
    proposal = world.approve(capital(world, Paid("T1"), in_days(3), first=25_00))
    assert (held(world, CLEARING_HOUSE, "first"), outstanding(world)) == (10_00, {})
    travel(days=3, seconds=1)
    world.work()
    payment = proposal.cash_payments.get()
    assert (payment.amount, payment.value_date, held(world, CLEARING_HOUSE, "first")) == (
        15_00,
        date(2027, 3, 22),
        25_00,
    )


def test_the_capital_form_offers_the_payment_and_the_others_wait_to_be_asked(world):
    client, api = world.client(world.administrator), world.api(world.administrator)
    page, routes = f"/admin/funds/service/{world.service.pk}/change/", f"/api/v1/setup/services/{world.service.pk}"
    world.approve(proposal_from(submit(client, page, capital_first="12", payment_reference="T1")))
    assert "record_payment" not in as_shown(client, f"/admin/funds/membership/{world.members['A'].pk}/change/")
    for route, body in (
        ("settings", {"capital": {"first": "15"}}),
        ("members", {"members": [{"id": "A", "funded": "101"}]}),
        ("members", {"members": [{"id": "B", "funded": "98"}], "record_payment": True, "payment_reference": "T2"}),
    ):
        world.approve(Proposal.objects.get(pk=api.post(f"{routes}/{route}/", body).json()["id"]))
    text = "id,name,funded\nC,Capybara Trust,104\nN,Numbat,9\n"
    world.approve(upload(world, "members", text, record_payment="on", payment_reference="T3").proposal)
    paid = list(Payment.objects.values_list("party", "amount", "reference"))
    assert paid == [(CLEARING_HOUSE, 2_00, "T1"), ("B", -2_00, "T2"), ("C", 4_00, "T3")]
    assert outstanding(world) == {CLEARING_HOUSE: 3_00, "A": 1_00}
    [step] = [step for step in checklist.of_service(world.service).gaps if step.title == "Pay-ins"]
    assert step.gap == "Not yet paid in full: Aardvark Bank (A), the clearing house." and not step.essential


def test_the_approver_sees_the_balance_as_it_is_now(world):
    world.approve(member(world, "A", funded=120_00))
    proposal = member(world, "A", funded=110_00)
    assert "The balance is 100.00 GBP now, and 10.00 GBP would be owed." in details(world, proposal).values()
    record(world, "contribution", "A", 20_00)
    assert "The balance is 120.00 GBP now, and 10.00 GBP would be owed back." in details(world, proposal).values()


def test_an_old_members_file_after_a_determination_is_flagged_and_moves_no_cash(make_world):
    world = make_world("lch-fx", firms=FIRMS, funded=50 * MILLION)
    stress(world)
    determined = {each.party: each.amount for each in issue(world).requirements.all()}
    assert determined["A"] == 91_667_000_00
    record(world, "contribution", "A", determined["A"] - 50 * MILLION)
    before = cash(world)
    rows = [f"N{n},Newt {n},1" for n in range(997)] + [f"{code},{name},50000000" for code, name in FIRMS.items()]
    done = upload(world, "members", "\n".join(["id,name,funded", *rows]))
    warning = "This replaces figures that a determination set, for A, B, C."
    assert done.report["warnings"][0].startswith(warning) and len(reports.tables(done.report)[0].items) == 3
    assert details(world, done.proposal)["Overrides a determination"] == warning
    page = world.client(world.second_administrator).get(done.proposal.get_absolute_url()).text
    assert warning in page and f"{determined['A'] / 100:,.2f}" in page
    world.approve(done.proposal)
    assert (cash(world), held(world, "A")) == (before + 997_00, determined["A"])
    assert outstanding(world) == {"A": 50 * MILLION - determined["A"]}
    assert "Overrides a determination" not in details(world, member(world, "A", funded=determined["A"]))


def test_a_dated_change_overrides_only_a_determination_that_its_approver_saw(make_world, travel):
    world = make_world("lch-fx", firms=FIRMS, funded=50 * MILLION)
    unseen = world.approve(member(world, "A", timing=in_days(3), funded=60 * MILLION))
    stress(world)
    issue(world)
    world.approve(member(world, "B", timing=in_days(3), funded=60 * MILLION))
    travel(days=3, seconds=1)
    world.work()
    unseen.refresh_from_db()
    assert unseen.state == Proposal.State.LAPSED and "issued after this was approved" in unseen.remark
    assert [ledger.contributions(world.service)[code, "funded"] for code in "AB"] == [91_667_000_00, 60 * MILLION]


def test_setting_junior_capital_back_after_a_determination_counts_no_money_that_never_arrived(make_world):
    world = make_world("nasdaq", firms=FIRMS, funded=50 * MILLION)
    world.approve(capital(world, Paid(), first=50 * MILLION, second=30 * MILLION))
    stress(world)
    margins(world, {"A": 100, "B": 60, "C": 10})
    issue(world)
    assert CLEARING_HOUSE not in outstanding(world)
    configure(world, sizing_regulatory_capital="0")
    issue(world, "correction", "The capital's inputs were missing")
    before, junior = cash(world), ledger.contributions(world.service)[CLEARING_HOUSE, "first"]
    assert junior == 20 * MILLION
    proposal = capital(world, Paid(), first=50 * MILLION)
    assert "for the clearing house" in details(world, proposal)["Overrides a determination"]
    world.approve(proposal)
    assert (held(world, CLEARING_HOUSE, "first"), cash(world)) == (50 * MILLION, before)
    assert not proposal.cash_payments.exists()


def test_a_member_stays_until_nothing_is_outstanding(world, refused):
    world.approve(member(world, "B", funded=0))
    with refused(r"is still owed 100\.00 GBP"):
        members.propose_removal(world.administrator, world.members["B"])
    payment = record(world, "contribution", "B", -100_00)
    removal = members.propose_removal(world.administrator, world.members["B"])
    reverse(world, payment)
    with refused("is still owed"):
        world.approve(removal)
    payment = record(world, "contribution", "B", -100_00)
    world.approve(removal)
    reverse(world, payment)  # the book keeps a former member's account
    assert outstanding(world) == {"B": -100_00}
    assert world.client(world.administrator).get("/").status_code == 200
    record(world, "contribution", "B", -100_00)
    assert outstanding(world) == {}


def test_a_new_kind_leaves_no_balance_behind(world, refused):
    world.approve(member(world, "A", Paid(), kind="joint", listed_funded=5_00))
    plain = world.service.rules.member_kinds[0]
    with refused(r"A still holds 5\.00 GBP"):
        member(world, "A", kind=plain, listed_funded=0)
    world.approve(member(world, "A", Paid(), kind=plain, listed_funded=0))
    assert (held(world, "A", "listed_funded"), outstanding(world)) == (0, {})


def test_the_rulebook_stays_while_anything_is_outstanding(make_world, refused):
    world = make_world("lch-fx-2020")
    waiting = settings.propose_settings(world.administrator, world.service, {"rulebook": "lch-fx"})
    world.approve(member(world, "A", funded=101_00))
    with refused("while anything is outstanding"):
        world.approve(waiting)
    record(world, "contribution", "A", 1_00)
    world.approve(waiting)
    world.service.refresh_from_db()
    assert world.service.rulebook == "lch-fx"
