"""Nasdaq's waterfall. The results of all events are added up, and the net loss goes down it once."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from dmpsite.money import Money
from funds.engine import new_money, payback
from funds.engine.books import Books, sole_event_or_none
from funds.engine.problems import refusal
from funds.engine.result import WaterfallStep
from funds.engine.rulebooks.base import (
    Rulebook,
)
from funds.engine.rulebooks.nasdaq.tiers import TIERS, funded_by_tier
from funds.engine.scenario import (
    CLEARING_HOUSE,
    DEFAULTER,
    HOUSE,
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
        new_money.Source(type, clause, f"Members' contributions {words}", sentence, outlasts_payer=False),
        new_money.Source(f"{type}_second", clause, f"Senior capital {words}", sentence, "clearing_house"),
    )


NEW_MONEY = (
    *_second_waterfall("replenishment", "Replenishment", "restored in the interim period"),
    *_second_waterfall("cash_call", "Cash call", "paid under the voluntary cash call"),
    new_money.CLOSURE,
)
_PAYBACK_ORDER = (*new_money.payback_levels(NEW_MONEY), ("unfunded",), ("second",), ("funded",), ("first",))


def run(rulebook: Rulebook, scenario: Scenario, books: Books) -> None:
    at_leaving: Charges = {}
    transfers = [event for event in scenario.events if isinstance(event, ServiceTransfer)]
    for place, event in enumerate(scenario.events):
        if isinstance(event, MemberDefault):
            so_far = replace(scenario, events=scenario.events[:place])
            charges = _Waterfall(so_far, rulebook.open_books(so_far), at_leaving).run(transfers, partial=True)
            at_leaving[event.member] = charges[event.member]
    _Waterfall(scenario, books, at_leaving).run(transfers)
    payback.close(books, "8.4", _PAYBACK_ORDER, scenario.events)


class _Waterfall:
    """One run of a net loss down the waterfall of section 6."""

    def __init__(self, scenario: Scenario, books: Books, at_leaving: Charges) -> None:
        """Start a run. `at_leaving` is what members that have since defaulted had been charged when they left."""
        self.scenario, self.books, self.at_leaving = scenario, books, at_leaving
        self.charges: Charges = {member.id: {} for member in scenario.members}

    def run(self, transfers: Sequence[ServiceTransfer], *, partial: bool = False) -> Charges:
        """Run and return members' charges. A `partial` run, of only the first events, may lack a gain passed on."""
        books, events = self.books, self.scenario.events
        new_money.receive_all(books, events)
        results = {event.id: event.result for event in events if event.result and event.type != "recovery"}
        net = sum(results.values())
        books.event = sole_event_or_none(results)
        books.credit("6.1", DEFAULTER, margin_resource(HOUSE), max(net, 0))
        for transfer in sorted(transfers, key=lambda transfer: transfer.type):  # in, then out
            self._transfer(transfer, partial)
        loss = books.draw("6.1", DEFAULTER, margin_resource(HOUSE), max(-net, 0))
        loss = books.draw("6.1", DEFAULTER, "contribution", loss)
        loss = self._charge_layer("6.2", "first", loss)
        loss = self._charge_tiers(loss)
        loss = self._charge_layer("6.4", "second", loss)
        loss = self._charge_layer("6.5", "unfunded", loss)
        for source in NEW_MONEY:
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
                books.steps.append(
                    WaterfallStep(None, "6.3", "funded", "", tier, sum(self._caps(tier, parts).values()), used)
                )
        books.tiers = tiers if books.explain else {}
        return loss

    def _charge_members(
        self, clause: str, resource: str, loss: int, weights: Mapping[str, int], weight_is: str, **facts: Any
    ) -> int:
        """Charge members by weight, within their caps, and return the amount that they met."""
        step = facts.get("tier", resource)
        shares = self.books.share(clause, resource, loss, self._caps(step, weights), weight_is, weights, **facts)
        for member, share in shares.items():
            self.charges[member][step] = share
        return sum(shares.values())

    def _caps(self, step: str, balances: Mapping[str, int]) -> Mapping[str, int]:
        gone = self.at_leaving.keys() & balances.keys()
        return {**balances, **{member: self.at_leaving[member].get(step, 0) for member in gone}} if gone else balances
