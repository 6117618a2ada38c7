from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from auctions.core.models import Bid
from auctions.core.services import portfolios
from auctions.trades.domain import holdings
from auctions.trades.domain.holdings import Selection
from auctions.trades.services import books, trades
from dmpsite.errors import Invalid, Refused
from funds.core.services.events import completion_blockers
from tests.auctions.trades.helpers import ACCOUNTS, ids, load, simple, split_all


def only(*numbers):
    return Selection(trade_ids=tuple(f"SECRET-{number}" for number in numbers))


def place_of(world, number):
    return world.default.trades.get(trade_id=f"SECRET-{number}").portfolio


def test_a_split_by_market_and_product_keeps_clients_apart(booked):
    made = {(each.account, each.market, each.product): ids(each) for each in split_all(booked)}
    assert made == {
        ("house", "EUR", "IRS"): ["SECRET-4"],
        ("house", "USD", "IRS"): ["SECRET-1", "SECRET-2"],
        ("house", "USD", "inflation"): ["SECRET-3"],
        ("Hazel Fund", "USD", "IRS"): ["SECRET-6"],
    }
    assert place_of(booked, 5) is None


def test_a_split_by_market_follows_the_product_rule_and_a_chosen_pool(booked):
    with pytest.raises(Invalid, match="not one of"):
        trades.choose_pool(booked.manager, booked.default, only(5), "", "CCS")
    trades.choose_pool(booked.manager, booked.default, Selection(product="CCS"), "eur", "irs")
    load(booked)
    split_all(booked, by_product=False)
    assert ids(place_of(booked, 5)) == ["SECRET-4", "SECRET-5"]
    assert (place_of(booked, 1).product, len(ids(place_of(booked, 1)))) == ("inflation", 3)


def test_trades_in_no_portfolio_block_completion(booked):
    for portfolio in split_all(booked):
        booked.auction({"A": -1_00}, portfolio)
    with pytest.raises(Refused, match="Not yet in a portfolio: 1 trade"):
        booked.record("completion")
    trades.remove(booked.manager, booked.default, only(5), "Matured")
    assert completion_blockers(booked.default) == []


def test_a_move_that_would_mix_accounts_or_markets_changes_nothing(booked):
    split_all(booked)
    house = place_of(booked, 1)
    for number, cause in ((6, "cannot hold trades of Client"), (4, "one currency")):
        with pytest.raises(Invalid, match=cause):
            trades.move(booked.manager, booked.default, only(number), house)
    with pytest.raises(Invalid, match="'SECRET-9' is not among"):
        trades.move(booked.manager, booked.default, only(5, 9), house)
    assert ids(house) == ["SECRET-1", "SECRET-2"]


def test_a_move_versions_both_portfolios_and_voids_open_bids(booked):
    split_all(booked)
    source, round = place_of(booked, 3), booked.open_round(place_of(booked, 1))
    booked.bid(round, "A", -1_00)
    trades.move(booked.manager, booked.default, only(3), round.portfolio)
    source.refresh_from_db()
    assert (source.version, place_of(booked, 3).version, place_of(booked, 3).product) == (2, 2, "inflation")
    assert not Bid.objects.standing().exists()
    assert booked.bidders["B"].notices.filter(subject__contains="bids void").exists()
    booked.bid(round, "A", -1_00)
    booked.close(round)
    with pytest.raises(Refused, match="Bidding for"):
        trades.move(booked.manager, booked.default, only(3), None)


def test_a_choice_made_on_an_earlier_sight_is_refused(booked):
    seen = holdings.book_of(booked.default).revision
    load(booked, simple("late,USD,IRS,1"))
    with pytest.raises(Refused, match="changed since you looked"):
        trades.remove(booked.manager, booked.default, Selection(), "Wrong file", seen=seen)


def test_a_portfolio_cannot_be_edited_away_from_its_trades(booked):
    split_all(booked)
    for change in ({"account": "Hazel Fund"}, {"market": "EUR"}, {"product": "inflation"}):
        house = place_of(booked, 1)
        with pytest.raises(Invalid):
            portfolios.update(booked.manager, house, replace(books._details(house), **change))
    portfolios.retire(booked.manager, place_of(booked, 1))
    assert place_of(booked, 1) is None


def test_combining(booked):
    load(booked, simple("R,USD,IRS,1"), account="Rowan Life")
    split_all(booked, estimated_loss=7)
    with pytest.raises(Invalid, match="House and client"):
        books.combine(booked.manager, [place_of(booked, 1), place_of(booked, 6)], "Mixed")
    with pytest.raises(Invalid, match="one currency"):
        books.combine(booked.manager, [place_of(booked, 1), place_of(booked, 4)], "Mixed")
    sources = [place_of(booked, 1), place_of(booked, 3)]
    both = books.combine(booked.manager, sources, sources[0].name)
    assert (both.product, both.margin, both.estimated_loss, len(ids(both))) == ("inflation", 200_00, 14, 3)
    assert [source.state for source in sources] == ["retired", "retired"]
    clients = [place_of(booked, 6), booked.default.trades.get(trade_id="R").portfolio]
    pooled = books.combine(booked.manager, clients, "Clients", 150_00)
    assert (pooled.account, pooled.margin) == ({"Hazel Fund": "100", "Rowan Life": "100"}, 150_00)
    assert booked.auction({"A": -1_00}, pooled).state == "awarded"


def test_dividing_loses_no_unit_or_weight(make_world):
    world = make_world("otc-clear")
    world.declare(margin=ACCOUNTS)
    source = world.portfolio(margin=100_01, estimated_loss=11)
    load(world, simple("S,HKD,IRS,1,2030-01-01", "L,HKD,IRS,1,2050-01-01", more=",maturity"), portfolio=source.pk)
    with pytest.raises(Invalid, match="every trade"):
        books.divide(world.manager, source, Selection(), "All", Decimal(50))
    made = books.divide(world.manager, source, Selection(matures_from=date(2040, 1, 1)), "Long", Decimal("33.33"))
    assert (ids(source), ids(made)) == (["S"], ["L"])
    assert (made.margin, source.margin, made.estimated_loss + source.estimated_loss) == (33_33, 66_68, 11)
    assert (made.terms["rap"], source.terms["rap"]) == ("16.665", "33.335")
    again = books.combine(world.manager, [source, made], "Again")
    assert (Decimal(again.terms["rap"]), again.terms["riskiness"], again.margin) == (50, 20_00, 100_01)


def test_buckets_come_from_the_file_or_the_split(make_world):
    world = make_world("nasdaq")
    world.declare()
    load(world, simple("P,EUR,future,1,power", "G,EUR,future,1,", more=",bucket"))
    [portfolio] = split_all(world)
    assert portfolio.margin == 200_00
    assert dict(portfolio.trades.values_list("trade_id", "bucket")) == {"G": "Part 1", "P": "Part 2"}
    with pytest.raises(Invalid, match="have no bucket"):
        load(world, simple("N,EUR,future,1"), portfolio=portfolio.pk)
    with pytest.raises(Invalid, match="in the bucket “oil”"):
        trades.move(world.manager, world.default, Selection(trade_ids=("G",)), portfolio, bucket="oil")
    assert trades.move(world.manager, world.default, Selection(), portfolio, bucket="Part 2") == 1


def test_the_pages_split_move_divide_and_combine(booked):
    client, pk = booked.client(booked.manager), booked.default.pk

    def post(name, pk, query="", /, **data):
        response = client.post(reverse(name, args=[pk]) + query, data)
        assert response.status_code == 302, response.context["form"].errors

    assert "Choose its pool" in client.get(reverse("trades", args=[pk])).text
    post("choose_pool", pk, "?product=CCS", product="IRS")
    form = client.get(reverse("split_trades", args=[pk])).context["form"]
    assert [form[f"name_{i}"].initial for i in range(4)] == ["EUR IRS", "USD IRS", "USD inflation", "USD IRS client"]
    assert "needed too" in client.post(reverse("split_trades", args=[pk]), {"margin_1": "1m"}).text
    post("split_trades", pk, name_1="Dollars", margin_1="1m")
    post("move_trades", pk, "?place=none&product=inflation", to=place_of(booked, 1).pk)
    post("divide_portfolio", place_of(booked, 1).pk, name="Rest", percent="25", trade_ids="SECRET-3\r\nSECRET-5")
    assert [(place_of(booked, n).product, place_of(booked, n).margin) for n in (1, 3)] == [
        ("IRS", 750_000_00),
        ("inflation", 250_000_00),
    ]
    post("combine_portfolios", place_of(booked, 1).pk, others=[place_of(booked, 3).pk], name="All")
    post("remove_trades", pk, "?place=none", reason="Ported")
    assert len(ids(place_of(booked, 1))) == booked.default.trades.count() == 4
    assert "SECRET-5" in client.get(reverse("trades", args=[pk]), {"export": "trade-list.csv"}).getvalue().decode()
    assert client.get(reverse("trades", args=[pk]), {"place": "x", "matures_from": "y"}).status_code == 200


def test_the_api_splits_moves_divides_and_combines(booked):
    api, url = booked.api(booked.manager), f"/api/v1/defaults/{booked.default.pk}/trades/"
    assert api.get(url, {"search": "t-1"}).json()["results"][0]["notional"] == "1000.01"
    assert api.post(f"{url}pool/", {"trades": {"product": "CCS"}, "product": "IRS"}).json() == {"trades": 1}
    group = api.get(f"{url}split/").json()["results"][1]
    assert group.pop("trades") == 3
    [made] = api.post(f"{url}split/", {"parts": [group | {"name": "USD", "margin": "10.00"}]}).json()["portfolios"]
    assert api.post(f"{url}move/", {"trades": {"product": "inflation"}, "to": made["id"]}).json() == {"trades": 1}
    assert api.post(f"{url}remove/", {"trades": {"prodcut": "CCS"}, "reason": "x"}).status_code == 400
    own = f"/api/v1/portfolios/{made['id']}/"
    part = api.post(f"{own}divide/", {"trades": {"product": "CCS"}, "name": "CCS", "percent": "10"}).json()
    assert api.post(f"{own}combine/", {"others": [part["id"]], "name": "All"}).json()["margin"] == "10.00"
    assert api.post(f"{url}remove/", {"trades": {"place": "none"}, "reason": "Ported"}).json() == {"trades": 2}


def test_members_never_see_the_trades(booked):
    split_all(booked)
    round, pk = booked.open_round(place_of(booked, 1)), booked.default.pk
    for user in (booked.bidders["A"], booked.trader):
        for name in ("trades", "api_trades", "api_split_trades", "api_set_up_packs"):
            client = booked.api(user) if name.startswith("api") else booked.client(user)
            assert client.get(reverse(name, args=[pk])).status_code == 404
        assert booked.client(user).get(reverse("portfolio_pack", args=[round.portfolio_id])).status_code == 404
        page = booked.client(user).get(round.portfolio.get_absolute_url()).text
        assert "SECRET" not in page and ("3,000.01" in page) == (user == booked.trader)


def test_no_pages_query_count_grows_with_trades(booked):
    split_all(booked)
    client, portfolio = booked.client(booked.manager), place_of(booked, 1)
    urls = [reverse(name, args=[booked.default.pk]) for name in ("trades", "split_trades", "move_trades", "default")]

    def queries():
        with CaptureQueriesContext(connection) as captured:
            assert {client.get(url).status_code for url in [*urls, portfolio.get_absolute_url()]} == {200}
        return len(captured)

    before = queries()
    load(booked, simple(*(f"A{number},USD,IRS,1" for number in range(200))), portfolio=portfolio.pk)
    assert queries() == before
