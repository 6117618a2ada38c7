"""Which tear-ups stand, and what they have ended. Each follows its event, through any correction."""

import copy
from collections.abc import Iterable, Mapping, Sequence

from dmpsite.errors import Refused
from funds.core.domain import event_types, periods
from funds.core.models import Default, Event
from funds.engine.recovery.tear_up import contract_key
from funds.engine.split import split
from funds.recovery.models import Part, TearUp


def parts_of(tear_up: TearUp) -> list[Part]:
    return [Part(*row) for row in tear_up.parts]


def result_of(event: Event) -> int:
    return event_types.as_money(event.body.get("result", 0), event.default.currency).minor


def _as_of(rows: Sequence[TearUp], event: Event) -> TearUp:
    """Return a tear-up as one version of its event has it, with the id and event of its first row. It is not saved."""
    found = copy.copy([row for row in rows if row.event_id <= event.pk][-1])
    found.pk, found.event = rows[0].pk, rows[0].event
    parts, result = parts_of(found), result_of(event)
    if sum(part.owed for part in parts) != -result:  # only the event was corrected
        owed = split(-result, {part.member: abs(part.change or 0) for part in parts}).shares
        found.parts = [list(part._replace(owed=owed.get(part.member, 0))) for part in parts]
        found.price = found.price_source = ""
    return found


def as_of(event: Event) -> TearUp | None:
    """Return the tear-up that this event records or corrects, as the event has it, or None if there is none."""
    rows = TearUp.objects.filter(event__default=event.default_id, event__key=event.key).select_related("event")
    return _as_of(list(rows), event) if event.body and rows else None


def _latest(defaults: Iterable[Default]) -> list[tuple[TearUp, Event]]:
    """Return every tear-up ever made in these defaults, oldest first, each with the last version of its event."""
    rows: dict[tuple[int, str], list[TearUp]] = {}
    for row in TearUp.objects.filter(event__default__in=list(defaults)).select_related("event"):
        rows.setdefault((row.event.default_id, row.event.key), []).append(row)
    if not rows:
        return []
    events = Event.objects.filter(default__in={pk for pk, _ in rows}, key__in={key for _, key in rows}, correction=None)
    last = {(each.default_id, each.key): each for each in events.select_related("default", "supersedes__default")}
    found = []
    for place, made in rows.items():
        event = last[place]
        found.append((_as_of(made, event.supersedes if event.body is None and event.supersedes else event), event))
    return found


def _stands(event: Event) -> bool:
    return event.body is not None and event.default.state != Default.State.VOID


def in_effect(defaults: Iterable[Default]) -> dict[str, TearUp]:
    """Return the tear-ups that stand in these defaults, oldest first, by their event's id in the scenario.

    Each has its figures as corrected, and its parts add up to the event in effect. Its `event` is the first one.
    """
    return {event.key: tear_up for tear_up, event in _latest(defaults) if _stands(event)}


def undone(defaults: Iterable[Default]) -> list[TearUp]:
    """Return the tear-ups that were struck out or voided, with the figures that they last had."""
    return [tear_up for tear_up, event in _latest(defaults) if not _stands(event)]


def event_in_effect(tear_up: TearUp) -> Event:
    return Event.objects.in_effect().get(default=tear_up.event.default_id, key=tear_up.event.key)


def _others(default: Default, but: TearUp | None) -> list[TearUp]:
    """Return the tear-ups that a new one could repeat: those of the period, and of any default that is still open."""
    near = [each for each in periods.chain_of(default) if each.period == default.period or each.is_open]
    return [each for each, event in _latest(near) if _stands(event) and (but is None or each.pk != but.pk)]


def ended_contracts(default: Default, but: TearUp | None = None) -> dict[str, str]:
    """Return the name of the termination that ended each contract, by the contract's key."""
    return {contract_key(part.contract): each.what for each in _others(default, but) for part in parts_of(each)}


def lots_of(parts: Iterable[Part]) -> int:
    return sum(part.change or 0 for part in parts)


def position_implied_by(parts: Sequence[Part]) -> int:
    """Return the defaulter's whole position. In a listed contract it balances those of all the other holders."""
    lots, balance = lots_of(parts), -sum(part.before or 0 for part in parts)
    return balance if balance * lots > 0 and abs(balance) > abs(lots) else lots


def _whole_position(tear_up: TearUp) -> int:
    return tear_up.whole_position or position_implied_by(parts_of(tear_up))


def _holders(parts: Iterable[Part]) -> Mapping[str, int]:
    return {part.member: part.before for part in parts if part.before is not None}


def _repeats_another_default(parts: Sequence[Part], earlier: Sequence[Part]) -> bool:
    """Return whether this is the other defaulter's position again, and not this one's own in the same contract."""
    if not (holders := _holders(parts)) or not _holders(earlier):
        return True  # an OTC trade has only one name
    changed = {part.member for part in earlier if part.change}
    return holders.items() <= _holders(earlier).items() and not changed.isdisjoint(holders)


def whole_position(default: Default, parts: Sequence[Part], held: int, corrects: TearUp | None = None) -> int:
    """Return the defaulter's position before any of it was torn up, or refuse if these lots are no longer there.

    `held` is its position just before this tear-up.
    """
    name, lots = parts[0].contract, lots_of(parts)
    same = [each for each in _others(default, corrects) if contract_key(each.what) == contract_key(name)]
    was_checked = corrects is not None and contract_key(corrects.what) == contract_key(name)
    for each in same:
        if each.event.default_id != default.pk and not was_checked and _repeats_another_default(parts, parts_of(each)):
            raise Refused(
                f"{each.what} has already been torn up in the default of {each.event.default.title}. If this is "
                "another position, give its holders' present positions or, for an OTC trade, its own name.",
                field="contract",
            )
    if not (own := [each for each in same if each.event.default_id == default.pk]):
        return held
    # A correction's `held` may date from before the later parts, which then have to fit into it.
    whole = max([*map(_whole_position, own), *([held] if was_checked else [])], key=abs)
    left = whole - sum(lots_of(parts_of(each)) for each in own)
    if not left:
        raise Refused(f"{own[0].what} has already been torn up. Correct or undo that tear-up.", field="contract")
    if left * lots < 0 or abs(lots if was_checked else held) > abs(left):
        raise Refused(
            f"Part of {own[0].what} has already been torn up, which left the defaulter {left:,}, and not {held:,}. "
            "Give the positions as they are now.",
            field="lots",
        )
    return whole
