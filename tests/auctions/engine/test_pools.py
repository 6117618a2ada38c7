import pytest

from auctions.engine import pools
from auctions.engine.pools import Pool, PoolError
from funds.engine import RULEBOOKS


@pytest.mark.parametrize(
    ("rulebook", "filed", "pool"),
    [
        ("lch-rates", ("usd", "irs"), ("USD", "IRS")),
        ("lch-rates", ("USD", "CCS"), ("USD", "")),
        ("lch-rates", ("USD SOFR", "Inflation"), ("", "inflation")),
        ("lch-fx", ("USD/EUR", "ndf"), ("EUR/USD", "NDF")),
        ("lch-fx", ("USDJPY", "swap"), ("JPY/USD", "swap")),
        ("lch-fx", ("USD", "IRS"), ("", "")),
        ("otc-clear", ("hkd", "ccs"), ("HKD", "CCS")),
    ],
)
def test_a_trades_pool(rulebook, filed, pool):
    assert pools.of_trade(RULEBOOKS[rulebook], *filed) == pool


@pytest.mark.parametrize(
    ("rulebook", "named", "trades", "hedges", "product"),
    [
        ("lch-rates", "IRS", "IRS inflation", "", "inflation"),
        ("lch-rates", "IRS", "IRS", "inflation", "inflation"),
        ("lch-rates", "inflation", "IRS", "", "IRS"),
        ("lch-rates", "basis", "IRS", "", "basis"),
        ("lch-rates", "inflation", "", "IRS", "inflation"),
        ("lch-fx", "NDO", "NDO", "spot NDF", "NDO"),
        ("lch-fx", "NDF", "", "spot", "NDF"),
        ("lch-fx-2020", "NDF", "NDF option", "", "option"),
        ("lch-fx-2020", "NDF", "NDF", "spot", "spot"),
        ("lch-fx-2020", "NDO", "NDF NDO", "", "NDO"),
        ("lch-fx-2020", "spot", "NDF", "", "NDF"),
        ("otc-clear", "IRS", "CCS IRS", "NDF", "IRS"),
    ],
)
def test_a_portfolios_product(rulebook, named, trades, hedges, product):
    held = [[Pool(market, each) for each in text.split()] for market, text in (("M", trades), ("other", hedges))]
    assert pools.of_portfolio(RULEBOOKS[rulebook], Pool("M", named), *held) == ("M", product)


def test_what_cannot_share_a_portfolio():
    with pytest.raises(PoolError, match="one currency, and these are EUR and USD"):
        pools.of_portfolio(RULEBOOKS["lch-rates"], Pool("USD", "IRS"), [Pool("EUR", "IRS")])
    with pytest.raises(PoolError, match="one product"):
        pools.of_portfolio(RULEBOOKS["lch-fx"], Pool("", ""), [Pool("M", "NDF"), Pool("M", "spot")])
