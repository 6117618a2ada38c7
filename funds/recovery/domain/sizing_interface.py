"""What recovery needs from fund sizing, which it may not import."""

from abc import abstractmethod
from collections.abc import Mapping
from datetime import datetime
from typing import NamedTuple

from dmpsite.extension_points import RequiredInterface
from funds.core.models import Service


class DeterminedFund(NamedTuple):
    issued_at: datetime
    fund: int
    floor: int
    steps: Mapping[str, int]  # the amounts in its working, by label


class FundSizing(RequiredInterface):
    @abstractmethod
    def in_force(self, service: Service, moment: datetime) -> DeterminedFund | None:
        """Return the last determination of the whole fund that had been issued by this moment."""
