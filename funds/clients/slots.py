from typing import NamedTuple

from dmpsite.slots import Slot
from funds.core.models import Default


class Offering(NamedTuple):
    """A portfolio's state of sale, listed for one of the accounts that it holds."""

    account: str
    portfolio: str
    unsold: bool
    auctioned: bool  # a round has been opened for it


OFFERINGS: Slot[[Default], Offering] = Slot()
