"""The toy's own member field, capital, portfolio fields and event work everywhere, from their declarations alone."""

from fractions import Fraction

import pytest
from django.urls import reverse
from jsonschema import Draft202012Validator

from funds.core import access
from funds.core.domain import ledger, scenarios
from funds.core.models import Proposal
from funds.engine import CLEARING_HOUSE, RULEBOOKS, ScenarioError, json_schema, parse_scenario
from funds.engine.fields import Field, by_name
from funds.engine.rulebooks import register
from funds.engine.simulation.writing import run_document
from funds.engine.whatif import compare, usual_assumptions
from tests.funds.console.helpers import as_shown, proposal_from, submit
from tests.funds.sizing.helpers import upload
from tests.toy_rulebook.rulebook import Toy

FINE = {"type": "fine", "title": "Late", "result": "-5.00", "days_late": "2.5", "reported_by": "B"}
DOCUMENT = {
    "format": 1,
    "rulebook": "toy",
    "currency": "CHF",
    "defaulter": {"contribution": "30"},
    "clearing_house": {"reserve": "7"},
    "members": [{"id": "A", "founder": True}, {"id": "B"}],
    "events": [{"id": "fine"} | FINE],
}


@pytest.fixture
def world(make_world):
    return make_world("toy")


def test_they_are_read_and_written():
    Draft202012Validator(json_schema()).validate(DOCUMENT)
    scenario = parse_scenario(DOCUMENT)
    assert [member.value("founder") for member in scenario.members] == [True, False]
    assert scenario.value("reserve") == 7_00
    assert scenario.events[0].own == {"days_late": Fraction(5, 2), "reported_by": "B"}
    opening = parse_scenario(DOCUMENT | {"events": []})
    assert parse_scenario(run_document(opening, "Again")) == opening


@pytest.mark.parametrize(
    ("change", "problem", "schema_sees_it"),
    [
        ({"members": [{"id": "B", "founder": 1}]}, "members[0].founder: must be true or false, not a number", True),
        ({"clearing_house": {"reserve": "-1"}}, "clearing_house.reserve: must not be negative, but is -1", False),
        ({"events": [{"id": "e"} | FINE | {"days_late": 0}]}, "events[0].days_late: must be above 0, but is 0", False),
        ({"events": [{"id": "e"} | FINE | {"reported_by": 1}]}, "events[0].reported_by: must be text", True),
        ({"events": [{"id": "e"} | FINE | {"reported_by": "Z"}]}, "events[0].reported_by: 'Z' is not a member", False),
        ({"rulebook": "lch-fx"}, "clearing_house.reserve: lch-fx has no such field", True),
    ],
)
def test_a_bad_value_is_refused_with_its_path(change, problem, schema_sees_it):
    with pytest.raises(ScenarioError) as refused:
        parse_scenario(DOCUMENT | change)
    assert str(refused.value).startswith(problem)
    assert Draft202012Validator(json_schema()).is_valid(DOCUMENT | change) != schema_sees_it


def test_two_rulebooks_cannot_give_one_name_two_types():
    clashing = type("Other", (Toy,), {"name": "other", "portfolio_fields": by_name(Field("broker", "Broker's fee"))})
    with pytest.raises(TypeError, match="broker is already declared as text"):
        register(clashing())


def test_a_member_field_cannot_take_the_name_of_a_sizing_field_of_another_type():
    fields = Toy.member_fields | by_name(Field("sponsor", "Sponsor", "flag", default=False))
    with pytest.raises(TypeError, match="sponsor is already declared as"):
        register(type("Other", (Toy,), {"name": "other", "member_fields": fields})())


def test_the_other_rulebooks_get_the_toys_reserve_as_second_capital():
    """Of 137.00, the contribution meets 30.00, the pot 100.00 and the reserve 7.00."""
    members = [{"id": "A", "funded": "100"}]
    document = DOCUMENT | {"members": members, "events": [{"id": "fall", "type": "market", "result": "-137"}]}
    assert usual_assumptions(document).second is None
    paid = {column.key: (column.layers["second"], column.members["A"]) for column in compare(document)}
    assert paid == dict.fromkeys(["otc-clear", "nasdaq", "toy", "pro-rata"], (7_00, 100_00)) | {"lch": (0, 107_00)}


def test_a_member_field_and_capital_go_from_the_console_to_the_waterfall(world):
    client, api = world.client(world.administrator), world.api(world.administrator)
    members = f"/api/v1/setup/services/{world.service.pk}/members/"
    form = reverse("admin:funds_membership_change", args=[world.members["A"].pk])
    world.approve(proposal_from(submit(client, form, founder="on", reason="Signed the charter")))
    assert api.post(members, {"members": [{"id": "B", "founder": True}], "reason": "So did B"}).status_code == 202
    world.approve(Proposal.objects.pending().get())
    upload(world, "members", "id,name,funded,founder", [("C", world.firms["C"], 100, "yes")])
    world.approve(Proposal.objects.pending().get())
    assert [row["id"] for row in api.get(members).json()["results"] if row["founder"]] == ["A", "B", "C"]
    assert as_shown(client, form)["founder"] == ["on"]
    assert "Founder" in client.get(reverse("admin:funds_membership_changelist")).text
    settings = reverse("admin:funds_service_change", args=[world.service.pk])
    world.approve(proposal_from(submit(client, settings, capital_reserve="50", reason="Set aside")))

    # 130.00 stands before the members. D alone is an absentee that is no founder, so it pays first.
    default = world.declare()
    world.auction({"A": -260_00})
    assert world.charged() == {"D": 100_00, "A": 10_00, "B": 10_00, "C": 10_00}
    world.record("market", result="-290")
    assert ledger.available(world.service)[CLEARING_HOUSE, "reserve"] == 30_00
    assert "founder" not in world.api(world.manager).get(f"/api/v1/services/{default.service_id}/members/").text


def test_member_fields_of_every_simple_type_are_stored_and_checked(make_world, monkeypatch):
    further = by_name(
        Field("cap", "Cap", default=0),
        Field("rating", "Rating", "number", default=1, sign="positive"),
        Field("desk", "Desk", "text", default=""),
    )
    monkeypatch.setattr(RULEBOOKS["toy"], "member_fields", Toy.member_fields | further)
    world = make_world("toy")
    api, members = world.api(world.administrator), f"/api/v1/setup/services/{world.service.pk}/members/"
    given = {"id": "A", "cap": "12.50", "rating": "2.5", "desk": "Rates"}
    assert "above zero" in api.post(members, {"members": [given | {"rating": "0"}], "reason": "New"}).text
    api.post(members, {"members": [given], "reason": "New"})
    world.approve(Proposal.objects.pending().get())
    assert given.items() <= api.get(members).json()["results"][0].items()
    form = reverse("admin:funds_membership_change", args=[world.members["A"].pk])
    world.approve(proposal_from(submit(world.client(world.administrator), form, rating="3.5", reason="Raised")))
    first, second, *_ = scenarios.current(world.declare()).members
    assert first.own == {"founder": False, "cap": 12_50, "rating": Fraction(7, 2), "desk": "Rates"}
    assert second.own == {"founder": False, "cap": 0, "rating": 1, "desk": ""}


def test_an_event_is_entered_shown_corrected_and_masked(world, monkeypatch):
    default, client = world.declare(seats=[world.manager]), world.client(world.manager)
    typed = {"title": "Late", "result_sign": "minus", "result_size": "5", "days_late": "2.5", "reported_by": "B"}
    proposal = proposal_from(submit(client, reverse("record_event", args=[default.pk, "fine"]), **typed))
    assert proposal.payload["body"] == FINE
    assert (
        world.api(world.manager).post(reverse("api_events", args=[default.pk]), {"event": FINE}).json()["id"]
        == proposal.pk
    )
    event = world.approve(proposal).events.get()
    shown = client.get(event.get_absolute_url()).text
    assert all(words in shown for words in ("Days late", "2.5", "Reported by", world.firms["B"]))
    assert as_shown(client, reverse("correct_event", args=[event.pk]))["reported_by"] == ["B"]

    def body_for(user):
        return access.event_body(access.access_to_default(user, default), event)

    monkeypatch.setattr(RULEBOOKS["toy"], "hides_bidders_from_seated_staff", True)
    assert body_for(world.auditor) == FINE | {"id": event.key}
    assert body_for(world.manager).keys() == {"id", "type", "title", "result", "days_late"}
    assert body_for(world.bidders["A"]) is None


def test_portfolio_fields_are_entered_masked_and_carried_into_the_sale(world):
    default = world.declare()
    common = {"product": "IRS", "margin": "900", "guide_price": "-40", "broker": "Quince & Co"}
    submit(world.client(world.manager), reverse("new_portfolio", args=[default.pk]), name="By form", **common)
    world.api(world.manager).post(reverse("api_portfolios", args=[default.pk]), {"name": "By API"} | common)
    assert [each.terms for each in default.portfolios.all()] == [{"guide_price": -40_00, "broker": "Quince & Co"}] * 2
    foreign = world.api(world.manager).post(
        reverse("api_portfolios", args=[default.pk]), {"name": "N", "rap": "1"} | common
    )
    assert "This rulebook has no rap." in foreign.text

    round = world.open_round(default.portfolios.first())
    staff, member = (
        world.api(user).get(reverse("api_portfolio", args=[round.portfolio_id])).json()
        for user in (world.manager, world.bidders["A"])
    )
    assert (staff["guide_price"], staff["broker"]) == ("-40.00", "Quince & Co")
    assert member["guide_price"] == "-40.00" and "broker" not in member
    page = world.client(world.bidders["A"]).get(reverse("round", args=[round.pk]), follow=True).text
    assert "Guide price" in page and "Quince" not in page

    world.bid(round, "A", -10_00)
    world.approve(world.propose_award(world.close(round)))
    assert scenarios.current(world.default).events[0].own == {"guide_price": -40_00, "broker": "Quince & Co"}
