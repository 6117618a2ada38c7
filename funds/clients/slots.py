from typing import NamedTuple

from dmpsite.slots import Slot
from funds.core.models import Default


class Offering(NamedTuple):
    """A portfolio, as one of the accounts that it holds sees it."""

    account: str
    portfolio: str
    unsold: bool
    auctioned: bool  # a round has been opened for it


OFFERINGS: Slot[[Default], Offering] = Slot()
