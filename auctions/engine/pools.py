"""Which incentive pool a trade belongs to, and which a portfolio of several trades does."""

from collections.abc import Callable, Collection
from contextlib import suppress
from typing import NamedTuple

from dmpsite.money import DECIMALS
from funds.engine import Rulebook
from funds.engine.rulebooks.lch.forexclear import category


class PoolError(ValueError):
    """These trades cannot share a portfolio."""


class Pool(NamedTuple):
    """An empty part is one that the rulebook does not recognise, so that staff must choose it."""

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


def hedge_needs_a_member(rules: Rulebook) -> bool:
    """Whether a hedge joins a portfolio only if it was made with a member."""
    return rules.name == "otc-clear"


def _rates(named: str, products: set[str], hedges: set[str]) -> str:
    if "inflation" in products | hedges:
        return "inflation"
    if "basis" in {named, *products}:
        return "basis"
    return "IRS" if products else named


def _fx(named: str, products: set[str], hedges: set[str]) -> str:
    if len(products) > 1:
        raise PoolError(
            f"a portfolio holds one product, and these are {' and '.join(sorted(products))}; "
            "choose one pool for them first, or attach some as hedges"
        )
    return min(products, default=named)


def _fx_2020(named: str, products: set[str], hedges: set[str]) -> str:
    own = products or {named} - {""}
    for candidates in (own, hedges):
        if deliverable := {each for each in candidates if category(each) == "deliverable"}:
            return named if named in deliverable else min(deliverable)
    return named if named in own else min(own, default="")


_PRODUCT_RULES: dict[str, Callable[[str, set[str], set[str]], str]] = {
    "lch-rates": _rates,
    "lch-fx": _fx,
    "lch-fx-2020": _fx_2020,
}


def of_portfolio(rules: Rulebook, named: Pool, trades: Collection[Pool], hedges: Collection[Pool] = ()) -> Pool:
    """`named` is the pool that staff gave the portfolio. Its market binds the trades; its product follows them."""
    markets, products = ({each[part] for each in trades} - {""} for part in (0, 1))
    if not has_fixed_pools(rules):
        only_market = min(markets) if len(markets) == 1 else ""
        return named if named.product else Pool(only_market, min(products, default=""))
    markets |= {named.market} - {""}
    if len(markets) > 1:
        raise PoolError(f"a portfolio holds one {rules.market_kind}, and these are {' and '.join(sorted(markets))}")
    product = _PRODUCT_RULES.get(rules.name, _fx)(named.product, products, {each.product for each in hedges} - {""})
    return Pool(min(markets, default=""), product)
