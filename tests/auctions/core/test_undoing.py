import pytest

from auctions.core.models import Round
from auctions.core.services import awards, settlement
from auctions.engine.formats import Quote
from dmpsite.errors import Invalid, NotAllowed, Refused
from funds.core.domain.auctions_interface import Auctions
from funds.core.services import approvals


def undo(world, award, **options):
    world.approve(awards.propose_undoing(world.manager, award, "A mistake", **options))
    award.refresh_from_db()
    return award.portfolio


def test_undoing_reverses_the_charges_and_keeps_the_history(world):
    world.declare()
    round = world.auction({"A": -200_00, "B": -250_00})
    award = round.awards.get()
    assert sum(world.charged().values()) == 70_00

    portfolio = undo(world, award)

    round.refresh_from_db()
    assert (round.state, portfolio.state, portfolio.version, portfolio.margin) == ("undone", "unsold", 2, 900_00)
    assert not any(world.charged().values())
    assert award.event.correction.reason == "A mistake"
    assert award.fills.get().membership.code == "A"
    world.auction({"B": -140_00}, portfolio)
    assert sum(world.charged().values()) == 10_00


def test_undoing_needs_a_reason_a_manager_and_a_second_person_and_happens_once(world):
    world.declare()
    award = world.auction({"A": -200_00}).awards.get()
    with pytest.raises(Invalid):
        awards.propose_undoing(world.manager, award, " ")
    with pytest.raises(NotAllowed):
        awards.propose_undoing(world.auditor, award, "Why not")
    proposal = awards.propose_undoing(world.manager, award, "A mistake")
    with pytest.raises(NotAllowed):
        approvals.approve(world.manager, proposal)
    world.approve(proposal)
    with pytest.raises(Refused, match="already been undone"):
        awards.propose_undoing(world.manager, award, "Again")


def test_a_winner_that_fails_to_pay_is_passed_over_when_the_bids_are_considered_again(world):
    world.declare()
    round = world.auction({"A": 5_00, "B": -150_00})
    award = round.awards.get()
    payment = settlement.propose_payment(world.manager, award, [award.fills.get().pk], "PAY-1")
    undo(world, award, unpaid=[award.fills.get().pk], decide_again=True)
    round.refresh_from_db()
    assert round.state == Round.State.CLOSED
    with pytest.raises(Refused, match="Less is outstanding"):
        world.approve(payment)

    world.approve(world.propose_award(round))

    assert award.fills.get().failed_to_pay
    assert round.awards.in_effect().get().fills.get().membership.code == "B"
    assert sum(world.charged().values()) == 20_00
    assert Auctions.provider().record_faults() == []


def test_a_winner_that_is_owed_money_cannot_have_failed_to_pay(world):
    world.declare()
    award = world.auction({"A": -5_00}).awards.get()
    with pytest.raises(Invalid, match="owes money"):
        undo(world, award, unpaid=[award.fills.get().pk])


def test_partial_sales_by_shares_are_undone_last_first(make_world):
    world = make_world("lch-repo")
    world.declare()
    portfolio = world.portfolio(estimated_loss=100_01)
    first = world.auction({"A": [Quote(-100_00, share=4000)]}, portfolio).awards.get()
    second = world.auction({"B": [Quote(-100_00, share=5000)]}, portfolio).awards.get()
    portfolio.refresh_from_db()
    assert (portfolio.remaining, portfolio.margin) == ("3/10", 270_00)
    with pytest.raises(Refused, match="later award first"):
        undo(world, first)

    assert undo(world, second).remaining == "3/5"
    portfolio = undo(world, first)

    assert (portfolio.remaining, portfolio.margin, portfolio.estimated_loss) == ("1", 900_00, 100_01)
    assert portfolio.version == 5


def test_undoing_gives_back_the_buckets_that_were_sold(make_world):
    world = make_world("nasdaq")
    world.declare()
    round = world.auction({"A": [Quote(-10_00, "power")]})
    assert [bucket["id"] for bucket in round.portfolio.terms["buckets"]] == ["gas"]
    portfolio = undo(world, round.awards.get())
    assert ([bucket["id"] for bucket in portfolio.terms["buckets"]], portfolio.margin) == (["power", "gas"], 900_00)


def test_a_direct_sale_can_be_undone(make_world):
    world = make_world("lch-repo")
    world.declare()
    portfolio = world.portfolio()
    world.approve(awards.propose_disposal(world.manager, portfolio, -200_00))
    assert undo(world, portfolio.awards.get()).is_unsold
    assert not any(world.charged().values())


def test_a_completed_default_must_be_opened_again_first(world):
    world.declare()
    award = world.auction({"A": -200_00}).awards.get()
    world.record("completion")
    with pytest.raises(Refused, match="completion first"):
        undo(world, award)
