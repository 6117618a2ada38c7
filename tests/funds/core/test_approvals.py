from datetime import timedelta

import pytest
from django.db import IntegrityError, transaction

from dmpsite.db import clock
from dmpsite.errors import Invalid, NotAllowed, Refused
from funds.core import access
from funds.core.models import Proposal
from funds.core.services import approvals, events


@pytest.fixture
def loss(world):
    world.declare()
    return events.propose_event(world.manager, world.default, {"type": "market", "result": "-170.00"})


def test_nothing_counts_until_a_second_manager_approves(world, loss):
    world.work()
    assert world.charged() == {}
    world.approve(loss)
    assert world.charged() == dict.fromkeys("ABCD", 10_00)


@pytest.mark.parametrize("who", ["manager", "auditor", "administrator", "trader"])
def test_nobody_else_can_approve(world, loss, who):
    with pytest.raises(NotAllowed):
        approvals.approve(getattr(world, who), loss)
    assert Proposal.objects.get(pk=loss.pk).is_pending


def test_the_database_itself_refuses_a_proposer_as_approver(world, loss):
    with pytest.raises(IntegrityError), transaction.atomic():
        Proposal.objects.filter(pk=loss.pk).update(state="approved", decider=world.manager)


def test_a_double_click_proposes_once_and_approves_once(world, loss):
    assert events.propose_event(world.manager, world.default, {"type": "market", "result": "-170.00"}) == loss
    world.approve(loss)
    with pytest.raises(Refused, match="no longer waiting"):
        world.approve(loss)
    assert world.charged()["A"] == 10_00


def test_a_proposal_lapses_when_the_scenario_changes_and_only_its_author_renews_it(world, loss):
    world.record("market", result="-40.00")
    with pytest.raises(Refused, match="lapsed"):
        world.approve(loss)
    with pytest.raises(NotAllowed):
        approvals.renew(world.approver, loss)
    world.approve(approvals.renew(world.manager, loss))
    assert world.charged()["A"] == 20_00


def test_declining_needs_a_reason_and_withdrawing_does_not(world, loss):
    with pytest.raises(Invalid):
        approvals.decline(world.approver, loss, " ")
    approvals.decline(world.manager, loss, "")
    assert Proposal.objects.get(pk=loss.pk).state == "withdrawn"


def test_at_otc_clear_seated_staff_do_not_approve(make_world):
    world = make_world("otc-clear")
    seated = world.person("Seated manager", access.MANAGER)
    world.declare(seats=[seated])
    proposal = events.propose_event(world.manager, world.default, {"type": "general", "result": "-1.00"})
    with pytest.raises(NotAllowed, match="no seat"):
        approvals.approve(seated, proposal)
    assert not approvals.waiting_for(seated)
    assert list(approvals.waiting_for(world.approver)) == [proposal]


def test_a_dated_change_waits_for_its_date(world, travel, monkeypatch):
    class Rename(approvals.Kind):
        name, for_administrators = "rename", True

        def apply(self, proposal):
            type(proposal.service).objects.update(name="Renamed")

    monkeypatch.setitem(approvals.kinds(), "rename", Rename())
    tomorrow = clock.now() + timedelta(days=1)
    world.approve(approvals.propose(world.administrator, Rename, world.service, "Rename", {}, effective_at=tomorrow))
    assert not access.services(world.administrator).filter(name="Renamed")
    travel(days=1)
    world.work()
    assert access.services(world.administrator).filter(name="Renamed")


def test_a_seat_bars_bidding_even_after_its_role_is_swapped_for_a_bidders(make_world):
    world = make_world(dmg_may_bid=False)
    default = world.declare()
    world.trader.roles.update(name=access.BIDDER)
    assert not access.access_to_default(world.trader, default).may_bid
