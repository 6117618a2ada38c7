"""The loss at which each layer and each member is first reached, and used up.

The loss mounts through the scenario's losing events in their order, and past their total the last one keeps growing.
Each threshold is found by bisection on the real engine. They share their evaluations, since most fall close together.
"""

from collections import Counter
from dataclasses import dataclass, replace
from heapq import heappop, heappush
from typing import NamedTuple

from funds.engine.allocation import allocate, rules_of
from funds.engine.event_types import CLOSING_TYPES
from funds.engine.scenario import Event, Payment, Scenario
from funds.engine.whatif.common import UNCOVERED, by_layer

# Allocations times members times events. A scenario too large for this gets thresholds that are less fine.
MOST_WORK = 20_000_000
FEWEST_ALLOCATIONS = 60

Holder = tuple[str, str]  # "layer", "member" or "funded", and whose
Goal = tuple[Holder, int]  # met once the holder bears this much


class Reach(NamedTuple):
    most: int | None  # the most that it ever bears; None if that has no bound
    reached: int | None  # None: never
    used_up: int | None


@dataclass(frozen=True)
class Thresholds:
    layers: dict[str, Reach]  # in waterfall order, and then `uncovered`
    members: dict[str, Reach]
    funded: dict[str, Reach]  # each member's funded contributions alone
    loss: int  # the scenario's own losses, on the same scale
    within: int  # no threshold is too high by more than this; 0 unless the scenario is very large


class LossPath:
    """A scenario at any size of loss. Gains, recoveries and new money would hide the layers, so they are left out."""

    def __init__(self, scenario: Scenario, version: int | None = None) -> None:
        self.rules = rules_of(scenario, version)
        events = [
            replace(event, result=min(event.result, 0))
            for event in scenario.events
            if event.type not in (*CLOSING_TYPES, "transfer_out") and not isinstance(event, Payment)
        ]
        self.own_loss = -sum(event.result for event in events)
        if not self.own_loss:
            unused = "-" * (1 + max((len(event.id) for event in events), default=0))
            events.append(Event(id=unused, type=self.rules.plain_loss_event, result=-1))
        self.scenario = replace(scenario, events=tuple(events))
        self.last = max(place for place, event in enumerate(events) if event.result)

    def at(self, loss: int) -> Scenario:
        events = []
        for place, event in enumerate(self.scenario.events):
            part = loss if place == self.last else min(loss, -event.result)
            events.append(event if part == -event.result else replace(event, result=-part))
            loss -= part
        return replace(self.scenario, events=tuple(events))

    def borne(self, loss: int) -> Counter[Holder]:
        result = allocate(self.at(loss), version=self.rules.version)
        borne = Counter({("layer", key): amount for key, amount in by_layer(result.borne).items()})
        borne["layer", UNCOVERED] = result.uncovered
        for member in self.scenario.members:
            if held := result.borne.get(member.id):
                borne["member", member.id] = sum(held.values())
                borne["funded", member.id] = sum(held.get(key, 0) for key in self.rules.funded_resources)
        return borne

    def past_everything(self) -> int:
        result = allocate(self.at(0), version=self.rules.version)
        held = sum(by_layer(result.opening).values()) + sum(abs(move.amount) for move in result.movements)
        return held + self.own_loss + 1


def find_thresholds(scenario: Scenario, *, version: int | None = None, most_work: int = MOST_WORK) -> Thresholds:
    path = LossPath(scenario, version)
    top = path.past_everything()
    most, beyond = path.borne(top), path.borne(2 * top)
    bounded = {holder for holder in most if most[holder] == beyond[holder]}
    goals = {(holder, 1) for holder in +most} | {(holder, most[holder]) for holder in +most if holder in bounded}
    size = max(len(scenario.members), 1) * len(path.scenario.events)
    found, within = _bisect(path, list(goals), top, max(most_work // size, FEWEST_ALLOCATIONS))

    def reach(*holder: str) -> Reach:
        key = (holder[0], holder[1])
        if not most[key]:
            return Reach(0, None, None)
        if key not in bounded:
            return Reach(None, found[key, 1], None)
        return Reach(most[key], found[key, 1], found[key, most[key]])

    layers = [*(layer.key for layer in path.rules.all_layers), UNCOVERED]
    return Thresholds(
        layers={key: reach("layer", key) for key in layers if most["layer", key]},
        members={member.id: reach("member", member.id) for member in scenario.members},
        funded={member.id: reach("funded", member.id) for member in scenario.members},
        loss=path.own_loss,
        within=within,
    )


def _bisect(path: LossPath, goals: list[Goal], top: int, allocations: int) -> tuple[dict[Goal, int], int]:
    """Return the least loss found to meet each goal, and the largest error left. The widest range is halved first."""
    ranges = [(-top, 0, top, goals)]
    for _ in range(allocations):
        if ranges[0][0] == -1:
            break
        _, low, high, pending = heappop(ranges)
        middle = (low + high) // 2
        borne = path.borne(middle)
        met = [goal for goal in pending if borne[goal[0]] >= goal[1]]
        unmet = [goal for goal in pending if borne[goal[0]] < goal[1]]
        for bottom, ceiling, inside in ((low, middle, met), (middle, high, unmet)):
            if inside:
                heappush(ranges, (bottom - ceiling, bottom, ceiling, inside))
    return {goal: high for _, _, high, inside in ranges for goal in inside}, -ranges[0][0] - 1
