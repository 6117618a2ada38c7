"""Completion and recoveries: every rulebook pays back level by level, each in its own order."""

from collections.abc import Sequence

from funds.engine.books import Books
from funds.engine.scenario import CLEARING_HOUSE, DEFAULTER, HOUSE, Event, margin_resource

Levels = Sequence[tuple[str, ...]]  # the resources in one level are refunded together

# The defaulter's own money that completion may use, in order.
ESTATE = (margin_resource(HOUSE), "contribution")


def out_of_pocket(books: Books, levels: Levels) -> int:
    return books.uncovered + sum(sum(books.borne(resource).values()) for level in levels for resource in level)


def pay_back(books: Books, clause: str, levels: Levels, money: int) -> int:
    """Reduce `uncovered`, then refund each level in turn. Returns the money left."""
    money = books.reduce_uncovered(money)
    for level in levels:
        if not money:
            break
        if CLEARING_HOUSE in books.balances.get(level[0], {}):
            money = books.repay(clause, CLEARING_HOUSE, level[0], money)
        else:
            refunds = books.refund(clause, money, {resource: books.borne(resource) for resource in level})
            money -= sum(sum(amounts.values()) for amounts in refunds.values())
    return money


def recover(books: Books, clause: str, levels: Levels, amount: int) -> None:
    books.credit(clause, CLEARING_HOUSE, "retained", pay_back(books, clause, levels, amount))


def complete(
    books: Books,
    clause: str,
    levels: Levels,
    party: str = DEFAULTER,
    most: int | None = None,
    estate: Sequence[str] = ESTATE,
) -> None:
    """Use what the defaulter has left, up to `most`, as far as there is anything to pay back."""
    owed = out_of_pocket(books, levels)
    wanted = needed = owed if most is None else min(owed, most)
    for resource in estate:
        needed = books.draw(clause, party, resource, needed)
    pay_back(books, clause, levels, wanted - needed)


def close(books: Books, clause: str, levels: Levels, events: Sequence[Event]) -> None:
    """Apply the completion and recoveries among these events, for a rulebook that has charged all losses at once."""
    for event in events:
        books.event = event.id
        if event.type == "completion":
            complete(books, clause, levels)
        elif event.type == "recovery":
            recover(books, clause, levels, event.result)
