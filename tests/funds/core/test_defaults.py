from decimal import Decimal

import pytest
from django.db import DatabaseError, transaction

from dmpsite.errors import Invalid, NotAllowed, Refused
from funds.core.domain import ledger, scenarios
from funds.core.models import Account, Allocation, Default, Event, Line, Membership, Proposal, Transfer, Version
from funds.core.services import allocations, approvals, declarations, events, setup
from funds.engine import rulebooks


def correct(world, event, result):
    body = result and {"type": event.type, "result": result}
    return world.approve(events.propose_correction(world.manager, event, body, "A late price"))


def test_a_declaration_fixes_balances_positions_and_settings(world):
    default = world.declare()
    setup.set_balances(world.service, {("A", "funded"): 500_00})
    setup.set_positions(world.service, {world.members["A"]: [("JPY", "IRS", Decimal(9))]})
    world.service.dmg_may_bid = False
    world.service.save()
    world.record("market", result="-170.00")
    assert world.charged() == dict.fromkeys("ABCD", 10_00)
    assert scenarios.current(default).members[0].positions == {("USD", "IRS"): 1, ("EUR", "IRS"): 1}
    assert default.dmg_may_bid


def test_a_default_stays_under_the_version_of_the_rulebook_that_it_was_declared_under(world, monkeypatch):
    first = world.declare()

    class NoMemberPays(type(first.rules)):
        version = 2

        def steps(self, scenario, event):
            return ()

    monkeypatch.setitem(rulebooks._VERSIONS["lch-rates"], 2, NoMemberPays())
    monkeypatch.setitem(rulebooks.RULEBOOKS, "lch-rates", NoMemberPays())
    world.record("market", result="-170.00")
    second = world.declare("A")
    world.record("market", result="-170.00")
    assert (sum(world.charged(first).values()), second.rulebook_version, world.charged(second)) == (40_00, 2, {})


def test_a_firm_defaults_once_and_a_second_person_approves(world):
    proposal, twin = (
        declarations.propose_declaration(world.manager, world.members["X"], {"house": margin}) for margin in (1, 2)
    )
    with pytest.raises(NotAllowed):
        approvals.approve(world.manager, proposal)
    world.approve(proposal)
    with pytest.raises(Refused, match="already in default"):
        world.approve(twin)


def test_a_correction_takes_the_events_place_even_after_completion(world):
    world.declare()
    loss = world.record("market", result="-170.00")
    world.record("completion")
    correct(world, loss, "-210.00")
    assert world.charged() == dict.fromkeys("ABCD", 20_00)
    assert [event.type for event in scenarios.current(world.default).events] == ["market", "completion"]
    assert world.default.state == Default.State.COMPLETED
    with pytest.raises(Refused, match="already been corrected"):
        correct(world, loss, "-1.00")
    correct(world, loss.correction, None)
    assert world.charged() == {}


def test_a_completion_is_struck_out_only_after_its_recoveries(world):
    world.declare()
    completion, recovery = world.record("completion"), world.record("recovery", amount="1.00")
    with pytest.raises(Refused, match="recoveries"):
        correct(world, completion, None)
    correct(world, recovery, None)
    correct(world, completion, None)
    assert (world.default.state, world.default.completed_at) == (Default.State.OPEN, None)


def test_an_opening_figure_can_be_corrected(world):
    default = world.declare()
    world.record("market", result="-170.00")
    world.approve(
        events.propose_opening_correction(world.manager, default, "defaulter", "margin:house", 40_00, "Found")
    )
    assert world.charged() == dict.fromkeys("ABCD", 5_00)
    for party, amount, cause in [("nobody", 1, "no such opening figure"), ("A", -1, "funded")]:
        with pytest.raises(Invalid, match=cause):
            events.propose_opening_correction(world.manager, default, party, "funded", amount, "Found")


def test_voiding_reverses_every_charge_and_restores_the_member(world):
    default = world.declare()
    world.record("market", result="-999.00")
    waiting = events.propose_event(world.manager, default, {"type": "market", "result": "-2.00"})
    world.approve(declarations.propose_voiding(world.manager, default, "Wrong firm"))
    assert ledger.balances(default.transfers.all(), Account.CHARGED, Account.UNCOVERED) == {}
    assert ledger.available(world.service) == ledger.contributions(world.service)
    assert Membership.objects.get(code="X").status == Membership.Status.ACTIVE
    assert Proposal.objects.get(pk=waiting.pk).state == Proposal.State.LAPSED
    with pytest.raises(Refused, match="voided"):
        world.record("market", result="-1.00")


def test_a_proposal_lapses_when_the_scenario_changes(world):
    default = world.declare()
    waiting = events.propose_event(world.manager, default, {"type": "market", "result": "-170.00"})
    world.record("market", result="-4.00")
    with pytest.raises(Refused, match="lapsed"):
        world.approve(waiting)
    world.approve(approvals.renew(world.manager, waiting))
    assert world.charged() == dict.fromkeys("ABCD", 11_00)


def test_allocating_or_posting_twice_or_skipping_a_version_is_harmless(world):
    default = world.declare()
    for result in ("-150.00", "-20.00"):
        proposal = events.propose_event(world.manager, default, {"type": "market", "result": result})
        approvals.approve(world.approver, proposal)
    world.work()
    rows = Transfer.objects.count()
    allocations.allocate_service(world.service.pk)
    assert ledger.post_allocation(default.allocations.first()) == []
    assert (Transfer.objects.count(), world.charged()) == (rows, dict.fromkeys("ABCD", 10_00))


def test_a_provisional_allocation_posts_nothing(make_world):
    world = make_world("otc-clear")
    default = world.declare()
    sold, last = world.portfolio(), world.portfolio()
    world.auction({"A": -170_00}, sold)
    assert default.allocations.first().provisional and not default.transfers.exclude(resource="sale").exists()
    world.auction({"A": -10_00}, last)
    assert sum(world.charged().values()) == 50_00


def test_a_drill_never_reaches_live_balances(world):
    before = ledger.available(world.service)
    with transaction.atomic():
        copy = declarations.snapshot(world.service, world.members["X"], {}, net=True)
        drill = declarations.open_default(world.service, "Drill", copy, defaulter=world.members["X"], is_drill=True)
    world.record("market", drill, result="-150.00")
    assert (world.charged(drill)["A"], ledger.available(world.service)) == (10_00, before)
    live = world.declare("A")
    assert (live.follows, scenarios.current(live).first, drill.survivors.count()) == (None, 10_00, 4)


def test_a_large_amount_comes_back_whole(make_world):
    world = make_world(funded=98_765_432_109_876_54, firms={"A": "Aardvark Bank", "X": "Xerus Brothers"})
    default = world.declare()
    world.record("market", result="-197530864219783.08")
    assert allocations.stored_result(default)["borne"]["A"] == {"funded": "98765432109876.54"}
    assert Line.objects.get(party="A").amount == 98_765_432_109_876_54


@pytest.mark.parametrize("model", [Event, Version, Allocation, Line, Transfer])
def test_the_record_is_append_only(world, model):
    world.declare()
    world.record("market", result="-170.00")
    rows = model.objects.filter(pk=model.objects.order_by("pk").last().pk)
    for change in (lambda: rows.update(id=10**6), lambda: rows._raw_delete("default")):
        with pytest.raises(DatabaseError, match="append-only"), transaction.atomic():
            change()
