"""X has margin 20 and contribution 100 in each service, and the clearing house has 10 in each."""

from decimal import Decimal

import pytest
from django.urls import reverse

from dmpsite.audit.models import Entry
from funds.core.domain import linked_defaults
from funds.core.services import declarations, events, sharing
from tests.funds.cash.reading import outstanding
from tests.funds.core.test_other_services import borne_by_members, lch, linked_worlds, lose, share
from tests.funds.recovery import play

__all__ = ["lch", "linked_worlds"]


@pytest.fixture
def two(linked_worlds):
    return linked_worlds(("lch-rates", "GBP"), ("lch-fx", "GBP"))


@pytest.fixture
def recovered(two):
    """The funds have lost 100 and 300, and share a recovery of 80."""
    lose(two, 220, 420)
    recover(two, 80_00)
    assert recoveries(two) == [["20.00"], ["60.00"]]
    return two


def recover(worlds, amount, rates=None):
    for world in worlds:
        if world.default.is_open:
            world.record("completion")
    worlds[0].approve(sharing.propose_recovery(worlds[0].manager, worlds[0].default, amount, rates))


def moved(worlds):
    for world in worlds:
        world.work()
    return [sum(linked_defaults.net_received_from_other_services(world.default)) for world in worlds]


def recoveries(worlds):
    return [[e.body["amount"] for e in w.default.events.in_effect().filter(type="recovery")] for w in worlds]


def propose(world, type, **fields):
    event = world.default.events.in_effect().filter(type=type)[0]
    return events.propose_correction(world.manager, event, {"type": type, **fields} if fields else None, "Mistaken")


def correct(world, type, **fields):
    world.approve(propose(world, type, **fields))


def test_striking_out_one_side_of_a_recovery_strikes_out_all(recovered):
    second = recovered[1]
    proposal = propose(second, "recovery")
    assert "struck out with it" in second.client(second.approver).get(proposal.get_absolute_url()).text
    second.approve(proposal)
    assert (recoveries(recovered), borne_by_members(recovered)) == ([[], []], [90_00, 290_00])
    correct(second, "market", result="-320")
    assert recoveries(recovered) == [[], []]


def test_correcting_one_side_of_a_recovery_shares_the_new_whole(recovered):
    correct(recovered[0], "recovery", amount="60")
    assert recoveries(recovered) == [["30.00"], ["90.00"]]
    correct(recovered[1], "recovery", amount="10")
    assert recoveries(recovered) == [["10.00"], ["30.00"]]


def test_a_corrected_loss_shares_each_recovery_afresh(recovered):
    recover(recovered, 40_00)
    correct(recovered[0], "market", result="-120")
    assert recoveries(recovered) == [[], ["80.00", "40.00"]]
    correct(recovered[0], "market", result="-420")
    assert recoveries(recovered) == [["40.00", "20.00"], ["40.00", "20.00"]]


def test_a_fund_that_had_its_own_recovery_first_takes_less(two):
    lose(two, 220, 420)
    for world in two:
        world.record("completion")
    two[1].record("recovery", amount="200.00")
    recover(two, 80_00)
    two[0].record("recovery", amount="5.00")
    assert recoveries(two) == [["40.00", "5.00"], ["200.00", "40.00"]]


def test_a_voided_defaults_part_of_a_recovery_goes_to_the_others(recovered):
    play.do(recovered[0], declarations.propose_voiding, "Wrong service")
    assert recoveries(recovered)[1] == ["80.00"]


def test_shares_in_two_currencies_keep_their_approved_rate(linked_worlds):
    worlds = linked_worlds(("lch-rates", "GBP"), ("lch-fx", "JPY"))
    lose(worlds, 10, 12_777)
    share(worlds, rates=[Decimal(1), Decimal("0.0053")])
    correct(worlds[1], "market", result="-13000")
    assert moved(worlds) == [-5_30, 1000]


def test_a_correction_that_needs_money_already_passed_on_goes_through(lch):
    lose(lch, 60, 220, 170)
    share(lch)
    first, proposal = lch[0], propose(lch[0], "market", result="-90")
    details = first.api(first.approver).get(reverse("api_proposal", args=[proposal.pk])).json()["details"]
    assert "every service's share follows" in dict(details)["Other services"]
    assert "The waterfall afterwards" in first.client(first.approver).get(proposal.get_absolute_url()).text
    first.approve(proposal)
    assert (moved(lch), borne_by_members(lch)) == ([-30_00, 20_00, 10_00], [0, 70_00, 30_00])
    assert lch[2].bidders["A"].notices.filter(subject__contains="shared afresh").count() == 2
    assert Entry.objects.filter(action="default.shared", default_id=lch[2].default.pk).count() == 2
    correct(first, "market", result="-200")
    assert moved(lch) == [0, 0, 0]
    correct(first, "market", result="-60")
    assert moved(lch) == [-60_00, 40_00, 20_00]


def test_an_assumed_loss_gives_way_to_real_ones_and_goes_at_completion(two):
    lose(two, 10, 250)
    share(two, assumed=[70_00, 0])
    two[0].record("market", result="-30")
    assert moved(two) == [-40_00, 40_00]
    two[0].record("market", result="-50")
    assert moved(two) == [-30_00, 30_00]
    two[0].record("market", result="40")
    assert moved(two) == [-40_00, 40_00]
    two[0].record("completion")
    assert moved(two) == [-70_00, 70_00]


def test_a_call_in_another_service_lapses_in_the_same_approval(two):
    lose(two, 110, 630)
    play.call(two[1])
    share(two)
    assert outstanding(two[1]) == play.each(22_50)
    correct(two[0], "market", result="-20")
    assert outstanding(two[1]) == {}


def test_nasdaq_trues_up_a_gain_that_was_passed_on_and_then_corrected_away(linked_worlds):
    worlds = linked_worlds(("nasdaq", "EUR"), ("nasdaq", "EUR"))
    lose(worlds, -200, 400)
    share(worlds, requirements=[1, 1])
    assert moved(worlds) == [-280_00, 280_00]
    correct(worlds[0], "market", result="-50")
    assert moved(worlds) == [-70_00, 70_00]
