"""Money that survivors put in after the waterfall has run out: haircuts, voluntary payments and the like.

A payment event adds to a balance named after its type. These balances meet only what would otherwise be uncovered.
"""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from funds.engine.books import Books, sole_event_or_none
from funds.engine.payback import Levels
from funds.engine.scenario import CLEARING_HOUSE, Event, Payment


class Source(NamedTuple):
    """One layer of new money. A rulebook lists them in the order in which they are used."""

    resource: str
    clause: str
    title: str
    sentence: str
    party: Literal["members", "clearing_house"] = "members"
    outlasts_payer: bool = True  # it still meets a loss once its payer has defaulted


VOLUNTARY_PAYMENTS = Source(
    "voluntary_payment",
    "Voluntary payment",
    "Members' voluntary payments",
    "Payments that members offered meet the uncovered loss, pro rata.",
)
CLOSURE = Source(
    "closure",
    "Closure",
    "Borne by members at closure",
    "What is still uncovered when the service closes falls on the members' net sums.",
)
# Only these can be handed back, since each day's figure replaces the last.
RETURNABLE = ("haircut", "loss_distribution")

USE_READING = (
    "Haircuts and other new money meet only what the waterfall leaves uncovered, each kind pro rata. What is not "
    "needed stays its payer's."
)


def haircuts(clause: str) -> Source:
    return Source(
        "haircut", clause, "Haircuts of members' gains", "Haircuts of members' gains meet the uncovered loss."
    )


def payback_levels(sources: Sequence[Source]) -> Levels:
    return [(source.resource,) for source in reversed(sources)]


def receive(books: Books, payment: Payment) -> None:
    for member in sorted(payment.amounts):
        books.move(payment.id, member, payment.type, payment.amounts[member])
    books.move(payment.id, CLEARING_HOUSE, f"{payment.type}_first", payment.first)
    books.move(payment.id, CLEARING_HOUSE, f"{payment.type}_second", payment.second)


def release(books: Books, sources: Sequence[Source], payment: Payment) -> int:
    """Undo charges on money that is about to be handed back. Returns the loss that this reopens."""
    clause = next(source.clause for source in sources if source.resource == payment.type)
    reopened = 0
    for member in sorted(payment.amounts):
        spent = max(-payment.amounts[member] - books.balance(member, payment.type), 0)
        reopened += spent - books.repay(clause, member, payment.type, spent)
    return reopened


def meet_uncovered(books: Books, sources: Sequence[Source]) -> None:
    for resource, clause, *_, party in sources:
        if party == CLEARING_HOUSE:
            books.uncovered = books.draw(clause, CLEARING_HOUSE, resource, books.uncovered)
        else:  # the money has been handed over, so it counts even if its payer has since defaulted
            shares = books.share(clause, resource, books.uncovered, dict(books.balances.get(resource, {})))
            books.uncovered -= sum(shares.values())


def receive_all(books: Books, events: Iterable[Event]) -> None:
    """Receive and net all payments before any is used, for rulebooks that allocate once."""
    payments = [event for event in events if isinstance(event, Payment)]
    for payment in payments:
        receive(books, payment)
    books.event = sole_event_or_none([payment.id for payment in payments])
