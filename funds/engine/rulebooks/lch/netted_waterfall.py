"""RepoClear's waterfall. Each account's results are added up, and the sums go down the LCH waterfall once."""

from collections import Counter
from copy import copy
from typing import TYPE_CHECKING, NamedTuple

from funds.engine import new_money
from funds.engine.accounts import attribute
from funds.engine.books import Books
from funds.engine.result import Holdings
from funds.engine.rulebooks.lch.steps import Sweep
from funds.engine.rulebooks.lch.waterfall import Waterfall
from funds.engine.scenario import DEFAULTER, HOUSE, MemberDefault, Payment, Port, Scenario, margin_resource
from funds.engine.split import pro_rata

if TYPE_CHECKING:
    from funds.engine.rulebooks.lch.rulebook import Lch

MEMBERS_STEPS = (Sweep("2.5(c)", "funded"), Sweep("R7", "unfunded"))


class _Results(NamedTuple):
    """The results up to some event, by account."""

    net: Counter[str]
    gains: Counter[str]


class NettedWaterfall(Waterfall):
    def __init__(self, rulebook: "Lch", scenario: Scenario, books: Books) -> None:
        super().__init__(rulebook, scenario, books)
        self.at_leaving: Holdings = {}  # what members that have since defaulted had been charged when they left
        # By client account: the margin that ports paid out, and the gains that came before them.
        self.paid_out: Counter[str] = Counter()
        self.gains_at_port: dict[str, int] = {}

    def run(self) -> None:
        books, events = self.books, self.scenario.events
        self._take_transfers_in()
        results, leavers, others = _Results(Counter(), Counter()), {}, []
        for event in events:
            if event.type in ("market", "sale"):
                parts = attribute(self.scenario, event, self.rulebook.daily_events)
                results.net.update(parts)
                results.gains.update({account: part for account, part in parts.items() if part > 0})
            elif isinstance(event, MemberDefault):
                leavers[event.member] = _Results(results.net.copy(), results.gains.copy())
            elif not isinstance(event, Payment):
                others.append(event)
                if isinstance(event, Port) and event.margin:
                    self.paid_out[account := str(event.account)] += event.margin
                    self.gains_at_port[account] = results.gains[account]
        for member, so_far in leavers.items():
            self.at_leaving[member] = self._would_bear(member, so_far)
        self._charge_results(results)
        new_money.receive_all(books, events)
        new_money.meet_uncovered(books, self.rulebook.new_money)
        self._apply(others)

    def _would_bear(self, member: str, results: _Results) -> dict[str, int]:
        trial = copy(self)
        trial.books = self.books.fork()
        trial.books.explain = False
        trial._charge_results(results)
        return {step.resource: trial.books.borne(step.resource).get(member, 0) for step in MEMBERS_STEPS}

    def _ported(self, account: str, results: _Results) -> tuple[int, int]:
        """Return what an account must keep for its ports after these results, and how much of that is their gains."""
        at_port = self.gains_at_port.get(account, 0)
        gains = min(results.gains[account], at_port)
        kept = max(self.paid_out[account] - (at_port - gains), 0)
        return kept, min(max(kept - self.scenario.defaulter.margin[account], 0), gains)

    def _charge_results(self, results: _Results) -> None:
        """Apply the accounts' sums as one event: first the gains, and then all the losses together."""
        books, losses, loss = self.books, [], 0
        for account, net in sorted(results.net.items()):
            kept, ported_gains = self._ported(account, results)
            books.credit("15(a)", DEFAULTER, margin_resource(account), credit := max(net, ported_gains))
            losses.append((account, credit - net, kept))
        for account, own, kept in losses:
            usable = max(books.balance(DEFAULTER, margin_resource(account)) - kept, 0)
            loss += own if account == HOUSE else books.draw("15(a)", DEFAULTER, margin_resource(account), own, usable)
        loss = self._after_own_margin(loss)
        for step in MEMBERS_STEPS:
            loss -= sum(self._sweep(step, loss).values())
        books.uncovered = loss

    def _sweep(self, step: Sweep, loss: int) -> dict[str, int]:
        held = caps = self.books.chargeable(step.resource)
        if self.at_leaving:
            most = {member: then[step.resource] for member, then in self.at_leaving.items() if member in held}
            shares = pro_rata(loss, held).shares
            # Caps that nobody passes are left out, so that a member's default alone moves no spare unit.
            if any(shares.get(member, 0) > cap for member, cap in most.items()):
                caps = held | most
        return self.books.share(step.clause, step.resource, loss, caps, weights=held)
