"""Payments in either direction, right and wrong, and their reversals."""

from datetime import timedelta

from dmpsite.errors import Refused
from funds.cash.domain.book import Book
from funds.cash.services import payments
from funds.cash.services.payments import Entered
from funds.recovery.services import payments as payments_by_purpose
from tests.funds.cash.model import refusals
from tests.funds.cash.model.actions.registry import action
from tests.funds.cash.model.desk import account_of
from tests.funds.cash.model.records import CALLS, Payment


def owing(sign):
    return lambda model: [account for account, amount in model.last_outstanding.items() if sign * amount > 0]


def _obligations(desk):
    return list(Book(desk.service).obligations)


def record(desk, obligations, amounts, day=None, reference=None):
    """Record a payment on each obligation, and check a single one's fate against the model's."""
    model, reference = desk.model, f"SW{desk.model.step}" if reference is None else reference
    day, pairs = day or model.today, list(zip(obligations, amounts, strict=True))
    wanted = [
        Payment(each.party, {account_of(each): x}, day, f"{reference}{'+' * n}") for n, (each, x) in enumerate(pairs)
    ]
    entered = [
        Entered([each.reference], x.amount, day, x.reference) for each, x in zip(obligations, wanted, strict=True)
    ]
    must_pass = all(refusals.must_pass(model, each) for each in wanted)
    try:
        proposal = desk.do(payments.propose_payments, desk.service, entered)
    except Refused as refusal:
        assert not must_pass, f"{wanted} was refused: {refusal}"
        raise
    if proposal.pk not in desk.memory.waiting:
        assert list(desk.model.payments.values())[-len(wanted) :] == wanted


def obligation_of(desk, dice, account):
    return dice.pick(each for each in _obligations(desk) if desk.model.pooled(account_of(each)) == account)


def _one(desk, dice, sign):
    """Return an obligation on which something is outstanding in this direction, and the model's figure for it."""
    account = dice.pick(sorted(owing(sign)(desk.model), key=str))
    return obligation_of(desk, dice, account), desk.model.last_outstanding[account]


def part_of(dice, amount):
    return dice.randint(1, amount) if amount > 0 else -dice.randint(1, -amount)


@action(owing(1), weight=2)
def pay_everything(desk, dice, but=None):
    found = {desk.model.pooled(account_of(each)): each for each in _obligations(desk)}
    accounts = [account for account in sorted(owing(1)(desk.model), key=str) if account.party != but]
    dice.pick(accounts)
    record(desk, [found[each] for each in accounts], [desk.model.last_outstanding[each] for each in accounts])


@action(lambda model: any(each.purpose in CALLS and model.waterfall(each.default) for each in owing(1)(model)))
def pay_a_call(desk, dice):
    account = dice.pick(each for each in sorted(owing(1)(desk.model), key=str) if each.purpose in CALLS)
    default = desk.service.defaults.get(pk=account.default)
    desk.do(payments_by_purpose.propose_payments, default, account.purpose, reference=f"SW{desk.model.step}")


@action(owing(1), weight=2)
def pay_in_part(desk, dice):
    obligation, owed = _one(desk, dice, 1)
    record(desk, [obligation], [part_of(dice, owed)])


@action(lambda model: model.last_outstanding or model.payments)
def pay_too_much(desk, dice):
    obligation = dice.pick(_obligations(desk))
    owed = desk.model.last_outstanding.get(desk.model.pooled(account_of(obligation)), 0)
    sign = -1 if dice.chance(60 if owed < 0 else 10) else 1
    record(desk, [obligation], [sign * (max(sign * owed, 0) + dice.money(1, 50))])


@action(lambda model: model.last_outstanding and model.today > model.opened, weight=2)
def pay_backdated(desk, dice):
    obligation, owed = _one(desk, dice, 1 if dice.chance(75) and owing(1)(desk.model) else -1)
    days = {each.day + timedelta(shift) for each in desk.model.defaults.values() for shift in (-1, 0, 1)}
    day = dice.pick(sorted(days | {desk.model.today + timedelta(shift) for shift in (-3, -1, 1)}))
    record(desk, [obligation], [dice.choice([owed, part_of(dice, owed)])], day)


@action(owing(-1), weight=3)
def pay_out(desk, dice):
    obligation, owed = _one(desk, dice, -1)
    record(desk, [obligation], [dice.choice([owed, part_of(dice, owed)])])


@action(lambda model: model.payments)
def pay_twice(desk, dice, percent_reversed=40):
    """Enter a payment again. It is taken only if the first has been reversed."""
    id, payment = dice.pick(each for each in desk.model.payments.items() if each[1].reference)
    obligation = dice.pick(each for each in _obligations(desk) if account_of(each) in payment.parts)
    if dice.chance(percent_reversed):
        desk.do(payments.propose_reversal, desk.service, [id], "In error", at_once=True)
    record(desk, [obligation], [payment.amount], payment.day, payment.reference)


@action(lambda model: model.payments, weight=2)
def reverse_payment(desk, dice):
    id = dice.pick(desk.memory.reversed if desk.memory.reversed and dice.chance(10) else desk.model.payments)
    desk.do(payments.propose_reversal, desk.service, [id], "In error")
