import pytest


@pytest.fixture
def make_world(make_world):
    """Funds large enough for a drill's round figures."""
    return lambda *rulebook, **options: make_world(*rulebook, **{"funded": 50_000_000_00} | options)
