"""Calling again what was given back, when a correction shows that the waterfall needs it after all."""

from collections import Counter
from collections.abc import Mapping

from django.db import transaction

from dmpsite.accounts.models import User
from dmpsite.errors import Refused
from funds.core.models import Default, Proposal
from funds.core.services import approvals
from funds.recovery.domain.book import PartyResource
from funds.recovery.domain.state import IN_WATERFALL, RecoveryState
from funds.recovery.models import Purpose
from funds.recovery.services import common


def released_amounts_to_recall(recovery: RecoveryState) -> dict[Purpose, Counter[PartyResource]]:
    """Return what to call again, up to what had notice. An open default's unfunded charges take an ordinary call."""
    due = {}
    for purpose in IN_WATERFALL:
        if not (released := recovery.book.released(purpose)) or (purpose == Purpose.UNFUNDED and recovery.is_open):
            continue
        called = Counter({place: balance.called for place, balance in recovery.book.places(purpose).items()})
        owed = (recovery.charged(purpose) - called) & released
        if purpose == Purpose.UNFUNDED:
            owed &= Counter({place: recovery.headroom(place[0]) for place in owed})
        if owed:
            due[purpose] = owed
    return due


def _rows(recovery: RecoveryState) -> list[list[object]]:
    return [
        [str(purpose), *place, owed[place]]
        for purpose, owed in released_amounts_to_recall(recovery).items()
        for place in sorted(owed)
    ]


class Recalling(common.RecoveryProposal):
    name, route = "recovery.recall", "recovery_cash"

    def check(self, proposal: Proposal) -> None:
        if _rows(self.state_of(proposal)) != proposal.payload["owed"]:
            raise Refused("The charges or calls have changed since this was proposed. Propose it afresh.")

    def apply(self, proposal: Proposal) -> None:
        recovery = self.state_of(proposal)
        for purpose, owed in released_amounts_to_recall(recovery).items():
            common.make_call_and_notify(proposal, purpose, owed, recovery.call_due)
        common.record(proposal, "recalled", "Called again what had been given back")

    def by_party(self, proposal: Proposal) -> Mapping[str, Mapping[str, int]]:
        columns: dict[str, Counter[str]] = {}
        for purpose, party, _, amount in proposal.payload["owed"]:
            columns.setdefault(Purpose(purpose).label, Counter())[party] += amount
        return columns


@transaction.atomic
def propose_recall(user: User, default: Default) -> Proposal:
    if not (owed := _rows(common.lock_recovery_as_manager(user, default))):
        raise Refused("The waterfall needs nothing that has been given back.")
    return approvals.propose(user, Recalling, default, "Call again what was given back", {"owed": owed})
