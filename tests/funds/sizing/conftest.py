import pytest

from tests.dates import go_to
from tests.funds.sizing.helpers import FIRMS, MILLION


@pytest.fixture
def fx(make_world, travel):
    """A ForexClear service on Wednesday 10 March 2038, whose three members have paid in 50m each."""
    go_to(travel, "2038-03-10")
    return make_world("lch-fx", firms=FIRMS, funded=50 * MILLION)
