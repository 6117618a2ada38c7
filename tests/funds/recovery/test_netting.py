"""What follows when a later gain lowers RepoClear's net loss. 130.00 stands before four members of 100.00 each."""

import pytest

from funds.clients import services as clients
from funds.core.domain import linked_defaults
from funds.core.domain.linked_defaults import Inputs
from funds.core.services import events, sharing
from tests.auctions.core.test_outlook import points
from tests.funds.cash.reading import outstanding, record
from tests.funds.recovery import play
from tests.funds.recovery.play import do, each, lose, posted

pytestmark = pytest.mark.one_database


@pytest.fixture
def repo(make_world):
    return make_world("lch-repo")


def test_a_call_falls_with_the_net_loss_and_what_was_paid_is_owed_back(repo):
    repo.declare()
    lose(repo, 730_00)
    play.call(repo)
    record(repo, "unfunded", "A", 50_00)
    lose(repo, -160_00)
    assert posted(repo, "charged", "unfunded") == each(10_00)
    assert outstanding(repo, "unfunded") == each(10_00) | {"A": -40_00}


def test_loss_distribution_charges_stand_until_completion_and_then_follow_the_net_loss(repo):
    play.exhaust(repo, 100_00)
    play.enter(repo, play.FRIDAY, A=play.WHOLE + 100_00)
    lose(repo, -60_00)
    assert posted(repo, "charged", "loss_distribution") == each(10_00)
    assert outstanding(repo, "loss_distribution") == each(25_00)
    repo.record("completion")
    assert outstanding(repo, "loss_distribution") == each(10_00)


def test_a_client_is_ported_with_its_net_and_that_margin_then_meets_no_loss(repo):
    repo.declare(margin={"house": 20_00, "x": 100_00})
    loss = repo.record("market", account="x", result="-300.00")
    repo.record("market", account="x", result="250.00")
    do(repo, clients.propose_porting, {"x": "A"})
    assert (repo.charged(), repo.default.events.in_effect().get(type="port").body["margin"]) == ({}, "50.00")
    body = {"type": "market", "account": "x", "result": "-470.00"}
    repo.approve(events.propose_correction(repo.manager, loss, body, "Mistyped"))
    assert (repo.charged(), outstanding(repo, "ported_margin")) == (each(10_00), {})


def test_what_passes_to_another_service_follows_the_net_loss(repo, make_world):
    rates = make_world("lch-rates", currency="EUR", like=repo)
    for world, loss in ((repo, 330_00), (rates, 230_00)):
        world.declare()
        lose(world, loss)
    lose(repo, -270_00)
    repo.approve(sharing.propose_sharing(repo.manager, repo.default, Inputs()))
    assert (repo.charged(), rates.charged()) == ({}, each(10_00))
    lose(repo, 40_00)
    assert linked_defaults.net_received_from_other_services(repo.default) == (0, -20_00)
    assert (repo.charged(), rates.charged()) == ({}, each(20_00))


def test_a_bidders_what_if_starts_from_the_net_loss_and_comes_true(repo):
    repo.declare()
    lose(repo, 630_00)
    lose(repo, -300_00)
    round = repo.open_round()
    start, *_, point = points(repo, round)[:8]
    repo.bid(round, "B", -point.loss)
    repo.approve(repo.propose_award(repo.close(round)))
    assert (start.no_bid, repo.charged()["A"]) == (50_00, point.no_bid)
