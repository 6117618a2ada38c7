"""A is called for 100 in X's default, pays nothing, and then defaults itself with margin of 500."""

import pytest
from django.urls import reverse as url

from funds.clients import services
from funds.clients.domain.book import Book
from funds.core import access
from funds.core.domain import ledger
from funds.core.models import Account
from funds.core.services import declarations, events
from tests.funds.cash.reading import outstanding, record, reverse
from tests.funds.recovery import play


@pytest.fixture
def owing(world):
    world.declare()
    world.first_loss = play.lose(world, play.WHOLE)
    play.call(world)
    world.declare("A", margin={"house": 500_00, "c": 0})
    return world


def certify(world):
    world.record("completion")
    play.do(world, services.propose_net_sums)


def posted(world):
    held = ledger.balances(world.default.transfers.all(), Account.NET_SUM)
    return {resource.partition(":")[2]: amount for (_, resource), amount in held.items()}


def owed_by_a(world):
    return outstanding(world).get("A", 0)


def house_row(world):
    return world.api(world.auditor).get(url("api_client_net_sums", args=[world.default.pk])).json()["results"][0]


def test_an_unpaid_call_comes_off_the_net_sum_and_is_set_off_once_that_is_certified(owing):
    assert (house_row(owing)["debts"], house_row(owing)["amount"], owed_by_a(owing)) == ("100.00", "400.00", 100_00)
    assert "Less owed as a member" in owing.client(owing.auditor).get(url("clients", args=[owing.default.pk])).text
    certify(owing)
    assert (posted(owing), owed_by_a(owing), house_row(owing)["amount"]) == ({"house": 400_00}, 0, "400.00")


def test_the_sum_follows_a_later_payment_and_its_reversal(owing):
    certify(owing)
    payment = record(owing, "unfunded", "A", 30_00)
    assert (posted(owing), owed_by_a(owing)) == ({"house": 430_00}, 0)
    reverse(owing, payment)
    assert (posted(owing), owed_by_a(owing)) == ({"house": 400_00}, 0)


def test_the_sum_follows_a_correction_of_the_earlier_default(owing):
    certify(owing)
    body = {"type": "market", "result": "-730"}
    owing.approve(events.propose_correction(owing.manager, owing.first_loss, body, "A late price"))
    assert (posted(owing), owed_by_a(owing)) == ({"house": 450_00}, 0)


def test_a_debt_comes_before_a_clients_deficit_but_spent_margin_meets_none(owing):
    owing.record("market", account="c", result="-450")
    certify(owing)
    assert (posted(owing), owed_by_a(owing)) == ({"c": -50_00}, 50_00)


def test_voiding_or_reopening_undoes_the_set_off(owing):
    certify(owing)
    completion = owing.default.events.get(type="completion")
    owing.approve(events.propose_correction(owing.manager, completion, None, "Too soon"))
    assert (posted(owing), owed_by_a(owing)) == ({}, 100_00)
    owing.record("completion")
    assert (posted(owing), owed_by_a(owing)) == ({"house": 400_00}, 0)
    play.do(owing, declarations.propose_voiding, "Wrong firm")
    assert (posted(owing), owed_by_a(owing)) == ({}, 100_00)


def test_certified_sums_follow_a_corrected_loss_and_the_certificate_stays(world):
    world.declare(margin={"house": 500_00})
    loss = play.lose(world, 100_00)
    certify(world)
    world.approve(events.propose_correction(world.manager, loss, {"type": "market", "result": "-150"}, "A late price"))
    row = house_row(world)
    assert (posted(world), row["amount"], row["certified_amount"]) == ({"house": 350_00}, "350.00", "400.00")
    assert (
        "Changes since the certificate" in world.client(world.auditor).get(url("clients", args=[loss.default_id])).text
    )
    assert world.auditor.notices.filter(subject__contains="have changed").count() == 1
    play.do(world, services.propose_net_sums)
    assert (Book(world.default).changed_since_certificate, world.default.certificates.count()) == ([], 2)


def test_a_manager_seated_on_the_earlier_default_does_not_see_the_debt(make_world, travel):
    world = make_world("otc-clear")
    seated = world.person("Seated manager", access.MANAGER)
    world.declare(seats=[seated])
    world.record("general", result="-730")
    play.call(world)
    world.record("completion")
    travel(days=60)
    world.declare("A", margin={"house": 500_00})
    route = url("api_client_net_sums", args=[world.default.pk])
    assert (house_row(world)["amount"], world.api(seated).get(route).json()["results"][0]["amount"]) == (
        "450.00",
        "500.00",
    )
