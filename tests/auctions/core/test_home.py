import pytest

from tests.auctions.core.helpers import text
from tests.queries import sql_run


@pytest.mark.parametrize("page", ["home", "default"])
def test_no_query_is_made_for_each_round_under_way(world, page):
    path = {"home": "/", "default": world.declare().get_absolute_url()}[page]
    readers = [world.client(user) for user in (world.manager, world.bidders["A"], world.trader)]

    def queries_after_opening(more):
        for _ in range(more):
            world.bid(world.open_round(), "A", -5_00)
        counts = []
        for client in readers:
            client.get(path)
            with sql_run() as statements:
                client.get(path)
            counts.append(len(statements))
        return counts

    assert queries_after_opening(2) == queries_after_opening(4)
    assert text(world, world.manager, path).count('role="timer"') == 6
