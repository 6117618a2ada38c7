"""LCH RepoClear, and the first version of its rules, which stays so that stored defaults replay."""

from collections.abc import Iterable, Mapping
from functools import cached_property

from funds.engine import event_types, fields
from funds.engine.books import Books
from funds.engine.event_types import EventType
from funds.engine.fields import Field, by_name
from funds.engine.new_money import CLOSURE, VOLUNTARY_PAYMENTS, Source
from funds.engine.rulebooks.base import CONTRIBUTION, FUNDED, MARGIN, UNFUNDED, Disposal, Layer
from funds.engine.rulebooks.lch.netted_waterfall import MEMBERS_STEPS, NettedWaterfall
from funds.engine.rulebooks.lch.repoclear_sizing import REPOCLEAR
from funds.engine.rulebooks.lch.rulebook import CAPPED_AMOUNT, IN_ORDER_READINGS, LATER_EVENTS, Lch
from funds.engine.rulebooks.lch.steps import Ladder, Sweep
from funds.engine.rulebooks.lch.terms import REPOCLEAR_RECOVERY
from funds.engine.scenario import Event, Scenario

_NETTED_CLAUSES = {
    "15(a)": "Each account's results are added up. Its margin is credited with a net gain, and meets a net loss first.",
    "2.5(c)": "The funded contributions of all members meet the rest of the net loss, pro rata.",
    "R7": "The unfunded contributions of all members meet what the funded ones could not, pro rata.",
}


class LchRepoInOrder(Lch):
    name = "lch-repo"
    version_note = "Results are applied one at a time, and a gain refunds no contribution until completion."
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
    tables = (MEMBERS_STEPS,)

    def steps(self, scenario: Scenario, event: Event) -> Iterable[Sweep | Ladder]:
        return MEMBERS_STEPS


class LchRepo(LchRepoInOrder):
    version = 2
    version_note = "Each account's results are added up, and the net loss is shared once."
    readings = (
        *(reading for reading in LchRepoInOrder.readings if reading not in IN_ORDER_READINGS),
        "Until the last sale, the results so far are netted and charged. Each further result works them out afresh.",
        "An account's net gain is credited to its own margin, under 15(a). Only the house's can meet another "
        "account's loss.",
        "A member that itself defaults bears at most what the results before its default had charged it, and shares "
        "in any later fall in the net loss.",
        "Margin that has left with a ported account meets no loss, and a gain that left with it offsets none.",
        "Each member's loss distribution charges are added up, and meet what voluntary payments leave uncovered.",
        "Only what is over after all the results can pass to the defaulter's other services.",
    )

    def run(self, scenario: Scenario, books: Books) -> NettedWaterfall:
        waterfall = NettedWaterfall(self, scenario, books)
        waterfall.run()
        return waterfall

    def takes_in_order(self, event: Event) -> bool:
        return event.type in event_types.CLOSING_TYPES

    @cached_property
    def clauses(self) -> Mapping[str, str]:  # type: ignore[override]
        return {**super().clauses, **_NETTED_CLAUSES}
