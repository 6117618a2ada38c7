"""Making the fund up again. What is paid opens the next default, not this one."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from fractions import Fraction
from math import floor

from django.db import transaction

from dmpsite.accounts.models import User
from dmpsite.errors import Refused
from dmpsite.tables.table import Cell
from funds.cash.services import levels
from funds.core.models import Default, Proposal
from funds.core.services import approvals
from funds.engine import CLEARING_HOUSE
from funds.engine.recovery import replenishment
from funds.engine.split import split
from funds.recovery.domain import availability, holdings
from funds.recovery.domain.state import PartyResource, RecoveryState, totals_by_party
from funds.recovery.services import common


def plan(recovery: RecoveryState, percent: Decimal) -> tuple[dict[PartyResource, int], date]:
    """Return who pays what into which balance, and by when. `percent` is the new requirement, of the old."""
    availability.require(recovery, "replenishment")
    terms = recovery.kit.replenishment
    assert terms is not None
    least = holdings.fund_floor(recovery)
    with common.refusing_recovery_errors("percent"):
        call = replenishment.replenish(
            terms,
            holdings.of_members(recovery),
            recovery.today,
            recovery.calendar,
            under_floor=None if least is None else least - holdings.fund_amount(recovery),
            new_requirement=Fraction(percent) / 100,
        )
    owed: dict[PartyResource, int] = {}
    for member, amount in call.amounts.items():
        declared = {name: holdings.requirement(recovery, (member, name)) for name in recovery.funded}
        owed |= {(member, resource): part for resource, part in split(amount, declared).shares.items()}
    if terms.capital_deferred_days is not None:
        required = {layer: holdings.requirement(recovery, (CLEARING_HOUSE, layer)) for layer in recovery.capital}
        capital = replenishment.restore_capital(
            terms, required, holdings.capital_left(recovery), recovery.today, recovery.calendar
        )
        owed |= {(CLEARING_HOUSE, layer): amount for layer, amount in capital.amounts.items()}
    if not owed:
        raise Refused("All that can be replenished has been called.")
    return owed, call.due


def amount_left_to_replenish(recovery: RecoveryState) -> int:
    """Return what a completed live default leaves to replenish. Only the service's latest speaks for the fund."""
    standing = recovery.chain.exclude(state=Default.State.VOID)
    if recovery.is_open or recovery.default.is_drill or standing.latest("pk") != recovery.default:
        return 0
    try:
        return sum(plan(recovery, holdings.notified_percent(recovery))[0].values())
    except Refused:
        return 0


def _rows(owed: Mapping[PartyResource, int]) -> list[list[object]]:
    return [[*place, amount] for place, amount in sorted(owed.items())]


class Replenishing(common.RecoveryProposal):
    name, route = holdings.REPLENISHING, "default_cash"

    def _plan(self, proposal: Proposal) -> tuple[dict[PartyResource, int], date]:
        return plan(self.state_of(proposal), Decimal(proposal.payload["percent"]))

    def check(self, proposal: Proposal) -> None:
        if _rows(self._plan(proposal)[0]) != proposal.payload["owed"]:
            raise Refused("The fund has changed since this was proposed. Propose it afresh.")

    def apply(self, proposal: Proposal) -> None:
        recovery, (owed, due) = self.state_of(proposal), self._plan(proposal)
        share, terms = Fraction(proposal.payload["percent"]) / 100, recovery.kit.replenishment
        up_to = {
            place: floor(holdings.requirement(recovery, place) * (1 if place[0] == CLEARING_HOUSE else share))
            for place in owed
        }
        method = terms and terms.method
        levels.call(
            recovery.default,
            owed,
            proposal,
            due,
            up_to=None if method == "to_floor" else up_to,
            restores_open_defaults=method != "after_period",
        )
        common.record(proposal, "replenishment", "Called for the fund to be replenished")

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        default, payload = approvals.default_of(proposal), proposal.payload
        changed = Decimal(payload["percent"]) != 100
        return [
            ("Called", default.money(sum(row[2] for row in payload["owed"]))),
            ("New requirement", f"{payload['percent']}% of the old" if changed else None),
        ]

    def by_party(self, proposal: Proposal) -> Mapping[str, Mapping[str, int]]:
        return {"Called": totals_by_party((party, amount) for party, _, amount in proposal.payload["owed"])}


@transaction.atomic
def propose_replenishment(user: User, default: Default, percent: Decimal = Decimal(100)) -> Proposal:
    owed, _ = plan(common.lock_recovery_as_manager(user, default), percent)
    payload = {"percent": f"{percent:f}", "owed": _rows(owed)}
    return approvals.propose(user, Replenishing, default, "Replenish the fund", payload)
