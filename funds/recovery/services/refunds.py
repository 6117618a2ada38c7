"""Giving back what the waterfall no longer needs: withdrawing calls beyond it, and paying what is owed back."""

from typing import Any

from django.db import transaction

from dmpsite.accounts.models import User
from dmpsite.errors import Refused
from dmpsite.tables.table import Cell
from funds.cash.access import CashAccess
from funds.cash.domain.book import Standing
from funds.cash.services import payments, recording, settling
from funds.cash.services.payments import Entered
from funds.core.models import Default, Proposal
from funds.core.services import approvals
from funds.recovery.domain.calls import by_member
from funds.recovery.domain.state import IN_WATERFALL, RecoveryState
from funds.recovery.services import common


def calls_beyond_charges(recovery: RecoveryState) -> dict[str, int]:
    """Return the notice that each member has had beyond its charge, while a further loss could still draw on it."""
    return by_member(recovery.calls.noticed - recovery.calls.charged) if recovery.is_open else {}


def owed_back(recovery: RecoveryState) -> list[tuple[Standing, int]]:
    """Return each obligation on which money is owed back, with how much of it can be paid today."""
    book = recovery.book.book
    if not (found := [each for each in book.find(IN_WATERFALL, recovery.together) if each.outstanding < 0]):
        return []
    payable = recording.payable(book)
    return [(each, payable[each.key]) for each in found]


def _withdraw(recovery: RecoveryState, proposal: Proposal | None) -> None:
    """Withdraw the notice beyond each charge, the latest first, and with it all that was called ahead of the loss."""
    calls, changes = recovery.calls, []
    for place, beyond in (calls.noticed - calls.charged).items() if recovery.is_open else ():
        for notice in reversed(calls.notices[place]):
            beyond -= (taken := min(beyond, notice.amount))
            changes.append(notice._replace(amount=-taken, ahead=-notice.ahead))
    calls.record(changes, proposal)
    settling.settle(recovery.default, proposal)


class Refunding(payments.Payments):
    name = "recovery.refund"

    def check(self, proposal: Proposal) -> None:
        recovery = RecoveryState(approvals.default_of(proposal))
        if calls_beyond_charges(recovery) != proposal.payload["withdrawn"]:
            raise Refused("The charges or calls have changed since this was proposed. Propose it afresh.")
        with transaction.atomic():
            _withdraw(recovery, None)
            super().check(proposal)
            transaction.set_rollback(True)

    def apply(self, proposal: Proposal) -> None:
        _withdraw(RecoveryState(approvals.default_of(proposal)), proposal)
        super().apply(proposal)

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        withdrawn = approvals.default_of(proposal).money(sum(proposal.payload["withdrawn"].values()))
        return [("Notice withdrawn", withdrawn or None), *super().details(proposal, user)]


@transaction.atomic
def propose_refunds(user: User, default: Default) -> Proposal:
    withdrawn = calls_beyond_charges(recovery := common.lock_recovery_as_manager(user, default))
    with transaction.atomic():
        _withdraw(recovery, None)
        owed = owed_back(RecoveryState(default))
        entered = [Entered([each.obligation.reference], -amount) for each, amount in owed if amount]
        payload: dict[str, Any] = payments.payload_for(CashAccess(user, default), entered) | {"withdrawn": withdrawn}
        transaction.set_rollback(True)
    if owed and not entered and not withdrawn:
        raise Refused("What is owed back waits for money that has not arrived.", code="not_payable")
    if not entered and not withdrawn:
        raise Refused("The waterfall needs all that has been paid, so there is nothing to give back.")
    return approvals.propose(user, Refunding, default, "Give back what is no longer needed", payload)
