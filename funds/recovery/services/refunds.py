"""Giving back what the waterfall no longer needs, after a gain, a correction, completion or a recovery."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from django.db import transaction

from dmpsite.accounts.models import User
from dmpsite.errors import Refused
from funds.core.domain import ledger, scenarios
from funds.core.models import Account, Default, Proposal
from funds.core.services import approvals
from funds.recovery.domain.state import IN_WATERFALL, RecoveryState
from funds.recovery.models import Purpose
from funds.recovery.services import common

CONVERTED = "Became a contribution"


class Refund(NamedTuple):
    purpose: str
    party: str
    resource: str
    released: int  # of the standing calls
    cash: int  # paid back
    to_contribution: int


def repaid_by_recoveries(recovery: RecoveryState) -> Counter[tuple[str, str]]:
    recoveries = {event.id for event in scenarios.current(recovery.default).events if event.type == "recovery"}
    repaid: Counter[tuple[str, str]] = Counter()
    for posting in recovery.result.postings:
        if posting.event in recoveries:
            repaid.subtract({(party, posting.resource): amount for party, amount in posting.amounts.items()})
    return repaid


def _never_used(recovery: RecoveryState) -> Counter[tuple[str, str]]:
    """Return the voluntary payments never used. What once became a contribution does not again, if called twice."""
    purpose = Purpose.VOLUNTARY
    left = recovery.book.released(purpose)
    left.update({place: balance.called for place, balance in recovery.book.places(purpose).items()})
    converted = recovery.posted_in.payments.filter(purpose=purpose, reference=CONVERTED, proposal__kind=Refunding.name)
    for party, resource, amount in converted.values_list("party", "resource", "amount"):
        left[party, resource] += amount
    return left - recovery.charged(purpose) - repaid_by_recoveries(recovery)


def due_back(recovery: RecoveryState) -> list[Refund]:
    """Return the refunds that are due. Until completion, new money stays in the waterfall for losses still to come."""
    purposes = [Purpose.UNFUNDED] if recovery.is_open else IN_WATERFALL
    terms = recovery.kit.voluntary
    converts = terms and terms.unused_becomes_contribution and not recovery.closure
    refunds = []
    for purpose in purposes:
        charged = recovery.charged(purpose) if recovery.book.places(purpose) else Counter()
        converting = purpose == Purpose.VOLUNTARY and converts and recovery.book.places(purpose)
        never_used = _never_used(recovery) if converting else Counter()
        for place, balance in recovery.book.places(purpose).items():
            if (released := balance.called - charged[place]) > 0:
                cash = common.refund_on_release(recovery.book, purpose, place, released)
                kept = min(cash, never_used[place])
                refunds.append(Refund(str(purpose), *place, released, cash - kept, kept))
    return refunds


def _refunds(proposal: Proposal) -> list[Refund]:
    return [Refund(*row) for row in proposal.payload["refunds"]]


class Refunding(common.RecoveryProposal):
    name, route = "recovery.refund", "recovery_cash"

    def check(self, proposal: Proposal) -> None:
        if _refunds(proposal) != due_back(self.state_of(proposal)):
            raise Refused("The charges or payments have changed since this was proposed. Propose it afresh.")

    def apply(self, proposal: Proposal) -> None:
        recovery, refunds = self.state_of(proposal), _refunds(proposal)
        for purpose in sorted({refund.purpose for refund in refunds}):
            own = {(r.party, r.resource): r for r in refunds if r.purpose == purpose}
            common.store_and_post_call(proposal, purpose, {place: -r.released for place, r in own.items()})
            common.store_and_post_payments(
                proposal, purpose, {place: -r.cash for place, r in own.items()}, reference="Refund"
            )
            converted = {place: -r.to_contribution for place, r in own.items()}
            common.store_and_post_payments(proposal, purpose, converted, reference=CONVERTED)
        ledger.post(recovery.default.service, _conversions(recovery, refunds), recovery.posted_in)
        common.record(proposal, "refunded", "Gave back what the waterfall no longer needs")
        body = "Less is needed from your firm than was called or withheld. Open the page for the amounts."
        common.announce(recovery.default, {refund.party for refund in refunds}, "Money given back", body, self.route)

    def by_party(self, proposal: Proposal) -> Mapping[str, Mapping[str, int]]:
        columns = {title: Counter[str]() for title in ("Calls released", "Cash paid back", "Becomes a contribution")}
        for refund in _refunds(proposal):
            for amounts, amount in zip(columns.values(), refund[3:], strict=True):
                amounts[refund.party] += amount
        return {title: amounts for title, amounts in columns.items() if amounts.total()}


def _conversions(recovery: RecoveryState, refunds: list[Refund]) -> Iterator[ledger.Move]:
    for refund in refunds:
        resource = max(recovery.funded, key=lambda name: recovery.declared[refund.party, name])
        amount = refund.to_contribution
        yield ledger.Move(refund.party, resource, Account.CASH, Account.REPLENISHED, amount, "Unused voluntary payment")


@transaction.atomic
def propose_refunds(user: User, default: Default) -> Proposal:
    if not (refunds := due_back(common.lock_recovery_as_manager(user, default))):
        raise Refused("The waterfall needs all that has been called, so there is nothing to give back.")
    payload = {"refunds": [list(refund) for refund in refunds]}
    return approvals.propose(user, Refunding, default, "Give back what is no longer needed", payload)
