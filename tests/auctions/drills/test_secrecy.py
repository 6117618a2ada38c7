import pytest

from auctions.drills.models import Drill
from auctions.drills.services import conductor
from dmpsite.accounts.models import User
from dmpsite.errors import NotAllowed, Refused
from funds.core import access
from funds.core.models import Membership, Role, Service
from funds.core.services import declarations, setup
from tests.auctions.drills.playing import bid, close, open_round, play_out, practise, start
from tests.world import FIRMS


def pages(drill):
    default, round = drill.service.defaults.first(), drill.rounds.first()
    own = [f"{default.get_absolute_url()}{tab}" for tab in ("", "timeline/", "waterfall/", "lines/")]
    return [*own, *(each.get_absolute_url() for each in (drill, drill.service, round, round.portfolio))]


def statuses(world, user, drill):
    client = world.client(user)
    found = {client.get(url).status_code for url in pages(drill)}
    return found | {world.api(user).get(f"/api/v1/drills/{drill.pk}/").status_code}


def join_another_service(world, code):
    """So that the firm's people can still sign in once it has defaulted here."""
    other = Service.objects.create(name="Other", rulebook="lch-fx", currency="USD")
    Membership.objects.create(service=other, firm=world.members[code].firm, code=code)


def text(world, user, drill):
    client = world.client(user)
    shown = [client.get(url) for url in pages(drill)]
    assert all(b'class="banner drill"' in page.content for page in shown)
    paths = [f"drills/{drill.pk}/", f"defaults/{drill.service.defaults.first().pk}/scenario/"]
    shown += [client.get("/drills/"), *(world.api(user).get(f"/api/v1/{path}") for path in paths)]
    return "".join(page.content.decode() for page in shown).replace(",", "")


def test_robots_belong_to_no_real_firm_and_have_no_standing_in_anything_live(world):
    world.declare()
    round = world.open_round()
    drill = start(world)
    robots = User.objects.filter(is_robot=True)
    assert robots.count() == 6  # B, C, D, the second notional member, and two managers
    assert not robots.filter(firm__is_invented=False).exists()
    for robot in robots:
        assert list(access.services(robot)) == [drill.service]
        assert not robot.has_usable_password()
        with pytest.raises(NotAllowed):
            bid(robot, round)


def test_a_member_sees_its_own_mark_and_balance_and_no_other_firms(world):
    setup.set_balances(world.service, {("B", "funded"): 31_415_926_53, ("C", "funded"): 27_182_818_28})
    drill = start(world, members=["A", "B"], seed=987654)
    bid(world.bidders["B"], open_round(drill))
    play_out(drill)
    planted = (FIRMS["B"], FIRMS["C"], "31415926.53", "27182818.28", "987654")
    seen, by_staff = text(world, world.bidders["A"], drill), text(world, world.manager, drill)
    assert "Absent" in seen
    assert [secret for secret in planted if secret in seen] == []
    assert [secret for secret in planted if secret not in by_staff] == []


def test_only_the_services_staff_and_the_chosen_members_see_a_drill(world, make_world):
    drill = start(world)
    assert statuses(world, world.auditor, drill) == {200}
    for user in (world.bidders["B"], world.administrator, make_world(name="Other").manager):
        assert statuses(world, user, drill) == {404}


def test_a_practice_is_its_traders_alone_and_shows_no_real_firm(world):
    trader = world.bidders["A"]
    drill = practise(trader)
    bid(trader, open_round(drill))
    close(drill)
    seen = text(world, trader, drill)
    assert "beside the robots" in seen
    assert "50000000.00" not in seen
    assert not any(FIRMS[code] in seen for code in "BCDX")
    for user in (world.manager, world.auditor, world.person("Colleague", "bidder", "A")):
        assert statuses(world, user, drill) == {404}


def test_all_of_a_users_roles_can_go_together(world):
    start(world)
    world.bidders["A"].roles.all().delete()
    assert not access.services(world.bidders["A"]).exists()


@pytest.mark.parametrize("who", ["manager", "bidder"])
def test_a_removed_role_is_gone_from_the_drill_at_once(world, who):
    drill = start(world)
    user = world.approver if who == "manager" else world.bidders["A"]
    assert statuses(world, user, drill) == {200}
    Role.objects.get(user=user, service=world.service).delete()
    assert statuses(world, user, drill) == {404}
    assert statuses(world, world.manager, drill) == {200}


def test_a_firm_that_defaults_loses_its_drills_and_practice_in_the_same_transaction(world):
    trader = world.bidders["A"]
    drills = start(world, members=["A", "B"]), practise(trader)
    join_another_service(world, "A")
    world.declare("A")
    for drill in drills:
        assert statuses(world, trader, drill) == {404}
        with pytest.raises(NotAllowed):
            bid(trader, open_round(drill))
    assert statuses(world, world.bidders["B"], drills[0]) == {200}


def test_the_worker_removes_a_role_that_has_lapsed_in_any_other_way(world):
    drill = start(world)
    join_another_service(world, "A")
    world.members["A"].status = Membership.Status.DEFAULTED
    world.members["A"].save()
    conductor.advance_all()
    assert statuses(world, world.bidders["A"], drill) == {404}


def test_a_seat_that_hides_live_balances_hides_their_copy(make_world):
    world = make_world("otc-clear")
    seated = world.person("Seated manager", "manager")
    world.declare(seats=[seated])
    assert statuses(world, seated, start(world)) == {404}
    with pytest.raises(NotAllowed, match="hides this service's balances"):
        start(world, user=seated)
    assert statuses(world, seated, start(world, "invented", user=seated)) == {200}


def test_a_seat_in_the_drill_hides_its_marks(make_world):
    world = make_world("otc-clear")
    seated = world.person("Seated manager", "manager")
    drill = start(world)
    declarations.give_seats(world.manager, drill.service.defaults.get(), [seated.pk])
    close(drill)
    for url in (f"/api/v1/drills/{drill.pk}/", f"/api/v1/services/{world.service.pk}/drill-record/"):
        assert FIRMS["A"] in world.api(world.manager).get(url).content.decode()
        assert FIRMS["A"] not in world.api(seated).get(url).content.decode()


def test_a_real_members_copy_cannot_be_declared_in_default(world):
    drill = start(world)
    proposal = declarations.propose_declaration(world.manager, drill.service.memberships.get(code="B"), {})
    with pytest.raises(Refused, match="only a notional member"):
        world.approve(proposal)
    assert Drill.objects.get().service.defaults.count() == 1
