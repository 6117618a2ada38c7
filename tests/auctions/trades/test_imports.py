import pytest

from auctions.trades.domain import columns, holdings
from auctions.trades.services import imports
from dmpsite.errors import Invalid, NotAllowed
from funds.uploads import services as uploads
from tests.auctions.trades.helpers import BOOK, ids, load, simple, split_all
from tests.dmpsite.tables.test_fpml import RECEIVES, document, exchange, leg, trade
from tests.queries import sql_run


def test_trades_are_stored_exactly_with_their_pools(booked):
    trades = {each.trade_id: each for each in booked.default.trades.all()}
    first = trades["SECRET-1"]
    assert (first.notional, first.npv, first.currency, str(first.maturity)) == (1000_01, -10_00, "USD", "2031-03-15")
    assert first.terms["fixed_rate"] == "0.031" and first.portfolio is None
    assert [each.account for each in trades.values()].count("house") == 5
    assert (trades["SECRET-5"].pool_market, trades["SECRET-5"].pool_product) == ("USD", "")
    assert sorted(each.number for each in trades.values()) == [1, 2, 3, 4, 5, 6]


def test_a_second_import_adds_changes_and_leaves_alone(booked):
    upload = load(booked, BOOK.replace("2000,", "2500,") + "NEW,USD,IRS,1,,,,,,,,\n")
    assert upload.report["summary"] == "1 trade would be added, 1 changed and 5 left the same."
    assert booked.default.trades.get(trade_id="SECRET-2").notional == 2500_00
    assert booked.default.trades.get(trade_id="NEW").number == 7


def test_a_bad_row_stores_nothing(booked):
    content = simple("A,USD,IRS,1,house", "B,USD,IRS,1,Nobody", f"{'C' * 201},USD,IRS,1,", more=",account")
    with pytest.raises(Invalid, match=r"(?s)row 3, column account: 'Nobody' is not.*row 4, column trade_id"):
        load(booked, content)
    with pytest.raises(Invalid, match="row 2, column notional"):
        load(booked, simple(f"A,USD,IRS,{10**16}"))
    assert booked.default.trades.count() == 6


def test_only_a_manager_imports(booked):
    for user in (booked.auditor, booked.trader, booked.bidders["A"]):
        with pytest.raises(NotAllowed):
            uploads.run(user, "trades", booked.default, BOOK.encode())


def test_an_import_cannot_put_a_client_trade_in_a_house_portfolio(booked):
    split_all(booked)
    with pytest.raises(Invalid, match="would no longer belong"):
        load(booked, BOOK.replace("-10,house", "-10,Hazel Fund"))
    house = booked.default.trades.get(trade_id="SECRET-1").portfolio
    with pytest.raises(Invalid, match="cannot hold trades of Client Hazel Fund"):
        load(booked, simple("N,USD,IRS,1"), portfolio=house.pk, account="Hazel Fund")


def test_a_sold_trade_cannot_change(booked):
    split_all(booked)
    booked.auction({"A": -1_00}, booked.default.trades.get(trade_id="SECRET-1").portfolio)
    assert "6 left the same" in load(booked).report["summary"]
    with pytest.raises(Invalid, match="has been sold"):
        load(booked, BOOK.replace("2000,", "2500,"))


@pytest.mark.parametrize(
    ("rulebook", "hedge", "product"),
    [
        ("lch-rates", "EUR,inflation", "inflation"),
        ("lch-fx", "EUR/USD,spot", "NDF"),
        ("lch-fx-2020", "EUR/USD,spot", "spot"),
    ],
)
def test_a_hedge_joins_its_portfolio_under_the_product_rules(make_world, rulebook, hedge, product):
    world = make_world(rulebook)
    world.declare()
    portfolio = world.portfolio()
    load(world, simple(f"T,{portfolio.market},{portfolio.product},1"), portfolio=portfolio.pk)
    load(world, simple(f"H,{hedge},1"), "hedges", portfolio=portfolio.pk)
    portfolio.refresh_from_db()
    assert (ids(portfolio), portfolio.product, portfolio.version) == (["H", "T"], product, 3)


def test_at_otc_clear_a_hedge_joins_only_if_made_with_a_member(make_world):
    world = make_world("otc-clear")
    world.declare()
    portfolio = world.portfolio()
    with pytest.raises(Invalid, match="only a hedge made with a member"):
        load(world, simple("H,HKD,IRS,1"), "hedges", portfolio=portfolio.pk)
    load(world, simple("H,HKD,IRS,1"), "hedges", portfolio=portfolio.pk, with_members="on")
    assert ids(portfolio) == ["H"]


def test_fpml_keeps_its_document_and_the_defaulters_side(world):
    world.declare()
    content = document(trade(f"<swap>{leg(sides=RECEIVES)}</swap>", "S"), trade(exchange("2027-06-01"), "F"))
    assert "not a named side of 2 trades" in load(world, content).report["warnings"][0]
    load(world, content, party="nobody, ALDRGB2L")
    swap, forward = (world.default.trades.get(trade_id=name) for name in "SF")
    assert swap.side == "alder" and "<swap>" in swap.xml
    assert swap.terms == {"direction": "receive fixed", "trade date": "2027-03-05", "fixed rate": "0.031"}
    assert forward.terms["direction"] == "sell"


def test_queries_grow_only_with_the_batches(world, monkeypatch):
    world.declare()
    monkeypatch.setattr(imports, "BATCH", 100)
    load(world, simple("first,USD,IRS,1"))

    def queries(count):
        with sql_run() as statements:
            load(world, simple(*(f"{count}-{number},USD,IRS,1" for number in range(count))))
        return len([sql for sql in statements if 'SET "progress"' not in sql])

    assert queries(1000) - queries(100) == 9


def test_totals_do_not_overflow(world):
    world.declare()
    load(world, simple(*(f"{number},JPY,IRS,{(-1) ** number * (10**17 - 1)}" for number in range(100))))
    assert holdings.totals(world.default.trades.all())[0]["gross"].minor == 100 * (10**17 - 1)


@pytest.mark.parametrize(
    ("title", "cells", "role"),
    [
        ("Cpty", ["12"], "withheld"),
        ("ClientName", ["x"], "withheld"),
        ("Original trade ref", ["12"], "withheld"),
        ("Facing", ["Quokka"], "withheld"),
        ("Float index name", ["SOFR"], "shown"),
        ("Anything", ["1.5", "2027-01-01", "3M"], "shown"),
        ("PV01 (USD)", ["1"], "signed"),
        ("Way", ["Buy", "SELL"], "direction"),
        ("Pay/Receive", ["1", "-1"], "direction"),
        ("Pay fixed", ["Y", "N"], "direction"),
    ],
)
def test_a_further_columns_role_is_guessed_on_the_safe_side(title, cells, role):
    assert columns.guess_role(title, cells) == role
