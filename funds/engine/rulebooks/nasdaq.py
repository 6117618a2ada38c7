"""Nasdaq Clearing. The results of all events are added up, and the net loss goes down the waterfall once."""

from funds.engine import payback
from funds.engine.books import Books, only
from funds.engine.result import Step
from funds.engine.rulebooks.base import CLOSING_EVENTS, CONTRIBUTION, FUNDED, MARGIN, ROUNDING_READING, Layer, Rulebook
from funds.engine.rulebooks.nasdaq_tiers import TIERS, funded_by_tier
from funds.engine.scenario import DEFAULTER, HOUSE, Member, Scenario, margin_resource

_PAYBACK_ORDER = (("unfunded",), ("second",), ("funded",), ("first",))


class Nasdaq(Rulebook):
    name = "nasdaq"
    title = "Nasdaq Clearing"
    default_currency = "EUR"
    layers = (
        MARGIN,
        CONTRIBUTION,
        Layer("first", "Junior capital", "clearing_house", True),
        FUNDED,
        Layer("second", "Senior capital", "clearing_house", True),
        Layer("unfunded", "Members' guarantee commitments", "members", False),
    )
    clauses = {
        "6.1": "The defaulter's margin and then its contribution meet the net loss; a net gain is credited to margin.",
        "6.2": "The clearing house's junior capital.",
        "6.3": "Members' contributions, pro rata in four steps: junior parts, then tiers 3, 2 and 1.",
        "6.4": "The clearing house's senior capital.",
        "6.5": "Members' guarantee commitments, pro rata.",
        "8.4": "Completion or a recovery pays the layers back in reverse order, members pro rata to what they bore.",
    }
    readings = (
        ROUNDING_READING,
        "A close-out outside hedging and auctions shrinks the share still to be earned in proportion to the margin, "
        "and nobody earns the difference. The rule asks only for suitable adjustments.",
        "A gap of exactly 10% fits the wording of both tiers. It earns tier 3.",
        "A bid that was not accepted earns nothing.",
        "Bids for every offered bucket do not add up to a bid for the whole.",
        "The rules cover only recoveries. We do the same at completion with what the defaulter has left, and hold the "
        "rest for its estate as `retained`. Both are labelled 8.4.",
    )
    events = {
        "market": ("account", "result"),
        "hedge": ("hedges", "margin_after", "result"),
        "close_out": ("margin_before", "margin_after", "result"),
        "bucket_auction": ("margin", "buckets", "bids", "winner", "npv_change"),
        **CLOSING_EVENTS,
    }
    member_fields = ("funded", "unfunded", "close_out_provider")
    has_client_accounts = False
    auction_formats = ("buckets",)
    auction_event = "bucket_auction"

    def bar_to_bidding(self, member: Member, product: str) -> str:
        return "" if member.close_out_provider else "only a close_out_provider may hedge or bid"

    def run(self, scenario: Scenario, books: Books) -> None:
        _waterfall(scenario, books)
        for event in scenario.events:
            books.event = event.id
            if event.type == "completion":
                payback.complete(books, "8.4", _PAYBACK_ORDER)
            elif event.type == "recovery":
                payback.recover(books, "8.4", _PAYBACK_ORDER, event.result)


def _waterfall(scenario: Scenario, books: Books) -> None:
    results = {event.id: event.result for event in scenario.events if event.result and event.type != "recovery"}
    net = sum(results.values())
    books.event = only(results)
    books.credit("6.1", DEFAULTER, margin_resource(HOUSE), max(net, 0))
    loss = books.draw("6.1", DEFAULTER, margin_resource(HOUSE), max(-net, 0))
    loss = books.draw("6.1", DEFAULTER, "contribution", loss)
    loss = books.sweep("6.2", "first", loss)
    loss = _charge_tiers(scenario, books, loss)
    loss = books.sweep("6.4", "second", loss)
    books.uncovered = books.sweep("6.5", "unfunded", loss)


def _charge_tiers(scenario: Scenario, books: Books, loss: int) -> int:
    if not loss and not books.explain:
        return 0
    tiers = funded_by_tier(scenario)
    for tier in TIERS:
        parts = {member: held[tier] for member, held in tiers.items()}
        used = sum(books.share("6.3", "funded", loss, parts, "tier", tier=tier).values())
        loss -= used
        if books.explain:
            books.steps.append(Step(None, "6.3", "funded", "", tier, sum(parts.values()), used))
    books.tiers = tiers if books.explain else {}
    return loss
