"""What recovery needs from fund sizing, which it may not import."""

from abc import abstractmethod
from datetime import datetime
from typing import NamedTuple

from dmpsite.extension_points import RequiredInterface
from funds.core.models import Service


class DeterminedFund(NamedTuple):
    issued_at: datetime
    fund: int
    floor: int


class FundSizing(RequiredInterface):
    @abstractmethod
    def in_force(self, service: Service, moment: datetime) -> DeterminedFund | None:
        """Return the last determination of the whole fund that had been issued by this moment."""
