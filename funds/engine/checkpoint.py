"""A checkpoint from which further events are tried on a scenario that has been run once."""

from collections.abc import Mapping, Sequence
from typing import Any

from funds.engine.allocation import allocate, checked_result, rules_of
from funds.engine.reading import Reading
from funds.engine.result import Result


class Checkpoint:
    def __init__(self, document: Mapping[str, Any], *, explain: bool = False, version: int | None = None) -> None:
        self._reading, self._explain = Reading(document), explain
        scenario = self._reading.scenario
        self._rulebook = rules_of(scenario, version)
        books = self._rulebook.open_books(scenario, explain=explain)
        self._state = self._rulebook.run(scenario, books)
        self.result = checked_result(self._rulebook, scenario, books)

    def after(self, events: Sequence[Mapping[str, Any]]) -> Result:
        """Return what `allocate` gives with these events appended. Only they are run, if the rulebook allows."""
        rulebook, longer = self._rulebook, self._reading.followed_by(events)
        if self._state and all(map(rulebook.takes_in_order, longer.events[len(self._reading.scenario.events) :])):
            return checked_result(rulebook, longer, self._state.resume(longer))
        return allocate(longer, explain=self._explain, version=rulebook.version)
