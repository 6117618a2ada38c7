"""Nasdaq Clearing. The results of all events are added up, and the net loss goes down the waterfall once."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from dmpsite.money import Money
from funds.engine import new_money, payback
from funds.engine.books import Books, only
from funds.engine.problems import refusal
from funds.engine.result import Step
from funds.engine.rulebooks.base import (
    CLOSING_EVENTS,
    CONTRIBUTION,
    FUNDED,
    MARGIN,
    ROUNDING_READING,
    EventWords,
    Layer,
    Rulebook,
)
from funds.engine.rulebooks.nasdaq.comparison import COMPARISON
from funds.engine.rulebooks.nasdaq.invented import NasdaqInventor
from funds.engine.rulebooks.nasdaq.recovery import RECOVERY
from funds.engine.rulebooks.nasdaq.sizing import NASDAQ
from funds.engine.rulebooks.nasdaq.tiers import TIERS, funded_by_tier
from funds.engine.scenario import (
    CLEARING_HOUSE,
    DEFAULTER,
    HOUSE,
    Member,
    MemberDefault,
    Scenario,
    ServiceTransfer,
    margin_resource,
)

Charges = dict[str, dict[str, int]]  # by member, then by tier or resource


def _second_waterfall(type: str, clause: str, words: str) -> tuple[new_money.Source, ...]:
    sentence = f"Money {words} ranks after the guarantees: junior capital, members pro rata, senior capital."
    return (
        new_money.Source(f"{type}_first", clause, f"Junior capital {words}", sentence, "clearing_house"),
        new_money.Source(type, clause, f"Members' contributions {words}", sentence),
        new_money.Source(f"{type}_second", clause, f"Senior capital {words}", sentence, "clearing_house"),
    )


_NEW_MONEY = (
    *_second_waterfall("replenishment", "Replenishment", "restored in the interim period"),
    *_second_waterfall("cash_call", "Cash call", "paid under the voluntary cash call"),
    new_money.CLOSURE,
)
_PAYBACK_ORDER = (*new_money.payback_levels(_NEW_MONEY), ("unfunded",), ("second",), ("funded",), ("first",))


class Nasdaq(Rulebook):
    name = "nasdaq"
    title = "Nasdaq Clearing"
    default_currency = "EUR"
    sizing, recovery, comparison, inventor = NASDAQ, RECOVERY, COMPARISON, NasdaqInventor()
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
        "rest for its estate as “retained”. Both are labelled 8.4.",
        "Replenished money is used before that of a voluntary cash call. Within each, junior capital goes first, then "
        "members pro rata, then senior capital. What is not needed stays its payer's.",
        "A member that defaults itself keeps its place in each step, capped at what it had been charged there when it "
        "left. So later losses pass it by, and later gains still reduce its charge.",
        "What 6.1 moves between the defaulter's services counts from the start of the default, whenever it is "
        "recorded. A service's net gain is shared with the collateral.",
    )
    events = {
        "market": ("account", "result"),
        "hedge": ("hedges", "margin_after", "result"),
        "close_out": ("margin_before", "margin_after", "result"),
        "bucket_auction": ("margin", "buckets", "bids", "winner", "npv_change"),
        **CLOSING_EVENTS,
    }
    format_2_events = {
        "member_default": ("member",),
        "replenishment": ("amounts", "first", "second"),
        "cash_call": ("amounts", "first", "second"),
        "closure": ("amounts",),
        "transfer_in": ("margin", "contribution"),
        "transfer_out": ("margin", "contribution"),
    }
    new_money = _NEW_MONEY
    member_fields = ("funded", "unfunded", "close_out_provider")
    has_client_accounts = False
    auction_formats = ("buckets",)
    auction_event = "bucket_auction"
    ranking_title, members_see_ranking = "Tiers", True
    event_words = {
        "hedge": EventWords("Hedges", "Hedges made with close-out providers, which earn them a place in tier 1."),
        "close_out": EventWords("Close-out", "Risk reduced outside hedging and auctions. Nobody earns a tier by it."),
        "bucket_auction": EventWords("Auction"),
    }

    def bar_to_bidding(self, member: Member, product: str) -> str:
        return "" if member.close_out_provider else "only a close_out_provider may hedge or bid"

    def run(self, scenario: Scenario, books: Books) -> None:
        at_leaving: Charges = {}
        transfers = [event for event in scenario.events if isinstance(event, ServiceTransfer)]
        for place, event in enumerate(scenario.events):
            if isinstance(event, MemberDefault):
                so_far = replace(scenario, events=scenario.events[:place])
                charges = _Waterfall(so_far, self.open_books(so_far), at_leaving).run(transfers, partial=True)
                at_leaving[event.member] = charges[event.member]
        _Waterfall(scenario, books, at_leaving).run(transfers)
        payback.close(books, "8.4", _PAYBACK_ORDER, scenario.events)


class _Waterfall:
    """Section 6."""

    def __init__(self, scenario: Scenario, books: Books, at_leaving: Charges) -> None:
        """`at_leaving` is what members that have since defaulted had been charged when they left."""
        self.scenario, self.books, self.at_leaving = scenario, books, at_leaving
        self.charges: Charges = {member.id: {} for member in scenario.members}

    def run(self, transfers: Sequence[ServiceTransfer], *, partial: bool = False) -> Charges:
        """`partial` is for a run over the first events only, which may lack a gain that was passed on."""
        books, events = self.books, self.scenario.events
        new_money.receive_all(books, events)
        results = {event.id: event.result for event in events if event.result and event.type != "recovery"}
        net = sum(results.values())
        books.event = only(results)
        books.credit("6.1", DEFAULTER, margin_resource(HOUSE), max(net, 0))
        for transfer in sorted(transfers, key=lambda transfer: transfer.type):  # in, then out
            self._transfer(transfer, partial)
        loss = books.draw("6.1", DEFAULTER, margin_resource(HOUSE), max(-net, 0))
        loss = books.draw("6.1", DEFAULTER, "contribution", loss)
        loss = self._charge_layer("6.2", "first", loss)
        loss = self._charge_tiers(loss)
        loss = self._charge_layer("6.4", "second", loss)
        loss = self._charge_layer("6.5", "unfunded", loss)
        for source in _NEW_MONEY:
            loss = self._charge_layer(source.clause, source.resource, loss)
        books.uncovered = loss
        return self.charges

    def _transfer(self, transfer: ServiceTransfer, partial: bool) -> None:
        for field, resource in (("margin", margin_resource(HOUSE)), ("contribution", "contribution")):
            amount, held = getattr(transfer, field), self.books.balance(DEFAULTER, resource)
            if transfer.type == "transfer_out":
                if amount > held and not partial:
                    path = f"events[{self.scenario.events.index(transfer)}].{field}"
                    raise refusal(
                        path, f"only {Money(held, self.scenario.currency)} is there to pass to other services"
                    )
                amount = -min(amount, held)
            self.books.move(transfer.id, DEFAULTER, resource, amount)

    def _charge_layer(self, clause: str, resource: str, loss: int) -> int:
        balances = self.books.chargeable(resource)
        if CLEARING_HOUSE in balances:
            return self.books.draw(clause, CLEARING_HOUSE, resource, loss)
        return loss - self._charge_members(clause, resource, loss, balances, "balance")

    def _charge_tiers(self, loss: int) -> int:
        books = self.books
        if not loss and not books.explain:
            return 0
        tiers = funded_by_tier(self.scenario)
        for tier in TIERS:
            parts = {member: held[tier] for member, held in tiers.items()}
            used = self._charge_members("6.3", "funded", loss, parts, "tier", tier=tier)
            loss -= used
            if books.explain:
                books.steps.append(Step(None, "6.3", "funded", "", tier, sum(self._caps(tier, parts).values()), used))
        books.tiers = tiers if books.explain else {}
        return loss

    def _charge_members(
        self, clause: str, resource: str, loss: int, weights: Mapping[str, int], weight_is: str, **facts: Any
    ) -> int:
        """Returns what they met."""
        step = facts.get("tier", resource)
        shares = self.books.share(clause, resource, loss, self._caps(step, weights), weight_is, weights, **facts)
        for member, share in shares.items():
            self.charges[member][step] = share
        return sum(shares.values())

    def _caps(self, step: str, balances: Mapping[str, int]) -> Mapping[str, int]:
        gone = self.at_leaving.keys() & balances.keys()
        return {**balances, **{member: self.at_leaving[member].get(step, 0) for member in gone}} if gone else balances
