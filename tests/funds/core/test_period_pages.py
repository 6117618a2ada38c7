from django.urls import reverse

from funds.core import access
from funds.core.services import declarations


def test_a_member_sees_its_own_way_through_the_period(world):
    world.declare()
    world.record("market", result="-210.00")
    proposal = declarations.propose_declaration(world.manager, world.members["A"], {})
    assert "Joins that of Xerus Brothers" in world.client(world.approver).get(proposal.get_absolute_url()).text
    pk = world.approve(proposal).default.pk

    api = world.api(world.bidders["B"])
    period = api.get(reverse("api_period", args=[pk])).json()
    assert (period["name"], period["last_day"]) == ("Cooling-off period", None)
    assert [row["borne_by_own_firm"] for row in period["defaults"]] == ["20.00", "0.00"]
    rows = api.get(reverse("api_period_openings", args=[pk])).json()["results"]
    assert [(row["party"], row["taken_earlier"], row["opens_with"]) for row in rows] == [
        ("clearing_house", "10.00", "0.00"),
        ("B", "20.00", "80.00"),
    ]
    url = reverse("period", args=[pk])
    assert "Capybara" in world.client(world.auditor).get(url).text
    for reader in (world.bidders["B"], world.trader):
        assert "Capybara" not in world.client(reader).get(url).text


def test_a_seat_that_hides_bidders_hides_them_in_the_whole_period(make_world):
    world = make_world("otc-clear")
    seated, later = world.person("Seated", access.MANAGER), world.person("Seated later", access.MANAGER)
    first, second = world.declare(seats=[seated]), world.declare("A", seats=[])
    declarations.give_seats(world.manager, second, [later.pk])
    assert not any(
        access.access_to_default(user, default).sees_names for user in (seated, later) for default in (first, second)
    )
    assert "Capybara" not in world.client(seated).get(reverse("period", args=[second.pk])).text
    assert "allocated as a whole" in world.client(seated).get(second.get_absolute_url()).text


def test_a_later_default_is_marked_provisional_only_while_its_period_is(make_world):
    world = make_world("otc-clear")
    world.declare()
    world.auction({"B": -1_00})
    second = world.declare("A")
    book, url = world.portfolio(), reverse("waterfall", args=[second.pk])
    assert "Provisional." in world.client(world.manager).get(url).text
    world.auction({"B": -1_00}, book)
    assert "Provisional." not in world.client(world.manager).get(url).text
