"""Restoring what completed defaults have used changes no figure."""

import pytest

from funds.cash.models import Level
from funds.console import checklist
from funds.console.services import members
from funds.console.services.balance_changes import Paid, propose_restoration
from funds.console.services.member_figures import Entry
from funds.core.domain import ledger, scenarios
from funds.core.models import Proposal
from funds.core.services import declarations
from funds.engine import CLEARING_HOUSE
from tests.funds.cash.reading import held, outstanding, record
from tests.funds.cash.test_console_figures import capital, member
from tests.funds.console.helpers import errors, proposal_from, submit
from tests.funds.console.test_members import upload
from tests.funds.recovery.play import BEFORE_MEMBERS, do, each, lose


def used(world, loss):
    world.declare()
    lose(world, loss)
    world.record("completion")
    return world


def restore(world, *parties, paid=None):
    return propose_restoration(world.administrator, world.service, parties or None, paid=paid)


@pytest.mark.parametrize("rulebook", ["lch-fx", "otc-clear"])
@pytest.mark.parametrize("figure", [10, 15])
def test_the_next_default_opens_with_the_capital_that_was_entered(make_world, travel, rulebook, figure):
    world = used(make_world(rulebook), BEFORE_MEMBERS)
    travel(days=100)
    page = f"/admin/funds/service/{world.service.pk}/change/"
    world.approve(proposal_from(submit(world.client(world.administrator), page, capital_first=str(figure))))
    assert ledger.contributions(world.service)[CLEARING_HOUSE, "first"] == figure * 100
    assert scenarios.current(world.declare("D", seats=[])).first == figure * 100


def test_capital_is_restored_only_when_it_is_paid(make_world, refused):
    world = used(make_world("lch-fx"), BEFORE_MEMBERS)
    world.approve(capital(world, first=10_00))
    assert (outstanding(world), held(world, CLEARING_HOUSE, "first")) == ({CLEARING_HOUSE: 10_00}, 0)
    with refused("Money is already owed by the clearing house. Record its payment"):
        capital(world, first=10_00)
    record(world, "contribution", CLEARING_HOUSE, 10_00)
    assert held(world, CLEARING_HOUSE, "first") == 10_00


def test_at_otc_clear_a_restored_contribution_raises_no_cap(make_world, travel, refused):
    world = used(make_world("otc-clear", funded=500_00), 2530_00)
    assert held(world, "A") == 0
    for propose in (lambda: restore(world, "A"), lambda: member(world, "A", funded=500_00)):
        with refused("only once the period has expired"):
            propose()
    travel(days=100)
    world.approve(member(world, "A", Paid(), funded=500_00))
    assert (ledger.contributions(world.service)["A", "funded"], outstanding(world)) == (500_00, {})
    a = next(each for each in scenarios.current(world.declare("D", seats=[])).members if each.id == "A")
    assert (a.funded, a.unfunded) == (500_00, 500_00)


def test_at_otc_clear_a_new_figure_within_the_period_restores_nothing(make_world, travel):
    world = used(make_world("otc-clear"), BEFORE_MEMBERS + 400_00)
    world.approve(member(world, "A", funded=120_00))
    world.approve(restore(world, paid=Paid()))
    assert (outstanding(world), held(world, CLEARING_HOUSE, "first")) == ({"A": 20_00}, 10_00)
    travel(days=100)
    world.approve(restore(world))
    assert outstanding(world) == each(100_00) | {"A": 120_00}


def test_what_an_open_default_has_used_waits_for_its_completion(make_world, refused):
    world = used(make_world("lch-fx"), BEFORE_MEMBERS - 6_00)
    world.declare("D", seats=[])
    lose(world, BEFORE_MEMBERS - 4_00)
    world.approve(restore(world, paid=Paid()))
    assert held(world, CLEARING_HOUSE, "first") == 4_00
    with refused("An open default has used the money of the clearing house"):
        capital(world, first=10_00)
    world.record("completion")
    world.approve(capital(world, Paid(), first=10_00))
    assert held(world, CLEARING_HOUSE, "first") == 10_00


def test_two_proposals_restore_once(make_world, refused):
    world = used(make_world("lch-fx"), BEFORE_MEMBERS + 100_00)
    first, second = restore(world, paid=Paid()), restore(world, "A", paid=Paid("Other"))
    world.approve(first)
    with refused("nothing to restore"):
        world.approve(second)
    assert {code: held(world, code) for code in "ABCDX"} == each(100_00) | {"X": 0}


@pytest.mark.parametrize("how", ["recovered", "voided"])
def test_restored_money_is_owed_back_when_its_loss_goes(make_world, how):
    world = used(make_world("lch-fx"), BEFORE_MEMBERS + 100_00)
    world.approve(restore(world, "A", paid=Paid()))
    world.approve(restore(world, "B"))
    if how == "recovered":
        world.record("recovery", amount="110.00")
    else:
        do(world, declarations.propose_voiding, "Declared in error")
    assert outstanding(world) == {"A": -25_00}


def test_an_unchanged_list_of_members_calls_on_nobody(make_world, refused):
    world = used(make_world("lch-fx"), BEFORE_MEMBERS + 100_00)
    done = upload(world, "members", "id,name,funded\nA,Aardvark Bank,100\n", record_payment="on")
    assert done.proposal is None and "Defaults have used the money of A. Choose “Restore balances”" in done.result
    with refused("Defaults have used the money of A, B"):
        members.propose_members(world.administrator, world.service, [Entry(x, {"funded": 100_00}) for x in "AB"])
    text = "id,name,funded\nA,Aardvark Bank,100\nB,Bittern Capital,110\n"
    world.approve(upload(world, "members", text).proposal)
    assert (outstanding(world), Level.objects.count()) == ({"B": 35_00}, 1)


def test_balances_are_restored_from_the_page_and_the_api(make_world):
    world = used(make_world("lch-fx"), BEFORE_MEMBERS + 100_00)
    client, api = world.client(world.administrator), world.api(world.administrator)
    page = checklist.of_service(world.service).gaps[0].action.url
    world.approve(proposal_from(submit(client, f"{page}?party=A")))
    assert outstanding(world) == {"A": 25_00}
    assert errors(submit(client, page, party="A")) == {"party": "A has nothing to restore now."}

    route = f"/api/v1/setup/services/{world.service.pk}/restorations/"
    listed = api.get(route).json()["results"]
    assert [row["party"] for row in listed] == ["B", "C", "D", CLEARING_HOUSE]
    assert listed[0] == {
        "party": "B",
        "resource": "funded",
        "figure": "100.00",
        "balance": "75.00",
        "would_owe": "25.00",
    }
    assert [api.post(route, {"parties": x}).status_code for x in (["Q"], [], ["X"], ["A"])] == [400, 400, 409, 409]
    world.approve(Proposal.objects.get(pk=api.post(route, {"record_payment": True}).json()["id"]))
    assert (outstanding(world), held(world, "B")) == ({"A": 25_00}, 100_00)
    assert "There is nothing to restore now. Money is already owed by A." in client.get(page).text
