"""The one set of opening figures with which a period that is allocated as a whole opens.

A member's figures are those of the first default that has them, and the capital includes what was added before the
latest declaration. A correction in any of the defaults puts that default's figure in their place.
"""

from collections.abc import Sequence
from functools import cached_property

from funds.core.domain import openings
from funds.core.domain.openings import Document, Place
from funds.core.models import Default, Proposal
from funds.core.models.defaults import PERIOD_VERSION
from funds.engine import CLEARING_HOUSE, DEFAULTER


class PeriodOpenings:
    def __init__(self, together: Sequence[Default]) -> None:
        self.together, self.currency = together, together[0].currency
        self.bodies = [openings.body_of(each) for each in together]
        self.follows_later_defaults = any(each.period_version == PERIOD_VERSION for each in together[1:])
        self._correcting: dict[Place, int] = {}

    def suppose_corrected(self, default: Default, body: Document, place: Place | None) -> None:
        """Take the openings as they will be once this correction is approved. Call it before anything is read."""
        index = self.together.index(default)
        before, self.bodies[index] = self.bodies[index], body
        if place and place[0] != DEFAULTER:
            self._correcting[place] = index
            self.follows_later_defaults |= index > 0
            change = openings.amounts(body, self.currency)[place] - openings.amounts(before, self.currency)[place]
            for later in range(index + 1, len(self.bodies)):
                self.bodies[later] = openings.shifted(self.together[later], self.bodies[later], {place: change})

    def _last_corrected(self) -> dict[Place, int]:
        """Return the index of the latest default in which each figure was corrected."""
        found = dict(self._correcting)
        index = {each.pk: number for number, each in enumerate(self.together)}
        approved = Proposal.objects.filter(default__in=index, kind=openings.CORRECTION, state=Proposal.State.APPROVED)
        for pk, payload in approved.values_list("default", "payload"):
            place = payload["party"], payload["resource"]
            found[place] = max(found.get(place, 0), index[pk])
        return found

    @cached_property
    def _amounts(self) -> list[dict[Place, int]]:
        return [openings.amounts(body, self.currency) for body in self.bodies]

    @cached_property
    def sources(self) -> dict[Place, int]:
        """The index of the default whose figure the period uses, for each figure of a member or the clearing house."""
        corrected, found = self._last_corrected() if self.follows_later_defaults else {}, dict[Place, int]()
        for index, own in enumerate(self._amounts):
            for place in (place for place in own if place[0] != DEFAULTER):
                is_capital = self.follows_later_defaults and place[0] == CLEARING_HOUSE
                if (
                    place not in found
                    or corrected.get(place) == index
                    or (is_capital and own[place] > self._amounts[found[place]][place])
                ):
                    found[place] = index
        return found

    @cached_property
    def used(self) -> dict[Place, int]:
        return {place: self._amounts[index][place] for place, index in self.sources.items()}

    def pooled(self) -> list[Document]:
        """Return each default's opening, with the period's figures in place of its own."""
        return [
            openings.with_changes(body, {place: self.used[place] - own[place] for place in own.keys() & self.used})
            for body, own in zip(self.bodies, self._amounts, strict=True)
        ]
