"""What staff are told before they enter or withdraw a day, and how the pages account for it afterwards."""

from datetime import timedelta

import pytest
from django.urls import reverse

from funds.core.services import approvals
from funds.recovery.services import haircuts, refunds
from funds.uploads import services as uploads
from tests.dates import go_to
from tests.funds.cash.reading import outstanding
from tests.funds.recovery import play
from tests.funds.recovery.play import FRIDAY, WHOLE, do, enter
from tests.funds.recovery.test_haircut_resources import seen, steps
from tests.funds.recovery.test_late_money import MONDAY, without_c

pytestmark = pytest.mark.one_database

THURSDAY = FRIDAY - timedelta(1)


def notes(world, proposal):
    return [value for label, value in approvals.details(proposal, world.manager) if label == "Note"]


def propose(world, day, **amounts):
    return haircuts.propose_days(world.manager, world.default, play.flows(day, **amounts))


def test_a_day_that_agrees_with_the_books_has_no_note(world):
    play.exhaust(world, 100_00)
    assert notes(world, propose(world, FRIDAY, A=WHOLE + 100_00)) == []


def test_flows_beyond_the_recorded_losses_are_named_in_the_preview_and_the_proposal(world, settings, tmp_path):
    settings.MEDIA_ROOT = tmp_path
    play.exhaust(world, 100_00)
    upload = uploads.run(
        world.manager, "flows", world.default, f"date,account,member,amount\n{FRIDAY},A1,A,1260".encode()
    )
    [note] = notes(world, upload.proposal)
    assert note.startswith("The flows and costs come to 230.00 GBP more than the recorded losses.")
    assert upload.report["warnings"] == [note]
    assert notes(world, world.approve(upload.proposal)) == []


def test_payments_that_are_too_late_for_the_day_are_named(world):
    play.exhaust(world, 100_00)
    proposal = propose(world, THURSDAY, A=WHOLE + 100_00)
    [note] = notes(world, proposal)
    assert note.startswith(f"Payments of 400.00 GBP have a value date after {THURSDAY}")
    world.approve(proposal)
    assert outstanding(world) == {"A": -400_00}


def test_a_member_that_stopped_haircutting_is_shown_even_after_a_return(make_world):
    world = without_c(make_world("lch-fx", terms=play.NO_FLOOR), 150_00)
    proposal = propose(world, FRIDAY, A=WHOLE + 150_00)
    assert notes(world, proposal) == [
        f"No day after {FRIDAY} can be entered without a ballot, because a member has borne more than its trigger."
    ]
    world.approve(proposal)
    assert (steps(world)["haircuts"], steps(world)["also_borne"]) == (-150_00, 100_00)
    play.pay(world)
    assert "also_borne" not in steps(world)
    assert [(row["party"], row["over"]) for row in seen(world).burdens() if row["was_over"]] == [("A", False)]

    def page(user):
        return world.client(user).get(reverse("recovery_haircuts", args=[world.default.pk])).content.decode()

    assert "Was over" in page(world.manager) and "Stopped by" in page(world.manager)
    assert "Was over" not in page(world.bidders["B"])
    assert play.why_not(world, "voluntary") == "What members have borne so far still covers the loss."


def test_withdrawing_a_day_shows_the_return_that_members_must_repay(world):
    enter(without_c(world), FRIDAY, A=WHOLE)
    play.pay(world)
    withdrawal = haircuts.propose_withdrawal(world.manager, world.default, "Wrong file")
    assert approvals.details(withdrawal, world.manager) == []
    do(world, refunds.propose_refunds)
    [(label, amount)] = approvals.details(withdrawal, world.manager)
    assert (label, amount.minor) == ("Given back since that day, and then to be repaid", 100_00)
    world.approve(withdrawal)
    assert outstanding(world) == {"A": 100_00}


def test_repo_clear_shows_its_unpaid_charges_and_no_haircut(make_world, travel, settings, tmp_path):
    settings.MEDIA_ROOT = tmp_path
    world = play.exhaust(make_world("lch-repo"), 100_00)
    enter(world, FRIDAY, A=WHOLE + 100_00)
    play.pay(world, "loss_distribution", dict.fromkeys("ABC", 25_00))
    go_to(travel, MONDAY)
    upload = uploads.run(
        world.manager, "flows", world.default, f"date,account,member,amount\n{MONDAY},A-house,A,0".encode()
    )
    assert "Earlier charges unpaid" in str(upload.report)
    page = world.client(world.manager).get(reverse("recovery_haircuts", args=[world.default.pk])).content.decode()
    assert "To be stopped by" in page and "Haircut so far" not in page
