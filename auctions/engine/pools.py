"""The rules that assign a trade, or a portfolio of several trades, to an incentive pool."""

from collections.abc import Collection
from contextlib import suppress
from typing import NamedTuple

from dmpsite.money import DECIMALS
from funds.engine import Rulebook
from funds.engine.rulebooks.base import PoolError


class Pool(NamedTuple):
    """An incentive pool: a market and a product. Staff must choose an empty part, which the rulebook does not know."""

    market: str
    product: str

    def __str__(self) -> str:
        return f"{self.market} {self.product}".strip()


def has_fixed_pools(rules: Rulebook) -> bool:
    return bool(rules.portfolio_products)


def of_trade(rules: Rulebook, market: str, product: str) -> Pool:
    if not has_fixed_pools(rules):
        return Pool(market.strip().upper(), product.strip().upper())
    code = market.strip().upper()
    if rules.market_kind == "pair" and code[:3] in DECIMALS and code[-3:] in DECIMALS and len(code) in (6, 7):
        code = f"{code[:3]}/{code[-3:]}"
    known_market = ""
    with suppress(ValueError):
        known_market = rules.check_position(code, rules.products[0])[0]
    spellings = {each.casefold(): each for each in rules.products}
    return Pool(known_market, spellings.get(product.strip().casefold(), ""))


def of_portfolio(rules: Rulebook, named: Pool, trades: Collection[Pool], hedges: Collection[Pool] = ()) -> Pool:
    """Return a portfolio's pool. The market that staff `named` binds the trades, and the product follows them."""
    markets, products = ({each[part] for each in trades} - {""} for part in (0, 1))
    if not has_fixed_pools(rules):
        only_market = min(markets) if len(markets) == 1 else ""
        return named if named.product else Pool(only_market, min(products, default=""))
    markets |= {named.market} - {""}
    if len(markets) > 1:
        raise PoolError(f"a portfolio holds one {rules.market_kind}, and these are {' and '.join(sorted(markets))}")
    product = rules.portfolio_product(named.product, products, {each.product for each in hedges} - {""})
    return Pool(min(markets, default=""), product)
