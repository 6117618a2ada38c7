"""LCH's Rates service: SwapClear and Listed Rates, which share one fund."""

from collections.abc import Iterable, Mapping

from funds.engine import event_types, fields
from funds.engine.event_types import EventType
from funds.engine.fields import Field, by_name
from funds.engine.new_money import CLOSURE, VOLUNTARY_PAYMENTS, haircuts
from funds.engine.rulebooks.base import (
    FUNDED,
    UNFUNDED,
    Layer,
    PositionError,
)
from funds.engine.rulebooks.lch.rates_sizing import RATES
from funds.engine.rulebooks.lch.rulebook import FIRST_LAYERS, LATER_EVENTS, Lch
from funds.engine.rulebooks.lch.steps import Ladder, Sweep, numbered_sweeps
from funds.engine.rulebooks.lch.terms import RATES_RECOVERY
from funds.engine.scenario import Auction, Event, Member, Scenario

_ALL, _JOINT, _LISTED = (), ("joint",), ("listed",)

_MARKET = numbered_sweeps(
    "2.5(a)",
    ("funded", _ALL),
    ("listed_funded", _JOINT),
    ("listed_funded", _LISTED),
    ("unfunded", _ALL),
    ("listed_unfunded", _JOINT),
    ("listed_unfunded", _LISTED),
)
_EXCHANGE_BY_DEFAULTER = {
    "listed": numbered_sweeps(
        "2.9(a)", ("listed_funded", _ALL), ("funded", _ALL), ("listed_unfunded", _ALL), ("unfunded", _ALL)
    ),
    "joint": numbered_sweeps(
        "2.9(b)",
        ("listed_funded", _JOINT),
        ("listed_funded", _LISTED),
        ("funded", _ALL),
        ("listed_unfunded", _JOINT),
        ("listed_unfunded", _LISTED),
        ("unfunded", _ALL),
    ),
}


def _auction_table(rule: str) -> tuple[Sweep | Ladder, ...]:
    return (
        Ladder(f"{rule}(b)", "funded"),
        Sweep(f"{rule}(c)", "funded"),
        Sweep(f"{rule}(d)", "listed_funded", _JOINT),
        Sweep(f"{rule}(e)", "listed_funded", _LISTED),
        Ladder(f"{rule}(f)", "unfunded"),
        Sweep(f"{rule}(g)", "unfunded"),
        Sweep(f"{rule}(h)", "listed_unfunded", _JOINT),
        Sweep(f"{rule}(i)", "listed_unfunded", _LISTED),
    )


_AUCTION, _BASIS_AUCTION = _auction_table("2.7"), _auction_table("2.8")

EXCHANGE = EventType(
    "exchange",
    "Exchange close-out",
    event_types.RESULT_FIELDS,
    "The result of closing the defaulter's listed contracts on the exchange.",
)
LISTED_FIELDS = (
    Field("listed_funded", "Listed contribution", "balance", default=0),
    Field("listed_unfunded", "Listed unfunded contribution", default=0, follows="listed_funded"),
)
_EVENTS_NOT_FOR_DEFAULTER = {"swapclear": "exchange", "listed": "auction"}
_FIELDS_NOT_FOR_MEMBER = {"swapclear": ("listed_funded", "listed_unfunded"), "listed": ("funded", "unfunded")}


class LchRates(Lch):
    name = "lch-rates"
    title = "LCH Rates (SwapClear and Listed Rates)"
    default_currency = "GBP"
    sizing, recovery = RATES, RATES_RECOVERY
    layers = (
        *FIRST_LAYERS,
        FUNDED,
        Layer("listed_funded", "Members' funded Listed Rates contributions", "members", True),
        UNFUNDED,
        Layer("listed_unfunded", "Members' unfunded Listed Rates contributions", "members", False),
    )
    events = by_name(event_types.MARKET, EXCHANGE, event_types.AUCTION, *LATER_EVENTS, event_types.HAIRCUT)
    new_money = (VOLUNTARY_PAYMENTS, haircuts("CS4"), CLOSURE)
    market_kind = "currency"
    products = ("IRS", "inflation")
    portfolio_products = (*products, "basis")
    member_kinds = defaulter_kinds = ("swapclear", "listed", "joint")
    member_fields = by_name(fields.KIND, fields.FUNDED, fields.UNFUNDED, *LISTED_FIELDS, fields.POSITIONS)
    defaulter_fields = by_name(fields.KIND, fields.MARGINS, fields.CONTRIBUTION)
    daily_events = ("market", "exchange")
    closing_out_events = ("auction", "exchange")
    ranking_title = "Incentive pools"
    gains_rule = "2.10"
    payback_clause = "CS8"
    tables = (_MARKET, _AUCTION, _BASIS_AUCTION, *_EXCHANGE_BY_DEFAULTER.values())

    def steps(self, scenario: Scenario, event: Event) -> Iterable[Sweep | Ladder]:
        if isinstance(event, Auction):
            return _BASIS_AUCTION if event.product == "basis" else _AUCTION
        return _EXCHANGE_BY_DEFAULTER[scenario.defaulter.kind] if event.type == "exchange" else _MARKET

    def gain_refunds_members(self, scenario: Scenario, event: Event) -> bool:
        return event.type != "exchange" and scenario.defaulter.kind != "listed"

    def pool_label(self, market: str, product: str) -> str:
        return f"{market} {'IRS' if product == 'basis' else product}"

    def portfolio_product(self, named: str, products: set[str], hedges: set[str]) -> str:
        if "inflation" in products | hedges:
            return "inflation"
        if "basis" in {named, *products}:
            return "basis"
        return "IRS" if products else named

    def group(self, member: Member, market: str, product: str) -> str | None:
        return None if product == "basis" and member.kind != "joint" else ""

    def bar_to_bidding(self, member: Member, product: str) -> str:
        if member.kind == "listed":
            return "a listed member may not bid"
        return (
            "only joint members may bid for a basis portfolio" if product == "basis" and member.kind != "joint" else ""
        )

    def check_portfolio(self, scenario: Scenario, market: str, product: str) -> tuple[str, str]:
        market, product = super().check_portfolio(scenario, market, product)
        if scenario.defaulter.kind == "listed":
            raise PositionError("type", "a listed defaulter has no auctions")
        if product == "basis" and scenario.defaulter.kind != "joint":
            raise PositionError("product", "only a defaulter whose kind is joint has a basis portfolio")
        return market, product

    def event_types_for(self, defaulter_kind: str) -> tuple[str, ...]:
        barred = _EVENTS_NOT_FOR_DEFAULTER.get(defaulter_kind or self.defaulter_kinds[0])
        return tuple(type for type in self.event_types if type != barred)

    def member_fields_for(self, kind: str) -> Mapping[str, Field]:
        barred = _FIELDS_NOT_FOR_MEMBER.get(kind or self.member_kinds[0], ())
        return {name: field for name, field in self.member_fields.items() if name not in barred}
