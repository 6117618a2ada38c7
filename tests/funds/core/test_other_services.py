"""X has margin 20 and contribution 100 in each service, and the clearing house has 10 in each."""

from decimal import Decimal

import pytest
from django.urls import reverse

from dmpsite.errors import Invalid, NotAllowed, Refused
from funds.core import access
from funds.core.domain import ledger, linked_defaults
from funds.core.domain.linked_defaults import Inputs
from funds.core.models import Account, Transfer
from funds.core.services import allocations, approvals, declarations, events, setup, sharing
from funds.engine import allocate, parse_scenario, result_document


@pytest.fixture
def linked_worlds(make_world):
    def make(*services):
        worlds = [make_world(rulebook, currency=c, name=f"Service {n}") for n, (rulebook, c) in enumerate(services)]
        first = worlds[0]
        for world in worlds[1:]:
            world.members["X"].firm = first.members["X"].firm
            world.members["X"].save()
            for user in (first.manager, first.approver):
                setup.grant_role(user, world.service, access.MANAGER)
        for world in worlds:
            world.declare()
        return worlds

    return make


@pytest.fixture
def lch(linked_worlds):
    return linked_worlds(("lch-rates", "GBP"), ("lch-fx", "GBP"), ("lch-repo", "GBP"))


def lose(worlds, *losses):
    return [world.record("market", result=str(-loss)) for world, loss in zip(worlds, losses, strict=True)]


def share(worlds, **inputs):
    by_default = {key: {w.default.pk: x for w, x in zip(worlds, xs, strict=True)} for key, xs in inputs.items()}
    worlds[0].approve(sharing.propose_sharing(worlds[0].manager, worlds[-1].default, Inputs(**by_default)))
    for world in worlds:
        world.work()


def borne_by_members(worlds):
    return [sum(world.charged().values()) for world in worlds]


def test_an_lch_surplus_meets_the_other_services_losses_pro_rata(lch):
    lose(lch, 60, 220, 170)
    share(lch)
    assert [linked_defaults.net_received_from_other_services(world.default) for world in lch] == [
        (0, -60_00),
        (0, 40_00),
        (0, 20_00),
    ]
    assert borne_by_members(lch) == [0, 50_00, 20_00]
    assert ledger.balances(Transfer.objects.all(), Account.MOVED) == {
        ("defaulter", "contribution"): -60_00,
        ("defaulter", "other_services"): 60_00,
    }
    assert ledger.available(lch[0].service)["X", "funded"] == 0
    assert lch[1].bidders["A"].notices.filter(subject__contains="shared afresh").count() == 1
    for world in lch:
        replayed = allocate(
            parse_scenario(world.api(world.auditor).get(reverse("api_scenario", args=[world.default.pk])).json())
        )
        assert result_document(replayed)["borne"] == allocations.stored_result(world.default)["borne"]
    with pytest.raises(Refused, match="nothing would move"):
        share(lch)


def test_a_service_that_finishes_first_is_trued_up(lch):
    lose(lch, 10, 250, 120)
    lch[1].record("completion")
    share(lch, assumed=[70_00, 0, 0])
    assert (linked_defaults.net_received_from_other_services(lch[1].default), borne_by_members(lch)[1]) == (
        (0, 40_00),
        80_00,
    )
    lch[0].record("market", result="-30")
    share(lch)
    assert (linked_defaults.net_received_from_other_services(lch[1].default), borne_by_members(lch)) == (
        (0, 80_00),
        [0, 40_00, 0],
    )
    with pytest.raises(Invalid, match="still open"):
        share(lch, assumed=[0, 1, 0])


def test_nasdaq_splits_the_collateral_by_margin_requirement(linked_worlds):
    worlds = linked_worlds(("nasdaq", "EUR"), ("nasdaq", "EUR"))
    lose(worlds, 50, 260)
    with pytest.raises(Invalid, match="margin requirement in Service 0"):
        share(worlds)
    share(worlds, requirements=[3, 1])
    assert [linked_defaults.net_received_from_other_services(world.default) for world in worlds] == [
        (10_00, -80_00),
        (-10_00, 80_00),
    ]
    assert borne_by_members(worlds) == [0, 60_00]
    assert [ledger.available(world.service)["X", "funded"] for world in worlds] == [0, 0]


def test_other_currencies_are_shared_at_the_given_rate(linked_worlds):
    worlds = linked_worlds(("lch-rates", "GBP"), ("lch-fx", "JPY"))
    lose(worlds, 10, 12_777)
    with pytest.raises(Invalid, match="rate from JPY to GBP"):
        share(worlds)
    share(worlds, rates=[Decimal(1), Decimal("0.0053")])
    assert [linked_defaults.net_received_from_other_services(world.default) for world in worlds] == [
        (-4_12, 0),
        (777, 0),
    ]


def test_recoveries_rank_equally_and_reach_a_former_member(lch):
    lose(lch, 220, 420, 50)
    with pytest.raises(Refused, match="Service 0 is open"):
        sharing.propose_recovery(lch[0].manager, lch[0].default, 40_00)
    for world in lch:
        world.record("completion")
    lch[1].approve(declarations.propose_declaration(lch[1].manager, lch[1].members["A"], {}))
    lch[0].approve(sharing.propose_recovery(lch[0].manager, lch[2].default, 80_00))
    assert borne_by_members(lch) == [70_00, 230_00, 0]
    assert lch[1].charged()["A"] == 57_50
    lch[0].approve(sharing.propose_recovery(lch[0].manager, lch[2].default, 325_00))
    assert ledger.balances(lch[2].default.transfers.all(), Account.CHARGED)["clearing_house", "retained"] == -5_00


def test_the_approver_of_one_funds_own_recovery_is_told_that_the_others_rank_equally(lch):
    lch[0].record("completion")
    proposal = events.propose_event(lch[0].manager, lch[0].default, {"type": "recovery", "amount": "10.00"})
    assert "this fund alone" in dict(approvals.details(proposal, lch[0].approver))["Other services"]


def test_shares_are_taken_back_before_a_voiding_and_then_stay_so(lch):
    first = lch[0]
    lose(lch, 60, 220, 170)
    share(lch)
    with pytest.raises(Refused, match="Take back"):
        declarations.propose_voiding(first.manager, first.default, "Wrong firm")
    first.approve(sharing.propose_taking_back(first.manager, first.default, "The estate objects"))
    assert borne_by_members(lch) == [0, 90_00, 40_00]
    lch[1].record("market", result="-1")
    assert ledger.balances(Transfer.objects.all(), Account.MOVED) == {}
    with pytest.raises(Refused, match="Nothing has moved"):
        sharing.propose_taking_back(first.manager, first.default, "Again")


def test_both_people_must_manage_every_service_and_the_figures_must_still_hold(lch):
    lose(lch, 60, 220, 170)
    with pytest.raises(NotAllowed):
        sharing.propose_sharing(lch[1].manager, lch[1].default, Inputs())
    proposal = sharing.propose_sharing(lch[0].manager, lch[0].default, Inputs())
    outsider = lch[0].person("Manager of one service", access.MANAGER)
    with pytest.raises(NotAllowed):
        approvals.approve(outsider, proposal)
    assert (
        lch[0].client(outsider).get(proposal.get_absolute_url(), {"export": "shares.csv"}).getvalue().count(b"Service ")
        == 1
    )
    lch[2].record("market", result="-1")
    with pytest.raises(Refused, match="has changed"):
        lch[0].approve(proposal)
    assert not Transfer.objects.filter(credit=Account.MOVED).exists()


def test_unlike_rulebooks_share_nothing(linked_worlds):
    for world in linked_worlds(("lch-rates", "GBP"), ("nasdaq", "GBP"), ("otc-clear", "GBP")):
        with pytest.raises(Refused, match=r"not in default in another|shares nothing"):
            sharing.propose_sharing(world.manager, world.default, Inputs())
        assert world.client(world.manager).get(reverse("other_services", args=[world.default.pk])).status_code == 404


def test_the_page_and_the_api_share_and_show_a_member_only_its_own_service(lch):
    first, pk = lch[0], lch[0].default.pk
    lose(lch, 60, 220, 170)
    client, api = first.client(first.manager), first.api(first.manager)
    assert "without a minus" in client.post(reverse("share_resources", args=[pk]), {f"assumed_{pk}": "-1"}).text
    assert "/approvals/" in client.post(reverse("share_resources", args=[pk]), {f"assumed_{pk}": "30"}).url
    url = reverse("api_other_services", args=[pk])
    assert api.post(url, {"services": [{"default": 0}]}, format="json").status_code == 400
    sent = api.post(url, {"services": [{"default": pk, "assumed": "30"}]}, format="json")
    first.approve(first.default.proposals.get(pk=sent.json()["id"]))
    assert [row["contribution"] for row in api.get(url).json()["results"]] == ["-30.00", "20.00", "10.00"]

    member = first.bidders["A"]
    assert [(row["id"], row["assumed"]) for row in first.api(member).get(url).json()["results"]] == [(pk, None)]
    page = first.client(member).get(reverse("other_services", args=[pk])).text
    assert "−30.00" in page and "Service 1" not in page
    assert first.client(member).get(reverse("share_resources", args=[pk])).status_code == 403
