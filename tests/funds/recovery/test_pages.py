import re
import uuid
from datetime import timedelta
from decimal import Decimal

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from dmpsite.db import clock
from dmpsite.errors import Invalid
from funds.core import access
from funds.core.charts.sankey import sankey
from funds.core.extension_points import FundsExtension
from funds.core.models import Proposal
from funds.recovery import charts, report, urls
from funds.recovery.access import RecoveryAccess
from funds.recovery.services import closure, voluntary
from funds.uploads import services as uploads
from tests.funds.recovery import play
from tests.funds.recovery.play import WHOLE, do, each, posted
from tests.world import FIRMS

DAY = play.FRIDAY
ROUTES = [route.name for route in [*urls.urlpatterns, *urls.api_patterns] if len(route.pattern.converters) == 1]


def at(world, route, *more):
    return reverse(route, args=[world.default.pk, *more])


def send(world, route, approve=True, **data):
    response = world.client(world.manager).post(at(world, route), data)
    assert response.status_code == 302, response.context["form"].errors
    if approve:
        assert world.client(world.approver).get(response.url).status_code == 200
        world.approve(Proposal.objects.first())
        assert world.client(world.auditor).get(response.url).status_code == 200


def post(world, route, user=None, more=(), **body):
    response = world.api(user or world.manager).post(at(world, f"api_recovery_{route}", *more), body, format="json")
    if response.status_code == 202:
        world.approve(Proposal.objects.get(pk=response.data["id"]))
    return response


def closed(world):
    """Each figure that B gives ends in 77."""
    play.exhaust(world, 60_00, paid=False)
    play.pay(world, amounts={"A": 10_00, "B": 57_77}, reference="From Bittern Capital")
    do(world, voluntary.propose_appeal, 60_00)
    play.offer(world, A=30_00, B=47_77)
    do(world, voluntary.propose_decision)
    play.lose(world, 340_00)
    now = play.now(world)
    play.enter(world, DAY, A=now.prefunded(now.result.opening), B=77_77)
    if "ballot" in play.now(world).kit.tools:
        play.vote(world, play.open_ballot(world, days=1), **dict.fromkeys(play.now(world).survivors, False))
    do(world, closure.propose_closure, [("A", 900_00), ("B", 333_77)], "Nothing is left")
    do(world, closure.propose_instalment)
    return world


def read_everything(world, user):
    client, api, texts = world.client(user), world.api(user), []
    for route in ROUTES:
        response = (api if route.startswith("api_") else client).get(at(world, route))
        assert response.status_code in (200, 403, 404, 405), route
        texts.append(response.content.decode())
    texts += [str(list(table.rows())) for table in report.tables(access.access_to_default(user, world.default))]
    texts += [f"{notice.subject} {notice.body}" for notice in user.notices.all()]
    return "\n".join(texts)


def secrets_of_b(text):
    return set(re.findall(r"Bittern|57\.77|47\.77|333\.77|B-house", text))


@pytest.mark.paperwork
def test_a_member_sees_only_its_own_part(world):
    closed(world)
    assert len(secrets_of_b(read_everything(world, world.auditor))) == 5
    reader = access.access_to_default(world.auditor, world.default)
    assert "Net sums at closure" in [
        table.title for table in FundsExtension.in_order(lambda app: app.report_sections(reader))
    ]
    assert any(
        "ForexClear's formula" in reading
        for reading in FundsExtension.in_order(lambda app: app.report_readings(reader))
    )
    own = read_everything(world, world.bidders["A"])
    assert "A-house" in own and not secrets_of_b(own)
    assert not secrets_of_b(read_everything(world, world.trader))


@pytest.mark.paperwork
def test_seated_staff_at_otc_clear_see_no_member_and_use_no_tool(make_world):
    world = closed(make_world("otc-clear"))
    seated = world.person("Seated", access.MANAGER)
    world.default.seats.create(user=seated)
    client = world.client(seated)
    proposals = "".join(client.get(each.get_absolute_url()).content.decode() for each in Proposal.objects.all())
    assert secrets_of_b(read_everything(world, seated) + proposals) <= {"57.77"}
    assert post(world, "calls", seated).status_code == 403


@pytest.mark.parametrize(
    ("rulebook", "lacks"),
    [("lch-repo", {"tear_ups"}), ("otc-clear", {"ballots"}), ("nasdaq", {"voluntary", "haircuts"})],
)
def test_only_the_rulebooks_tools_are_offered_with_why_not(make_world, rulebook, lacks):
    world = make_world(rulebook)
    world.declare()
    client = world.client(world.manager)
    overview = client.get(at(world, "recovery")).content.decode()
    for tool in ("cash", "voluntary", "haircuts", "ballots", "tear_ups", "closure", "replenishment"):
        url = at(world, f"recovery_{tool}")
        assert (client.get(url).status_code, url in overview) == ((404, False) if tool in lacks else (200, True))
    assert "The waterfall still covers the loss." in overview
    assert "still covers" not in world.client(world.bidders["A"]).get(at(world, "recovery")).content.decode()


def test_no_pages_queries_grow_with_the_members(make_world):
    def counts(firms, name):
        world = closed(make_world(firms={code: f"{name} {firm}" for code, firm in firms.items()}, name=name))
        client, found = world.client(world.manager), []
        for route in ("recovery", "recovery_cash", "recovery_haircuts", "recovery_ballots", "recovery_closure"):
            with CaptureQueriesContext(connection) as queries:
                assert client.get(at(world, route)).status_code == 200
            found.append(len(queries))
        return found

    few = counts(FIRMS, "Few")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(play, "WHOLE", WHOLE + 600_00)  # three more members, funded and unfunded
        many = counts(FIRMS | {code: code for code in "EFG"}, "Many")
    assert all(after <= before for before, after in zip(few, many, strict=True)), (few, many)


def test_lch_by_forms(make_world):
    world = make_world(terms={"sizing": {"floor": "40"}})
    world.declare()
    play.lose(world, WHOLE + 60_00)
    member = world.client(world.bidders["A"])
    send(world, "recovery_call")
    assert "your firm is to pay 100.00 GBP by Monday 22 March 2027" in member.get(at(world, "default")).text
    member.post(at(world, "recovery_advise"), {"purpose": "unfunded", "amount": "100", "reference": "W-1"})
    assert "W-1" in world.client(world.manager).get(at(world, "recovery_cash")).content.decode()
    send(world, "recovery_remind", approve=False)
    play.pay(world, amounts={"A": 100_00, "B": 40_00})
    send(world, "recovery_appeal", amount="60")
    for _ in range(2):
        member.post(at(world, "recovery_offer"), {"amount": "60", "understood": "on", "key": uuid.UUID(int=1)})
    send(world, "recovery_decide")
    world.record("completion")
    world.record("recovery", amount="100.00")
    send(world, "recovery_refund")
    assert posted(world, "paid", "unfunded") == {"A": 95_00, "B": 40_00}
    send(world, "recovery_replenish")
    assert posted(world, "called", "funded") == each(5_00)


def test_a_tear_up_by_forms(make_world, travel):
    world = make_world("nasdaq")
    world.declare()
    portfolio = world.portfolio()
    for _ in range(2):
        world.closed_round({}, portfolio)
    send(world, "recovery_poll", approve=False, contract="Gas", deadline="2027-03-19T13:00:00")
    poll = world.default.polls.get()
    assert (
        world.client(world.bidders["A"]).post(at(world, "recovery_quote", poll.pk), {"price": "9"}).status_code == 302
    )
    assert post(world, "quote", world.bidders["B"], [poll.pk], price="8.5").status_code == 204
    assert [
        row["price"] for row in world.api(world.bidders["B"]).get(at(world, "api_recovery_quotes")).data["results"]
    ] == ["8.5"]
    travel(hours=1)
    prices = {"last_price": "10", "poll": poll.pk, "judged_price": "9", "margin_before": "900", "margin_after": "100"}
    holders = {"holders_party": ["A", "B"], "holders_amount": ["300", "100"]}
    send(world, "recovery_tear_up", contract="Gas", listed="0", lots="40", lot_size="1", **prices, **holders)
    body = {"contract": "Oil", "listed": True, "lots": -3, "holders": {"C": 3}, "last_price": "5", "own_price": "6"}
    assert post(world, "tear_ups", **body, margin_before="100", portfolio=portfolio.pk).status_code == 202
    made = world.api(world.manager).get(at(world, "api_recovery_tear_ups")).data["results"]
    assert [[part["owed"] for part in one["parts"]] for one in made] == [["30.00", "10.00"], ["3.00"]]
    assert "30.00" in world.client(world.bidders["A"]).get(at(world, "recovery_tear_ups")).content.decode()


def test_from_a_call_to_closure_by_api(world):
    world.declare()
    play.lose(world, WHOLE + 400_00)
    assert post(world, "calls", world.bidders["A"]).status_code == 403
    assert post(world, "calls", amount="1.001").status_code == 400
    assert "limit" in post(world, "calls", amount="400.01").data["detail"]
    post(world, "calls")
    assert post(world, "advices", world.bidders["A"], purpose="unfunded", amount="5", reference="x").status_code == 204
    post(world, "payments", purpose="unfunded", amounts={"A": "100"}, day="2027-03-19")
    post(world, "appeals", amount="10")
    assert post(world, "offers", world.bidders["B"], id=str(uuid.uuid4()), amount="10").status_code == 204
    post(world, "decision")
    post(world, "haircuts", flows=[{"date": "2027-03-19", "account": "A1", "member": "A", "amount": "720"}])
    post(world, "ballots", deadline=(clock.now() + timedelta(hours=1)).isoformat(), days=2)
    ballot = world.default.ballots.get().pk
    codes = [post(world, "vote", world.bidders[code], [ballot], in_favour=False).status_code for code in "AABCD"]
    assert codes == [204, 409, 204, 204, 204]
    assert post(world, "vote", world.bidders["A"], [ballot + 1], in_favour=False).status_code == 404
    post(world, "closure", values={"A": "700", "B": "-50"}, reason="The vote failed")
    post(world, "instalments")
    state = world.api(world.manager).get(at(world, "api_recovery")).data
    assert (state["closed_on"], state["uncovered"], state["due"], state["held"]) == (
        "2027-03-19",
        "0.00",
        "500.00",
        "190.00",
    )
    (own,) = world.api(world.bidders["A"]).get(at(world, "api_recovery_closure")).data["results"]
    assert (own["paid_out"], own["still_owed"]) == ("40.00", "660.00")


def test_files(make_world, settings, tmp_path):
    settings.MEDIA_ROOT = tmp_path
    world = play.exhaust(make_world("otc-clear"), 100_00)
    portfolio = world.portfolio()

    def upload(target, content, **options):
        return world.approve(uploads.run(world.manager, target, world.default, content.encode(), **options).proposal)

    flows = "date,account,member,amount\n2027-03-19,A1,A,950.00\n"
    with pytest.raises(Invalid, match="row 3, column member: X is not a surviving member"):
        upload("flows", flows + "2027-03-19,X1,X,1.00\n")
    upload("flows", flows)
    with pytest.raises(Invalid, match="already been entered"):
        upload("flows", flows)
    contracts = "contract,member,product,last_settled,value,mirror\nT1,A,IRS,0.00,5.00,yes\nT2,B,IRS,0.00,9.00,no\n"
    upload("contracts", contracts, portfolio=portfolio.pk, extent="mirrors", reason="No bids")
    upload("close-out", "member,value\nA,100.00\nB,70.00\n", reason="Nothing is left")
    assert posted(world, "charged", "closure") == {"A": 50_00, "B": 35_00}


def test_the_haircut_chart_holds_only_the_readers_accounts(world):
    play.exhaust(world, 100_00)
    play.enter(world, DAY, A=772_50, B=257_50)

    def drawn(user):
        chart = charts.haircuts(RecoveryAccess(access.access_to_default(user, world.default)))
        return chart and [list(trace["y"]) for trace in chart.figure["data"]]

    assert drawn(world.manager) == [[930.0], [100.0]]
    assert drawn(world.bidders["B"]) == [[232.5], [25.0]]
    assert drawn(world.bidders["C"]) is drawn(world.trader) is None


def test_a_member_is_told_what_it_owes_and_what_can_still_be_called(world):
    world.declare()
    play.lose(world, play.PREFUNDED + 120_00)
    play.call(world)
    play.pay(world, amounts={"A": 10_00})
    state = world.api(world.bidders["A"]).get(at(world, "api_recovery")).json()
    assert (state["to_pay"], state["callable"]) == ("20.00", "70.00")


def test_a_closed_default_shows_its_steps_what_is_lost_and_no_new_money_as_a_loss(world):
    closed(world)
    reader = access.access_to_default(world.auditor, world.default)
    steps = [row[1] for row in report.tables(reader)[0].rows()]
    assert (steps[0], steps[-1], len(steps)) == ("Call unfunded contributions", "Pay an instalment", 8)
    sums = world.api(world.auditor).get(at(world, "api_recovery_closure")).json()["results"]
    assert (
        sum(Decimal(row["lost"]) for row in sums)
        == sum(posted(world, "charged", "closure").values()) / Decimal(100)
        > 0
    )
    outcome = access.outcome(reader, access.allocation(reader))
    flows = {(source, target) for source, target, _ in sankey(outcome, lambda **_: "").table.rows()}
    assert {source for source, target in flows if target == "Haircuts of members' gains"} == {"Not met at the time"}
