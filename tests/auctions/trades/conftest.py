import pytest

from tests.auctions.trades.helpers import ACCOUNTS, load


@pytest.fixture
def booked(world):
    """A default with two client accounts and six trades in no portfolio."""
    world.declare(margin=ACCOUNTS)
    load(world)
    return world
