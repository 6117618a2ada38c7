"""A change with a date takes effect at that date: no sooner, and no later for want of a worker."""

from datetime import timedelta
from decimal import Decimal

import pytest

from dmpsite.accounts.models import Firm, User
from dmpsite.db import clock
from dmpsite.errors import Refused
from funds.cash.models import Payment
from funds.console.services import firms, members, people, settings
from funds.console.services.balance_changes import Paid
from funds.console.services.changes import Timing
from funds.core.domain import scenarios
from funds.core.domain.calendars import local_day
from funds.core.domain.exchange_rates import rate_on
from funds.core.domain.recovery_terms import toolkit
from funds.core.models import Proposal
from funds.core.services import approvals, declarations
from funds.engine import CLEARING_HOUSE
from tests.dates import go_to
from tests.funds.cash.reading import held, outstanding
from tests.funds.cash.test_console_figures import capital, member
from tests.funds.console.helpers import errors, proposal_from, submit
from tests.funds.console.test_members import upload
from tests.funds.console.test_people import ADD, page, roles
from tests.funds.recovery import play


@pytest.fixture(autouse=True)
def on_a_friday(db, travel):
    go_to(travel, play.FRIDAY)


def later(**duration):
    return Timing(effective_at=clock.now() + timedelta(**duration))


def propose_default(world, code="X"):
    return declarations.propose_declaration(world.manager, world.members[code], {"house": 20_00})


def approve_with_no_worker(world, proposal):
    approvals.approve(world.second_administrator if proposal.for_administrators else world.approver, proposal)
    return proposal.default


def state_of(proposal):
    return Proposal.objects.get(pk=proposal.pk).state


@pytest.mark.parametrize("proposed_first", [True, False])
def test_a_default_opens_with_capital_that_fell_due_while_no_worker_ran(world, travel, proposed_first):
    change = world.approve(capital(world, Paid(), later(hours=1), first=50_00))
    waiting = proposed_first and propose_default(world)
    travel(hours=3)
    default = approve_with_no_worker(world, waiting or propose_default(world))
    assert (scenarios.current(default).first, state_of(change)) == (50_00, "approved")
    world.work()
    assert (held(world, CLEARING_HOUSE, "first"), Payment.objects.count(), outstanding(world)) == (50_00, 1, {})


def test_a_change_that_falls_due_while_the_approval_waits_for_its_lock_comes_first(world, travel, monkeypatch):
    world.approve(capital(world, Paid(), later(hours=1), first=50_00))
    waiting, lock = propose_default(world), approvals.lock_for_change
    monkeypatch.setattr(approvals, "lock_for_change", lambda owner: (travel(hours=2), lock(owner)))
    assert scenarios.current(approve_with_no_worker(world, waiting)).first == 50_00


def test_every_sort_of_change_comes_first_and_one_that_is_not_due_does_not(world, travel):
    world.approve(member(world, "N", None, later(hours=1), name="Numbat", funded=70_00))
    world.approve(member(world, "A", Paid(), later(hours=1), funded=150_00, unfunded=30_00))
    world.approve(
        settings.propose_settings(world.administrator, world.service, {"recovery_period_days": 5}, later(hours=2))
    )
    world.approve(capital(world, Paid(), later(hours=4), first=50_00))
    waiting = propose_default(world)
    travel(hours=3)
    shown = dict(approvals.details(waiting, world.approver))["Applied first"]
    assert "Add member N" in shown and "Change member A" in shown and shown.count("Change the settings") == 1
    opened = scenarios.current(default := approve_with_no_worker(world, waiting))
    figures = {each.id: (each.funded, each.unfunded) for each in opened.members}
    assert (figures["N"], figures["A"], opened.first) == ((70_00, 70_00), (150_00, 30_00), 10_00)
    assert toolkit(default).period.days == 5


def test_a_change_that_no_longer_fits_lapses_and_does_not_stop_the_declaration(world, travel):
    world.declare()
    stale = world.approve(member(world, "A", None, later(hours=1), funded=150_00))
    world.declare("A")
    sound = world.approve(member(world, "B", Paid(), later(hours=2), funded=150_00))
    waiting = propose_default(world, "C")
    travel(hours=3)
    default = approve_with_no_worker(world, waiting)
    assert (state_of(stale), state_of(sound)) == ("lapsed", "approved")
    assert scenarios.current(default).members[0].funded == 150_00
    for user in (world.administrator, world.approver):
        assert user.notices.filter(subject=f"Did not take effect: {stale.title}").count() == 1


def test_a_member_whose_removal_fell_due_cannot_be_declared_and_stays_removed(world, travel):
    world.approve(member(world, "A", Paid(), funded=0))
    world.approve(member(world, "N", name="Numbat", funded=0))
    world.members["N"] = world.service.memberships.get(code="N")
    removal = world.approve(members.propose_removal(world.administrator, world.members["N"], later(hours=1)))
    waiting = propose_default(world, "N")
    travel(hours=2)
    with pytest.raises(Refused, match="no longer a member"):
        approve_with_no_worker(world, waiting)
    assert state_of(removal) == "approved"
    assert world.client(world.approver).get(waiting.get_absolute_url()).status_code == 200


def test_a_ballot_past_its_deadline_is_counted_before_a_voter_defaults(make_world, travel):
    world = play.exhaust(make_world("nasdaq"), 410_00)
    assert play.vote(world, play.open_ballot(world), A=True, B=True) == "open"
    travel(hours=2)
    approve_with_no_worker(world, propose_default(world, "A"))
    assert outstanding(world, "cash_call") == play.each(100_00) | {CLEARING_HOUSE: 10_00}


def test_an_overdue_change_does_not_undo_a_later_one(world, travel):
    world.approve(capital(world, Paid(), later(hours=1), first=50_00))
    travel(hours=2)
    with pytest.raises(Refused, match="has changed since it was proposed"):
        approve_with_no_worker(world, capital(world, Paid(), first=70_00))
    world.approve(capital(world, Paid(), first=70_00))
    assert held(world, CLEARING_HOUSE, "first") == 70_00


def test_changes_follow_their_dates_in_whatever_order_their_jobs_run(world, travel):
    last = world.approve(capital(world, Paid(), later(hours=2), first=70_00))
    world.approve(capital(world, Paid(), later(hours=1), first=50_00))
    travel(hours=3)
    approvals.take_effect(last.pk)
    world.work()
    assert held(world, CLEARING_HOUSE, "first") == 70_00


def test_a_payment_and_a_rate_keep_their_date_however_late_they_are_applied(world, travel):
    timing = later(days=3)
    world.approve(capital(world, Paid(), timing, first=50_00))
    world.approve(settings.propose_rate(world.administrator, world.service, "USD", Decimal("0.8"), timing))
    travel(days=6)
    world.work()
    day = local_day(world.service, timing.effective_at)
    assert (Payment.objects.get().value_date, held(world, CLEARING_HOUSE, "first")) == (day, 50_00)
    assert rate_on(world.service, "USD", day).rate == "0.8"


MONDAY_MORNING = "2027-03-22T09:00"


def run_until_monday(world, travel, proposal, unchanged):
    assert unchanged()
    world.approve(proposal)
    assert unchanged()
    travel(days=3)
    world.work()
    assert state_of(proposal) == "approved"


def test_a_user_is_deactivated_at_the_date(world, travel):
    user, client = world.bidders["A"], world.client(world.administrator)
    proposal = proposal_from(submit(client, page(user), is_active=None, effective_at=MONDAY_MORNING))
    active = User.objects.filter(pk=user.pk, is_active=True)
    run_until_monday(world, travel, proposal, lambda: active.exists() and roles(world, user) == {"bidder"})
    assert not active.exists() and roles(world, user) == set()


def test_nobody_schedules_their_own_removal_or_one_in_the_past(world):
    client = world.client(world.administrator)
    assert errors(submit(client, page(world.administrator), is_active=None, effective_at=MONDAY_MORNING))
    assert "effective_at" in errors(
        submit(client, page(world.auditor), is_active=None, effective_at="2027-01-01T09:00")
    )
    assert not User.objects.filter(is_active=False).exists()


def test_a_users_name_rights_and_roles_all_change_at_the_date(world, travel):
    user, typed = world.bidders["A"], {f"roles_{world.service.pk}": ["risk"], "name": "Ada", "manages_firm": "on"}
    response = submit(world.client(world.administrator), page(user), effective_at=MONDAY_MORNING, **typed)

    def now():
        return (*User.objects.values_list("name", "manages_firm").get(pk=user.pk), roles(world, user))

    run_until_monday(world, travel, proposal_from(response), lambda: now() == (user.name, False, {"bidder"}))
    assert now() == ("Ada", True, {"risk"})


def test_a_user_comes_back_at_the_date_with_new_roles(world, travel):
    user = world.bidders["A"]
    people.change_user(world.administrator, user, {"is_active": False})
    wanted = {"is_active": True}, [(world.service, "risk")], later(days=1)
    (proposal,) = people.change_user(world.administrator, user, *wanted).proposals
    run_until_monday(world, travel, proposal, User.objects.filter(pk=user.pk, is_active=False).exists)
    assert (roles(world, user), user.sign_in_invitations.count()) == ({"risk"}, 1)


def test_an_appointment_ends_at_the_date_through_the_api(world, travel):
    third = world.person("Third", is_administrator=True)
    body = {"is_administrator": False, "effective_at": "2027-03-22T09:00:00Z"}
    answer = world.api(world.administrator).patch(f"/api/v1/setup/users/{third.pk}/", body, format="json").json()
    appointed = User.objects.filter(pk=third.pk, is_administrator=True)
    run_until_monday(world, travel, Proposal.objects.get(pk=answer["proposals"][0]["id"]), appointed.exists)
    assert not appointed.exists()


def test_a_members_role_is_granted_at_the_date(world, travel):
    user = world.bidders["A"]
    proposal = people.grant_roles(world.administrator, world.service, [(user, "risk")], later(days=1))
    run_until_monday(world, travel, proposal, lambda: roles(world, user) == {"bidder"})
    assert roles(world, user) == {"bidder", "risk"}


def test_the_roles_in_a_file_of_users_are_granted_at_the_date(world, travel):
    text = "email,name,role,member\nada@a.example,Ada,bidder,A"
    proposal = upload(world, "users", text, effective_at=MONDAY_MORNING).proposal
    user = User.objects.get(name="Ada")
    run_until_monday(world, travel, proposal, lambda: not roles(world, user))
    assert roles(world, user) == {"bidder"}


def test_a_new_user_holds_nothing_until_the_date_and_a_date_for_nothing_is_refused(world, travel):
    client, firm = world.client(world.administrator), world.members["A"].firm_id
    typed = {"name": "Ada", "email": "ada@a.example", "firm": firm, "effective_at": MONDAY_MORNING}
    assert "added at once" in errors(submit(client, ADD, **typed))["effective_at"]
    proposal = proposal_from(submit(client, ADD, manages_firm="on", **typed, **{f"roles_{world.service.pk}": "risk"}))
    user, managing = User.objects.get(name="Ada"), User.objects.filter(name="Ada", manages_firm=True)
    run_until_monday(world, travel, proposal, lambda: not roles(world, user) and not managing.exists())
    assert roles(world, user) == {"risk"} and managing.exists()


def test_a_firm_is_renamed_and_loses_its_rights_at_the_date(world, travel):
    firm = Firm.objects.create(name="Avocet Agency", is_agent=True, parent=world.members["A"].firm)
    given = {"name": "Avocet", "is_agent": False, "parent": None}
    _, proposal = firms.save_firm(world.administrator, firm, given, later(days=1))
    as_it_was = Firm.objects.filter(name="Avocet Agency", is_agent=True, parent__isnull=False)
    run_until_monday(world, travel, proposal, as_it_was.exists)
    assert Firm.objects.filter(pk=firm.pk, **given).exists()
    with pytest.raises(Refused, match="added at once"):
        firms.save_firm(world.administrator, None, {"name": "Badger"}, later(days=1))
