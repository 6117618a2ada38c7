"""The interface that every rulebook gives the rest of the product, so that nothing else needs to know it by name."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property
from typing import Literal, NamedTuple, Protocol

from dmpsite.money import DECIMALS
from funds.engine import fields
from funds.engine.books import Books, Resources
from funds.engine.event_types import EventType
from funds.engine.fields import Field, by_name
from funds.engine.new_money import Source
from funds.engine.problems import quoted
from funds.engine.recovery.terms import Toolkit
from funds.engine.result import Result
from funds.engine.rulebooks.comparing import Comparison
from funds.engine.rulebooks.inventing import Inventor
from funds.engine.scenario import Event, Member, Scenario
from funds.engine.sizing.method import Method


class Layer(NamedTuple):
    key: str
    title: str
    party: Literal["defaulter", "clearing_house", "members"]
    prefunded: bool


class Stake(NamedTuple):
    ratio: Fraction
    funded: int
    unfunded: int
    group: str


class Disposal(NamedTuple):
    """How a portfolio can leave without an auction."""

    event: str
    title: str
    is_sale: bool


class Resumable(Protocol):
    """A rulebook's state after a scenario's last event, from which it can go on."""

    def resume(self, longer: Scenario) -> Books:
        """Return the books of the same scenario with further events. This state stays as it is."""


class PositionError(ValueError):
    """The error for a market or product that the rulebook does not have. `field` says which."""

    def __init__(self, field: str, cause: str) -> None:
        super().__init__(cause)
        self.field = field


class PoolError(ValueError):
    """The error raised when trades cannot share a portfolio."""


MARGIN = Layer("margin", "Defaulter's margin", "defaulter", True)
CONTRIBUTION = Layer("contribution", "Defaulter's contribution", "defaulter", True)
FUNDED = Layer("funded", "Members' funded contributions", "members", True)
UNFUNDED = Layer("unfunded", "Members' unfunded contributions", "members", False)

ROUNDING_READING = (
    "Shares are rounded down, and the units left over go one each to the largest fractions, then to the smaller id."
)


def layer_key(resource: str) -> str:
    """Return the key of the layer that a line's resource belongs to."""
    return resource.partition(":")[0]


class Rulebook(ABC):
    name: str
    title: str
    version = 1
    version_note = ""  # what sets this version apart, where there are several
    caveat = ""  # to be shown wherever the rulebook is offered
    default_currency: str
    layers: tuple[Layer, ...]  # in waterfall order
    new_money: tuple[Source, ...] = ()  # what meets the uncovered loss in format 2, in order
    clauses: Mapping[str, str]  # a plain sentence for each label
    readings: tuple[str, ...]
    weight_words: Mapping[str, str] = {}  # for each `weight_is` of its own that it gives to `Books.share`

    sizing: Method
    recovery: Toolkit
    comparison: Comparison
    inventor = Inventor()

    # What its scenarios hold.
    events: Mapping[str, EventType]
    format_2_fields: tuple[str, ...] = ()  # at the top of the file
    market_kind: Literal["currency", "pair", "optional", ""] = ""
    products: tuple[str, ...] = ()
    portfolio_products: tuple[str, ...] = ()
    member_kinds: tuple[str, ...] = ()  # the default comes first
    defaulter_kinds: tuple[str, ...] = ()
    member_fields: Mapping[str, Field] = by_name(fields.FUNDED, fields.UNFUNDED)  # each needs a default
    bidder_flags: tuple[str, ...] = ()  # the member fields that a member needs in order to bid
    defaulter_fields: Mapping[str, Field] = by_name(fields.MARGINS, fields.CONTRIBUTION)
    capital_fields: Mapping[str, Field] = by_name(fields.FIRST, fields.SECOND)
    portfolio_fields: Mapping[str, Field] = {}  # what staff enter for a portfolio, beyond what every one has
    weight_field = ""  # the portfolio field that bidders are told only as a percentage of all portfolios'
    threshold_field = ""  # the portfolio field that says how far below the winner's a poor bid is
    has_client_accounts = True
    plain_loss_event = "market"  # the type for a loss outside any auction
    daily_events: tuple[str, ...] = ("market",)  # whose results go down management accounts a level at a time

    # How its auctions are run.
    auction_formats: tuple[str, ...] = ("single",)
    auction_event = "auction"
    disposal: Disposal | None = None
    ranking_title = ""  # what it calls the order in which bids put members, if they do
    bidding_advice = "Under this rulebook, bidding does not change your share of the loss."
    outlook_assumption = ""  # what a bidder's what-if takes its made-up rivals to hold and do
    members_see_ranking = False  # each its own place
    hedges_need_a_member = False  # a hedge joins a portfolio only if it was made with one
    dmg_may_bid = True
    hides_bidders_from_seated_staff = False
    provisional_until_sold = False
    checks_cover_for_winners = False
    unpaid_winner_defaults = False  # a winner that fails to pay is itself in default
    unfunded_renews_each_default = False

    @abstractmethod
    def run(self, scenario: Scenario, books: Books) -> Resumable | None:
        """Apply the scenario's events to the books. A rulebook that takes any in order returns its state."""

    def takes_in_order(self, event: Event) -> bool:
        """Return whether this event meets what the earlier ones left, and changes none of their lines."""
        return False

    @property
    def title_and_version(self) -> str:
        return f"{self.title}, version {self.version}"

    def open_books(self, scenario: Scenario, *, explain: bool = False) -> Books:
        return Books(scenario, self.resources, explain=explain)

    @cached_property
    def resources(self) -> Resources:
        charged = [layer.key for layer in self.layers if layer.key != MARGIN.key]
        tables = (self.defaulter_fields, self.capital_fields, self.member_fields)
        return Resources(*([name for name in charged if name in table] for table in tables))

    @cached_property
    def funded_resources(self) -> tuple[str, ...]:
        return tuple(layer.key for layer in self.layers if layer.party == "members" and layer.prefunded)

    @cached_property
    def unfunded_resources(self) -> tuple[str, ...]:
        return tuple(layer.key for layer in self.layers if layer.party == "members" and not layer.prefunded)

    def contributions_of(self, member: Member) -> tuple[int, int]:
        """Return the total of the member's funded contributions, and that of its unfunded ones."""
        return sum(map(member.value, self.funded_resources)), sum(map(member.value, self.unfunded_resources))

    @cached_property
    def event_types(self) -> tuple[str, ...]:
        return tuple(name for name, each in self.events.items() if each.format == 1)

    @cached_property
    def format_2_event_types(self) -> tuple[str, ...]:
        return tuple(name for name, each in self.events.items() if each.format == 2)

    @property
    def closing_out_events(self) -> tuple[str, ...]:
        """Return the types of event by which the defaulter's positions leave."""
        return (self.auction_event, *([self.disposal.event] if self.disposal else []))

    @property
    def allocates_defaulters_together(self) -> bool:
        return "other_defaulters" in self.format_2_fields

    def words_for(self, type: str) -> EventType:
        title = "Declaration" if type == "opening" else type.replace("_", " ").capitalize()
        return self.events.get(type) or EventType(type, title)

    def is_entered_by_staff(self, type: str) -> bool:
        return bool(self.words_for(type).lead)

    def event_fields(self, type: str, format: int = 1) -> Mapping[str, Field]:
        declared = self.events[type].by_name
        if format >= 2 and self.allocates_defaulters_together and declared.keys() & {"account", "result"}:
            return {**declared, "defaulter": fields.OTHER_DEFAULTER}
        return declared

    @property
    def all_layers(self) -> tuple[Layer, ...]:
        """The rulebook's `layers` and those that only format 2 can fill, in waterfall order."""
        return (*self.layers, *(Layer(new.resource, new.title, new.party, False) for new in self.new_money))

    def layers_in(self, result: Result) -> tuple[Layer, ...]:
        """Return `layers`, and those of format 2 into which this result moved money."""
        filled = {movement.resource for movement in result.movements}
        return tuple(layer for layer in self.all_layers if layer in self.layers or layer.key in filled)

    @property
    def all_clauses(self) -> dict[str, str]:
        return {**self.clauses, **{new.clause: new.sentence for new in self.new_money}}

    @property
    def all_readings(self) -> tuple[str, ...]:
        """Return the readings of its waterfall, and then those of its recovery tools."""
        return (*self.readings, *(reading for terms in self.recovery.tools.values() for reading in terms.readings))

    @property
    def prefunded(self) -> tuple[str, ...]:
        """Return the resources that are paid in before any default, and so have a balance of their own."""
        return (*self.funded_resources, *self.capital_fields)

    @property
    def member_facts(self) -> Mapping[str, Field]:
        """Return the member fields other than contributions, commitments and positions."""
        others = {*self.funded_resources, *self.unfunded_resources, fields.POSITIONS.name}
        return {name: each for name, each in self.member_fields.items() if name not in others}

    @property
    def further_defaulter_fields(self) -> Mapping[str, Field]:
        """Return the amounts, besides margin, that staff enter when they declare a default."""
        return {name: each for name, each in self.defaulter_fields.items() if each.is_money and not each.required}

    @property
    def simple_portfolio_fields(self) -> Mapping[str, Field]:
        """Return the portfolio fields that have one value each."""
        return {name: each for name, each in self.portfolio_fields.items() if not each.columns}

    def event_types_for(self, defaulter_kind: str) -> tuple[str, ...]:
        return self.event_types

    def member_fields_for(self, kind: str) -> Mapping[str, Field]:
        return self.member_fields

    def describe(self, clause: str) -> str:
        return self.clauses[clause] if clause in self.clauses else self.all_clauses[clause]

    def check_position(self, market: str, product: str) -> tuple[str, str]:
        """Return the canonical market and product of a member's position, or raise ValueError with the cause."""
        return self._market(market), self._product(product, self.products)

    def check_portfolio(self, scenario: Scenario, market: str, product: str) -> tuple[str, str]:
        """Return the canonical market and product of a defaulter's portfolio, or raise ValueError with the cause."""
        return self._market(market), self._product(product, self.portfolio_products)

    def bar_to_bidding(self, member: Member, product: str) -> str:
        """Return why the member may not bid for a portfolio of this product, or an empty string."""
        return ""

    def eligible(self, scenario: Scenario, market: str, product: str) -> set[str]:
        _, product = self.check_portfolio(scenario, market, product)
        return {member.id for member in scenario.survivors if not self.bar_to_bidding(member, product)}

    def pool_label(self, market: str, product: str) -> str:
        """Return the pool of a position or portfolio. Members with a position in a portfolio's are expected to bid."""
        return product

    def portfolio_product(self, named: str, products: set[str], hedges: set[str]) -> str:
        """Return which of `portfolio_products` a portfolio is, from the one that staff named and what it holds."""
        if len(products) > 1:
            raise PoolError(
                f"a portfolio holds one product, and these are {' and '.join(sorted(products))}; "
                "choose one pool for them first, or attach some as hedges"
            )
        return min(products, default=named)

    def stakes(self, scenario: Scenario, market: str, product: str) -> dict[str, Stake]:
        """Return each survivor's stake in an auction held after the scenario's events; none without incentive pools."""
        return {}

    def advice_to_bidder(self, stake: Stake | None) -> str:
        return self.bidding_advice

    def pool_ratios(self, member: Member) -> dict[str, Fraction]:
        """Return the member's share of risk in each incentive pool in which it holds a position."""
        return {}

    def _market(self, market: str) -> str:
        canonical = market.strip().upper()
        if self.market_kind == "currency" and canonical not in DECIMALS:
            raise PositionError("market", f"{quoted(market)} is not an ISO 4217 currency code, such as USD")
        if self.market_kind == "pair":
            pair = sorted(code.strip() for code in canonical.split("/"))
            if len(pair) != 2 or pair[0] == pair[1] or not all(code in DECIMALS for code in pair):
                raise PositionError("market", f"{quoted(market)} is not a pair of two currencies, such as EUR/USD")
            return "/".join(pair)
        return canonical

    def _product(self, product: str, known: tuple[str, ...]) -> str:
        canonical = product.strip().casefold().upper()
        if not known:
            if self.market_kind and not canonical:
                raise PositionError("product", "a product must be named")
            return canonical
        for spelling in known:
            if spelling.upper() == canonical:
                return spelling
        raise PositionError("product", f"{quoted(product)} is not one of {', '.join(known)}")
