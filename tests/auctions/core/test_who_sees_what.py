"""Each cell of the table in docs/auctions.md, on the round's page and in the API together."""

import uuid

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from auctions.core import access
from auctions.core.access import results as result_access
from auctions.core.services import attendance, messages, phoned, rounds, verdicts
from auctions.engine.formats import Quote
from dmpsite.audit.models import Entry
from dmpsite.errors import NotAllowed, Refused
from funds.core.access import BIDDER, MANAGER
from funds.core.services import setup
from tests.auctions.core.helpers import subjects, text

PRICES = {"A": -171_17, "B": -182_28}
SIGNS = {"A's price": "171.17", "B's price": "182.28", "A": "Aardvark", "B": "Bittern"}


def seen(world, user, round):
    api, base = world.api(user), f"/api/v1/rounds/{round.pk}/"
    answers = "".join(api.get(base + tail).content.decode() for tail in ("", "bids/", "participants/", "ranking/"))
    page = world.client(user).get(round.get_absolute_url()).content.decode().partition("<main")[2]
    on_page = {name for name, sign in SIGNS.items() if sign in page}
    in_api = {name for name, sign in SIGNS.items() if sign in answers}
    own = {code for code in PRICES if user.firm_id == world.members[code].firm_id}
    assert on_page - own == in_api - own
    return on_page - own


def count(world, user, round):
    return world.api(user).get(f"/api/v1/rounds/{round.pk}/").json()["bid_count"]


def open_with_bids(world):
    round = world.open_round()
    for code, price in PRICES.items():
        world.bid(round, code, price)
    return round


def test_while_a_round_is_open(world):
    world.declare()
    round = open_with_bids(world)
    assert (seen(world, world.bidders["B"], round), count(world, world.bidders["B"], round)) == ({"B's price"}, None)
    assert (seen(world, world.trader, round), count(world, world.trader, round)) == (set(), 2)
    assert seen(world, world.manager, round) == seen(world, world.auditor, round) == {"A", "B"}
    for outsider in (world.administrator, world.bidders["X"]):
        assert world.client(outsider).get(round.get_absolute_url()).status_code in (302, 404)
        assert world.api(outsider).get(f"/api/v1/rounds/{round.pk}/").status_code in (401, 404)


def test_after_the_close_and_after_the_sale(make_world):
    world = make_world(dmg_may_bid=False)
    world.declare()
    round = world.close(open_with_bids(world))
    assert seen(world, world.bidders["B"], round) == {"B's price"}
    assert seen(world, world.trader, round) == {"A's price", "B's price"}
    assert seen(world, world.manager, round) == seen(world, world.auditor, round) == set(SIGNS)
    assert Entry.objects.filter(actor=world.trader, action="looked").exists()
    world.approve(world.propose_award(round))
    assert seen(world, world.bidders["B"], round) == {"A's price", "B's price"}
    assert seen(world, world.bidders["C"], round) == {"A's price"}
    assert seen(world, world.trader, round) == {"A's price", "B's price"}
    outcomes = [result_access.own_outcome(access.round_access_or_404(world.bidders[code], round.pk)) for code in "ABC"]
    assert outcomes == ["won", "lost", "no_bid"]


def test_a_trader_who_may_bid_sees_only_the_prices_that_sold_the_portfolio(world):
    world.declare()
    failed = world.close(open_with_bids(world))
    assert seen(world, world.trader, failed) == set()
    world.approve(verdicts.propose_no_sale(world.manager, failed, "Too dear"))
    sold = world.auction(PRICES, failed.portfolio)
    assert seen(world, world.trader, failed) == set()
    assert seen(world, world.trader, sold) == {"A's price", "B's price"}


def test_otc_clears_seated_staff_see_what_its_traders_see(make_world):
    world = make_world("otc-clear")
    seated = world.person("Seated", MANAGER)
    world.declare(seats=[seated, world.trader])
    round = open_with_bids(world)
    assert (seen(world, seated, round), count(world, seated, round)) == (set(), 2)
    with pytest.raises(NotAllowed):
        attendance.excuse(seated, round, "C", "Closed")
    world.close(round)
    assert seen(world, seated, round) == seen(world, world.trader, round) == {"A's price", "B's price"}
    assert seen(world, world.manager, round) == set(SIGNS)
    proposal = world.propose_award(round)
    pages = text(world, seated, f"/rounds/{round.pk}/award/") + text(world, seated, proposal)
    world.approve(proposal)
    award = round.awards.get()
    pages += text(world, seated, award) + text(world, seated, f"/awards/{award.pk}/undo/")
    assert "Aardvark" not in pages and "Aardvark" in text(world, world.manager, award)
    assert world.api(seated).get(f"/api/v1/awards/{award.pk}/").json()["fills"] == []
    assert world.client(seated).get(f"/awards/{award.pk}/register/").status_code == 403


@pytest.mark.parametrize("also_a_bidder", [False, True])
@pytest.mark.paperwork
def test_a_dmg_that_may_not_bid_is_not_told_its_own_firms_part(make_world, also_a_bidder):
    world = make_world("otc-clear")
    seated = world.person("Seated", MANAGER)
    if also_a_bidder:
        setup.grant_role(world.trader, world.service, BIDDER)
    world.declare(seats=[seated, world.trader])
    round = world.open_round()
    attendance.remind(world.manager, round)
    messages.ask(world.bidders["A"], round, "Which curve?")
    call = phoned.enter(world.manager, round, uuid.uuid4(), "D", "Dee", [Quote(-163_37)])
    phoned.confirm(world.approver, call, [Quote(-163_37)])
    pages = text(world, world.trader, round) + text(world, world.trader, "/")
    assert "163.37" not in pages and "Your firm has bid" not in pages and "Your firm has not bid" not in pages
    assert world.api(world.trader).get(f"/api/v1/rounds/{round.pk}/bids/").json()["results"] == []
    world.approve(world.propose_award(world.close(round)))

    own_part = {"Reminder to bid", "Phoned bid stored", "Your bid has won"}
    assert own_part <= set(subjects(world.bidders["D"]))
    assert own_part.isdisjoint(subjects(world.trader)) and "Sold" in subjects(world.trader)
    assert "has won" not in text(world, world.trader, round)
    assert {"Question", "Phoned bid to confirm"} <= set(subjects(world.approver)) - set(subjects(seated))


def test_the_api_logs_a_look_at_the_winners_and_gives_a_winner_no_serial_number(world):
    world.declare()
    path = f"/api/v1/rounds/{world.auction(PRICES).pk}/"
    (own,) = world.api(world.bidders["A"]).get(path).json()["fills"]
    assert own["cash"] == "-171.17" and "id" not in own
    assert world.api(world.auditor).get(path).json()["fills"] == [own]
    assert Entry.objects.get(action="looked", actor=world.auditor).summary.startswith("Looked at the winners")


def test_aliases_are_fresh_and_their_order_tells_neither_firm_nor_time(make_world):
    world = make_world(dmg_may_bid=False)
    world.declare()
    aliases, orders = set(), set()
    for _ in range(8):
        round = world.closed_round(dict.fromkeys("ABCD", -1))
        codes = {world.alias(round, code): code for code in "ABCD"}
        rows = result_access.ranking(access.round_access_or_404(world.trader, round.pk))
        assert {(row.firm, row.received_at, row.channel, row.binds_until) for row in rows} == {("", None, "", None)}
        assert [row.alias for row in rows] == sorted(codes)
        aliases |= {alias for alias, code in codes.items() if code == "A"}
        orders.add("".join(codes[row.alias] for row in rows))
    assert len(aliases) >= 7 and len(orders) > 1


def test_a_members_page_is_not_redrawn_by_what_it_may_not_know(world):
    world.declare()
    round, client = world.open_round(), world.client(world.bidders["C"])

    def pulses():
        return [
            client.get(path).context["pulse"]
            for path in (round.get_absolute_url(), "/", f"/defaults/{world.default.pk}/")
        ]

    before = pulses()
    world.bid(round, "A", -1)
    attendance.excuse(world.manager, round, "B", "Closed")
    assert pulses() == before
    world.close(round)
    closed = pulses()
    text(world, world.manager, round)
    assert pulses() == closed != before


def test_the_reserve_is_for_staff_only(make_world):
    world = make_world("lch-repo")
    world.declare()
    round = world.open_round(terms={"pricing": "uniform", "reserve": -431_21})
    for user, sees in ((world.manager, True), (world.trader, False), (world.bidders["A"], False)):
        assert ("431.21" in text(world, user, round)) == sees
        assert ("431.21" in world.api(user).get(f"/api/v1/rounds/{round.pk}/").content.decode()) == sees


def test_no_pages_query_count_grows_with_members_or_bids(make_world):
    def counts(size):
        world = make_world(name=f"Of {size}", firms={"X": "Xerus"} | {f"M{n}": f"Firm {n}" for n in range(size)})
        world.declare()
        round, found = world.open_round(), []
        for n in range(size):
            world.bid(round, f"M{n}", -200_00 - n)
        for step in (lambda: None, lambda: world.close(round), lambda: world.approve(world.propose_award(round))):
            step()
            for client in (world.client(world.manager), world.client(world.bidders["M0"])):
                client.get(round.get_absolute_url())
                with CaptureQueriesContext(connection) as queries:
                    assert client.get(round.get_absolute_url()).status_code == 200
                found.append(len(queries))
        return found

    assert counts(3) == counts(12)


def test_a_live_round_cannot_be_closed_early(world, settings):
    settings.DMP_DEMO = False
    world.declare()
    with pytest.raises(Refused, match="cannot be closed early"):
        rounds.bring_forward(world.manager, world.open_round())
