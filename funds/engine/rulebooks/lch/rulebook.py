"""The rules that LCH's services have in common. Each service's own file gives its pools and its tables of steps."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property

from funds.engine import event_types, fields
from funds.engine.books import Books
from funds.engine.fields import by_name
from funds.engine.new_money import USE_READING
from funds.engine.rulebooks.base import CONTRIBUTION, MARGIN, ROUNDING_READING, Layer, Rulebook, Stake
from funds.engine.rulebooks.lch.comparison import COMPARISON
from funds.engine.rulebooks.lch.steps import Ladder, Sweep, gain_clauses
from funds.engine.rulebooks.lch.waterfall import Waterfall
from funds.engine.scenario import Event, Member, Scenario, Weight

CAPPED_AMOUNT = Layer("first", "Clearing house's Capped Amount", "clearing_house", True)
OTHER_SERVICES = Layer("other_services", "Defaulter's surplus from its other services", "defaulter", True)
FIRST_LAYERS = (MARGIN, CONTRIBUTION, CAPPED_AMOUNT)
LATER_EVENTS = (
    *event_types.CLOSING,
    event_types.MEMBER_DEFAULT,
    event_types.PORT,
    *event_types.TRANSFERS,
    event_types.VOLUNTARY_PAYMENT,
    event_types.CLOSURE,
)

_RULE_15 = {
    "15(a)": "The defaulter's margin meets a loss first, and is credited with gains that refund nobody.",
    "15(b)": "The defaulter's own contribution to the default fund.",
    "15(c)": "The resources of the defaulter's agents.",
    "Other services": "What the defaulter's margin and contribution in its other services had over.",
    "15(d)": "The clearing house's own capital, up to the Capped Amount.",
}
_PAYBACK = "Completion or a recovery pays back the uncovered loss, then members pro rata, then the clearing house."
_LADDER = (
    "If the loss reaches members, the stakes of firms that did not bid are used first, then those of firms that bid "
    "below the winner, and last those of the winner and any firm that matched it."
)
_BY_GROUP = " That order holds within a group: all aligned firms' stakes go before expected firms', then the others'."
_GAINS_IN_ORDER = (
    "A client account's gain first pays off what its own margin did not meet, and that part counts as a house "
    "gain. The rest is credited to the client's margin.",
    "A house gain reduces the uncovered loss before it refunds anybody, and what is left is credited to house "
    "margin. Every credit to margin is labelled 15(a).",
)
_NEW_MONEY_IN_ORDER = (
    "Until haircutting begins, a gain refunds voluntary payments straight after the uncovered loss. From then on "
    "it reduces the uncovered loss and is otherwise credited to house margin.",
    "A haircut that is handed back after it was spent is met by house margin, and is otherwise uncovered again.",
)
# The readings that apply only where events are taken one at a time.
IN_ORDER_READINGS = (*_GAINS_IN_ORDER, *_NEW_MONEY_IN_ORDER)


class Lch(Rulebook):
    comparison = COMPARISON
    weight_words = {"stake": "the stake in the incentive pool", "price_gap": "the bid's gap below the winning price"}
    outlook_assumption = (
        "Each has a quarter of its risk in this portfolio's market and product. A bid further below the winner "
        "than theirs would be charged sooner."
    )
    capital_fields = by_name(fields.FIRST)
    format_2_fields = ("management_accounts",)
    unfunded_renews_each_default = True
    readings: tuple[str, ...] = (
        ROUNDING_READING,
        "Insurance (15(f)) is taken to be nil.",
        "An unfunded contribution can be charged as soon as the order reaches it. Calling the cash is a separate step.",
        *_GAINS_IN_ORDER,
        "At completion the defaulter's estate gets nothing back while others are out of pocket.",
        USE_READING,
        *_NEW_MONEY_IN_ORDER,
        "Surplus from the defaulter's other services ranks just before the Capped Amount, and counts from the start "
        "of the default whenever it is recorded.",
    )

    gains_rule = ""  # the label of the table of refunds, where the service has one
    payback_clause: str
    tables: Sequence[Iterable[Sweep | Ladder]]  # every table that `steps` can return

    @abstractmethod
    def steps(self, scenario: Scenario, event: Event) -> Iterable[Sweep | Ladder]:
        """Return the steps by which members meet this event's loss."""

    def gain_refunds_members(self, scenario: Scenario, event: Event) -> bool:
        return bool(self.gains_rule)

    def pool_label(self, market: str, product: str) -> str:
        """Return the incentive pool of a position or portfolio, or an empty string if the service has none."""
        return ""

    def group(self, member: Member, market: str, product: str) -> str | None:
        """Return the member's group in the pool of this portfolio, or None to leave it out."""
        return ""

    def run(self, scenario: Scenario, books: Books) -> Waterfall:
        waterfall = Waterfall(self, scenario, books)
        waterfall.run()
        return waterfall

    def takes_in_order(self, event: Event) -> bool:
        # A transfer in, and ported margin that has been paid out, count from the start of the default.
        return event.type != "transfer_in" and not (event.type == "port" and event.value("margin"))

    @property
    def all_layers(self) -> tuple[Layer, ...]:
        layers = super().all_layers
        place = layers.index(CAPPED_AMOUNT)
        return (*layers[:place], OTHER_SERVICES, *layers[place:])

    @cached_property
    def clauses(self) -> Mapping[str, str]:  # type: ignore[override]
        clauses = dict(_RULE_15)
        if "agent_contribution" not in self.defaulter_fields:
            del clauses["15(c)"]
        for table in self.tables:
            for step in table:
                clauses |= step.sentences()
        return clauses | gain_clauses(self.gains_rule) | {self.payback_clause: _PAYBACK}

    def advice_to_bidder(self, stake: Stake | None) -> str:
        if not self.ranking_title:
            return self.bidding_advice
        if stake is None:
            return "Your firm has no stake in this auction's incentive pool. It shares in any loss beyond the pool."
        return _LADDER + _BY_GROUP * bool(stake.group)

    def pool_ratios(self, member: Member) -> dict[str, Fraction]:
        risks: dict[str, Weight] = {}
        for (market, product), risk in member.positions.items():
            if label := self.pool_label(market, product):
                risks[label] = risks.get(label, 0) + risk
        total = sum(risks.values()) or 1
        return {label: Fraction(risk, total) for label, risk in risks.items()}

    def stakes(self, scenario: Scenario, market: str, product: str) -> dict[str, Stake]:
        market, product = self.check_portfolio(scenario, market, product)
        if not self.pool_label(market, product):
            return {}
        waterfall = self.run(scenario, self.open_books(scenario))
        stakes = {member.id: Stake(Fraction(0), 0, 0, "") for member in scenario.survivors}
        for group, ratios in waterfall.pool(market, product).items():
            funded, unfunded = waterfall.stakes(ratios, "funded"), waterfall.stakes(ratios, "unfunded")
            for member in ratios.keys() & stakes.keys():
                stakes[member] = Stake(Fraction(*ratios[member]), funded.get(member, 0), unfunded.get(member, 0), group)
        return stakes
