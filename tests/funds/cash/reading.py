"""Short ways to read a `World`'s book of cash, and to pay into it."""

from collections import Counter

from funds.cash.domain.book import Book
from funds.cash.services import payments
from funds.cash.services.payments import Entered
from funds.core.domain import ledger


def outstanding(world, *purposes):
    """By party. Below zero, the clearing house owes it."""
    totals = Counter()
    for each in Book(world.service).find(purposes):
        totals[each.key.party] += each.outstanding
    return {party: amount for party, amount in totals.items() if amount}


def held(world, party, resource="funded"):
    return ledger.available(world.service)[party, resource]


def entered(world, purpose, party, amount, *facts):
    own = [each for each in Book(world.service).find([purpose]) if each.key.party == party]
    return Entered(payments.references_of(own), amount, *facts)


def record(world, purpose, party, amount, *facts):
    """Record one payment, with any value date, reference and bank reference, and return it."""
    proposal = payments.propose_payments(world.manager, world.service, [entered(world, purpose, party, amount, *facts)])
    return world.approve(proposal).cash_payments.get()


def reverse(world, payment):
    return world.approve(payments.propose_reversal(world.manager, world.service, [payment.pk], "Recorded in error"))
