"""LCH RepoClear."""

from collections.abc import Iterable

from funds.engine import event_types, fields
from funds.engine.event_types import EventType
from funds.engine.fields import Field, by_name
from funds.engine.new_money import CLOSURE, VOLUNTARY_PAYMENTS, Source
from funds.engine.rulebooks.base import CONTRIBUTION, FUNDED, MARGIN, UNFUNDED, Disposal, Layer
from funds.engine.rulebooks.lch.repoclear_sizing import REPOCLEAR
from funds.engine.rulebooks.lch.rulebook import CAPPED_AMOUNT, LATER_EVENTS, Lch
from funds.engine.rulebooks.lch.steps import Ladder, Sweep
from funds.engine.rulebooks.lch.terms import REPOCLEAR_RECOVERY
from funds.engine.scenario import Event, Scenario

_ANY_LOSS = (Sweep("2.5(c)", "funded"), Sweep("R7", "unfunded"))


class LchRepo(Lch):
    name = "lch-repo"
    title = "LCH RepoClear"
    caveat = "The published RepoClear rules break off inside 2.5(c), so sharing losses pro rata is our assumption."
    default_currency = "EUR"
    sizing, recovery = REPOCLEAR, REPOCLEAR_RECOVERY
    layers = (
        MARGIN,
        CONTRIBUTION,
        Layer("agent_contribution", "Resources of the defaulter's agents", "defaulter", True),
        CAPPED_AMOUNT,
        FUNDED,
        UNFUNDED,
    )
    readings = (
        *Lch.readings,
        caveat,
        "Completion and recoveries follow the order of the Rates service, and carry its label, CS8.",
    )
    events = by_name(
        event_types.MARKET,
        EventType("sale", "Sale", event_types.RESULT_FIELDS),
        *LATER_EVENTS,
        event_types.payment("loss_distribution", "Loss distribution"),
    )
    new_money = (
        VOLUNTARY_PAYMENTS,
        Source(
            "loss_distribution",
            "Loss distribution",
            "Members' loss distribution charges",
            "Each day's uncovered loss is charged to members by contribution.",
        ),
        CLOSURE,
    )
    defaulter_fields = by_name(
        fields.MARGINS, fields.CONTRIBUTION, Field("agent_contribution", "Agents' resources", default=0)
    )
    auction_formats = ("shares",)
    auction_event = "sale"
    disposal = Disposal("sale", "Direct sale", is_sale=True)
    payback_clause = "CS8"
    tables = (_ANY_LOSS,)

    def steps(self, scenario: Scenario, event: Event) -> Iterable[Sweep | Ladder]:
        return _ANY_LOSS
