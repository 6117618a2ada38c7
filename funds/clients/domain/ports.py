"""The margin that goes with ported accounts: what each taker is owed, and how much of it has left."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from funds.cash.domain.book import Book as CashBook
from funds.cash.domain.book import Key, Standing
from funds.cash.domain.claims import Owed
from funds.cash.models import Purpose
from funds.clients.models import Port
from funds.core.domain import scenarios
from funds.core.domain.event_types import as_money
from funds.core.models import Default, Event, Membership
from funds.engine import Result


class Ported(NamedTuple):
    """A `port` event that is in effect."""

    event: Event
    taker: Membership | None  # None in an imported scenario
    account: str
    undone: bool
    left: int  # the margin that the scenario says has been paid out
    moved: int  # all the margin that the event keeps from the waterfall


def key_of(default: Default, taker: Membership, account: str) -> Key:
    purpose = Purpose.PORTED_MARGIN
    return Key(default.pk, purpose, taker.code, purpose, account, title=f"Ported margin of {account}")


def moved_out(result: Result) -> Counter[str]:
    """Return the money that each event takes out of the default, by the event's id."""
    moved: Counter[str] = Counter()
    for movement in result.movements:
        moved[movement.event] -= movement.amount
    return moved


def in_effect(default: Default) -> list[Ported]:
    if not (ports := scenarios.current(default).ports):
        return []
    # An event keeps its key as payments change it, while its `Port` stays with its first row.
    records = Port.objects.filter(event__default=default).select_related("event", "membership__firm")
    takers, moved = {each.event.key: each.membership for each in records}, moved_out(scenarios.result(default))
    rows = default.events.in_effect().filter(type="port").order_by("position")
    return [
        Ported(row, takers.get(row.key), str(port.account), port.undone, port.margin, moved[port.id])
        for row, port in zip(rows, ports, strict=False)
    ]


def defaults_with_ports(cash: CashBook) -> list[Default]:
    ids = set(Port.objects.filter(event__default__service=cash.service).values_list("event__default", flat=True))
    return [each for each in cash.defaults if each.pk in ids and each.state != Default.State.VOID] if ids else []


def owed(cash: CashBook) -> Iterator[Owed]:
    for default in defaults_with_ports(cash):
        for port in in_effect(default):
            if port.taker and not port.undone:
                yield Owed(key_of(default, port.taker, port.account), -port.moved, payout_due=cash.today)


def _has_a_reversed_receipt(standing: Standing) -> bool:
    return standing.obligation.parts.filter(amount__gt=0, payment__reversal__isnull=False).exists()


def margin_that_has_left(port: Ported, standing: Standing) -> int:
    """Return what the event should say has left. A payout of more than was due is no margin, and is owed back."""
    most, default = max(port.left, port.moved), port.event.default
    if -standing.paid > most and _has_a_reversed_receipt(standing):  # margin that seemed to be back is away again
        bodies = default.events.filter(key=port.event.key).values_list("body", flat=True)
        most = max(most, *(as_money(body.get("margin", 0), default.currency).minor for body in bodies))
    return max(min(-standing.paid, most), 0)
