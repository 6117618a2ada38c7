"""Who reads the recovery tools, and the masks through which they see each member's part."""

from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeVar

from django.db.models import Model, QuerySet
from django.http import Http404

from dmpsite.errors import NotAllowed
from funds.core import access
from funds.core.access import DefaultAccess
from funds.core.domain import periods
from funds.core.domain.summary import party_name
from funds.recovery.domain.state import RecoveryState

Record = dict[str, Any]  # one row of a page's table and of the API's answer
Row = TypeVar("Row", bound=Model)
Value = TypeVar("Value")


def sees_every_member(reader: DefaultAccess) -> bool:
    """Return whether the reader sees all members. Defaults allocated together share tools, so a seat on any counts."""
    if not reader.sees_names:
        return False
    others = [each for each in periods.allocated_together(reader.default) if each != reader.default]
    return all(access.access_to_default(reader.user, each).sees_names for each in others)


def percent(part: Fraction) -> Decimal:
    return Decimal(round(part * 10**6)).scaleb(-4)


class RecoveryReader:
    def __init__(self, reader: DefaultAccess) -> None:
        self.reader, self.default, self.party = reader, reader.default, reader.party
        self.money = reader.default.money
        self.everyone = sees_every_member(reader)
        self.may_settle = reader.is_manager and self.everyone

    @cached_property
    def state(self) -> RecoveryState:
        return RecoveryState(self.default)

    @property
    def may_answer(self) -> bool:
        void = self.default.state == self.default.State.VOID
        return access.BIDDER in self.reader.roles and not void and self.party in self.state.survivors

    def require_answerer(self) -> None:
        if not self.may_answer:
            raise NotAllowed("Only a member's bidder answers for it, while it survives.")

    def require_tool(self, tool: str) -> None:
        if tool not in self.state.kit.tools:
            raise Http404

    @cached_property
    def _names(self) -> Mapping[str, str]:
        return access.member_names(self.default) if self.everyone else {self.party: str(self.reader.user.firm)}

    def _who(self, party: str) -> Record:
        return {"party": party, "name": party_name(party, self._names)}

    def _sees(self, party: str) -> bool:
        return self.everyone or party == self.party

    def _visible(self, by_party: Mapping[str, Value]) -> list[tuple[str, Value]]:
        return [(party, by_party[party]) for party in sorted(by_party) if self._sees(party)]

    def _own(self, rows: QuerySet[Row]) -> QuerySet[Row]:
        return rows if self.everyone else rows.filter(party=self.party) if self.party else rows.none()

    def _amounts(self, **amounts: int) -> Record:
        return {name: self.money(amount) for name, amount in amounts.items()}
