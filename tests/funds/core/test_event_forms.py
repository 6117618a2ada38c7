"""Each rulebook's events, through their forms and through the API."""

import pytest

from funds.core.models import Proposal
from funds.core.services import events

LOSS = {"title": "Day 1", "result_sign": "minus", "result_size": "1,200.50"}


@pytest.mark.parametrize(
    ("rulebook", "offered"),
    [
        ("lch-rates", ["market", "completion"]),
        ("lch-fx", ["market", "completion"]),
        ("lch-fx-2020", ["market", "completion"]),
        ("lch-repo", ["market", "completion"]),
        ("otc-clear", ["general", "unpaid", "completion"]),
        ("nasdaq", ["market", "hedge", "close_out", "completion"]),
    ],
)
def test_only_the_rulebooks_own_events_are_offered(make_world, rulebook, offered):
    world = make_world(rulebook)
    assert events.recordable_types(world.declare()) == offered


@pytest.mark.parametrize(
    ("rulebook", "type", "typed", "body"),
    [
        ("lch-fx", "market", LOSS, {"result": "-1200.50"}),
        ("lch-fx", "market", LOSS | {"result_sign": "plus", "result_size": "12.5m"}, {"result": "12500000.00"}),
        ("otc-clear", "general", {"title": "Day 1", "result": "250k"}, {"result": "-250000.00"}),
        ("otc-clear", "unpaid", LOSS, {"result": "-1200.50"}),
        (
            "nasdaq",
            "hedge",
            LOSS | {"hedges_member": ["A", ""], "hedges_margin": ["30", ""], "margin_after": "70"},
            {"result": "-1200.50", "hedges": [{"member": "A", "margin": "30.00"}], "margin_after": "70.00"},
        ),
        (
            "nasdaq",
            "close_out",
            LOSS | {"margin_before": "100", "margin_after": "60"},
            {"result": "-1200.50", "margin_before": "100.00", "margin_after": "60.00"},
        ),
    ],
)
def test_form_and_api_propose_the_same_event_and_it_can_be_corrected(make_world, rulebook, type, typed, body):
    world = make_world(rulebook)
    default, manager, body = world.declare(), world.client(world.manager), {"type": type, "title": "Day 1"} | body
    manager.post(f"/defaults/{default.pk}/record/{type}/", typed)
    proposal = Proposal.objects.pending().get()
    assert proposal.payload["body"] == body
    assert (
        world.api(world.manager).post(f"/api/v1/defaults/{default.pk}/events/", {"event": body}).json()["id"]
        == proposal.pk
    )

    event = world.approve(proposal).events.get()
    assert "Day 1" in manager.get(f"/defaults/{default.pk}/timeline/").text
    assert manager.get(f"/events/{event.pk}/correct/").context["form"].initial["title"] == "Day 1"
    manager.post(f"/events/{event.pk}/correct/", typed | {"title": "Day one", "reason": "Misnamed"})
    assert world.approve(Proposal.objects.pending().get()).events.get().supersedes == event


def test_a_loss_can_be_pooled_over_client_accounts(world):
    default = world.declare(margin={"house": 0, "x": 90_00, "y": 90_00})
    pooled = {"account": "*", "pool_account": ["x", "y"], "pool_weight": ["3", "1"], "result_size": "40"}
    world.client(world.manager).post(f"/defaults/{default.pk}/record/market/", LOSS | pooled)
    world.approve(Proposal.objects.pending().get())
    assert default.allocations.first().summary["borne"] == {"defaulter": {"margin:x": 30_00, "margin:y": 10_00}}


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ({"result_size": "12.345"}, "decimals"),
        ({"result_size": "twelve"}, "twelve"),
        ({"result_size": "-5"}, "without a minus"),
        ({"result_size": "9" * 25}, "largest"),
        ({"result_sign": ""}, "Choose “Loss” or “Gain”"),
        ({"result_size": ""}, "Enter a size"),
    ],
)
def test_a_bad_amount_names_its_cause_and_proposes_nothing(world, typed, cause):
    response = world.client(world.manager).post(f"/defaults/{world.declare().pk}/record/market/", LOSS | typed)
    assert cause in response.context["form"].errors["result"][0]
    assert not Proposal.objects.pending()


@pytest.mark.parametrize(
    ("event", "status", "cause"),
    [
        ({"type": "market", "result": "-1.001"}, 400, "decimals"),
        ({"type": "market", "reslt": "-1"}, 400, "reslt"),
        ({"type": "general", "result": "-1"}, 400, "market"),
        ({"type": "auction"}, 400, "market"),
        ({"type": ["market"]}, 400, "type"),
        ({"type": "recovery", "amount": "1"}, 409, "completed"),
    ],
)
def test_the_api_refuses_a_bad_event_with_its_cause(world, event, status, cause):
    response = world.api(world.manager).post(f"/api/v1/defaults/{world.declare().pk}/events/", {"event": event})
    assert (response.status_code, cause in response.json()["detail"]) == (status, True)
    assert not Proposal.objects.pending()
