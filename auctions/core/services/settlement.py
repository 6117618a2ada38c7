"""Settling an award: entering its payments in the book of cash, and registering the trades to its winners."""

from collections.abc import Collection

from django.db import transaction

from auctions.core.domain import ranking
from auctions.core.domain.sale_cash import FillCash, SaleCash
from auctions.core.models import Award
from auctions.core.services import awards, common
from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import clock, locks
from dmpsite.errors import Invalid, Refused
from funds.cash.services import payments
from funds.core.models import Proposal


def _lock(user: User, award: Award) -> SaleCash:
    locks.lock(award.portfolio.default.service)
    award.refresh_from_db()
    award.portfolio.default.refresh_from_db()
    common.require_manager_with_names(user, award.portfolio.default)
    return SaleCash(award.portfolio)


def _chosen(cash: SaleCash, award: Award, fill_ids: Collection[int]) -> list[FillCash]:
    if cash.settlement(award) == "undone":
        raise Refused("This award no longer stands.")
    rows = [row for row in cash.of_award(award) if row.fill.pk in fill_ids]
    if not rows or len(rows) != len(set(fill_ids)):
        raise Invalid("Choose at least one winner, and only winners of this award.", field="fills")
    if not all(row.stands for row in rows):
        raise Refused("One of these shares has been undone, and no longer stands.", field="fills")
    return rows


@transaction.atomic
def propose_payment(user: User, award: Award, fill_ids: Collection[int], reference: str) -> Proposal:
    """Propose recording that what is outstanding on these fills was paid today, in one payment for each winner."""
    cash = _lock(user, award)
    if not reference.strip():
        raise Invalid("Give the payment's reference.", field="reference")
    chosen, entered = _chosen(cash, award, fill_ids), []
    if any(row.is_paid for row in chosen):
        raise Refused("One of these has already been paid, or has nothing to pay.", field="fills")
    for party in dict.fromkeys(row.fill.membership.code for row in chosen):
        account, unpaid = cash.account(party), [row for row in cash.by_winner[party] if row.stands and not row.is_paid]
        own = [row for row in unpaid if row in chosen]
        # The last payment squares the winner's account, with whatever an undone award has left on it.
        amount = account.outstanding if own == unpaid else sum(row.outstanding for row in own)
        entered.append(payments.Entered([account.obligation.reference], amount, reference=reference))
    return payments.propose_payments(user, award.portfolio.default, entered)


@transaction.atomic
def register(user: User, award: Award, fill_ids: Collection[int]) -> None:
    cash, default = _lock(user, award), award.portfolio.default
    fills = [row.fill for row in _chosen(cash, award, fill_ids)]
    if any(fill.registered_at for fill in fills):
        raise Refused("One of these has already been registered.", field="fills")
    winners = {fill.membership.code: fill.membership.firm.name for fill in fills}
    gone = ranking.defaulted_member_codes(default)
    if failed := [name for code, name in winners.items() if code in gone and cash.account(code).outstanding > 0]:
        raise Refused(f"{failed[0]} has defaulted without paying. Undo its share instead.", code="winner_in_default")
    if unpaid := [name for code, name in winners.items() if cash.awaits_its_price(code)]:
        raise Refused(
            f"The clearing house has not paid {', '.join(unpaid)}, and registration without that payment is void.",
            code="unpaid",
        )
    if shortfall := awards.cover_shortfall(default):
        raise Refused(
            f"The resources left are {default.money(shortfall)} short of what is owed to the winners, "
            "so no sale can be registered.",
            code="not_covered",
        )
    award.fills.filter(pk__in=fill_ids).update(registered_at=clock.now())
    assert award.round is not None  # only a round's award has fills
    summary = f"Trades registered for {', '.join(sorted(winners))} in {award.round}"
    details = {"award": award.pk, "round": award.round.pk, "fills": [fill.pk for fill in fills]}
    log.record(user, "award.registered", summary, default, secrecy=log.NAMES, **details)
    told = common.own_users(award.round, [fill.membership_id for fill in fills])
    common.notify_about_round(told, award.round, "Trades registered", "The round's page shows where settlement stands.")
