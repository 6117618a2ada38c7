"""ForexClear's groups, from members' positions to the ledger. 130.00 stands before the members."""

from decimal import Decimal

import pytest

from funds.core.services import setup


@pytest.mark.one_database
@pytest.mark.parametrize(
    ("rulebook", "charged"), [("lch-fx", {"A": 100_00, "B": 20_00}), ("lch-fx-2020", {"A": 20_00, "B": 100_00})]
)
def test_an_aligned_winner_pays_before_an_expected_non_bidder_only_since_2023(make_world, rulebook, charged):
    world = make_world(rulebook)
    held = {"A": [("EUR/USD", "NDF", Decimal(1))], "B": [("EUR/USD", "NDO", Decimal(1))], "C": [], "D": []}
    setup.set_positions(world.service, {world.members[code]: positions for code, positions in held.items()})
    world.declare()
    world.auction({"A": -250_00})
    assert world.charged() == charged
