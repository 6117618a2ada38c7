"""Every action that touches money, through the services that the pages call.

An action takes the desk and dice. It draws whatever a caller has not fixed, and may be refused.
"""

from tests.funds.cash.model.actions import defaults, fund, haircuts, payments, recovery, sales
from tests.funds.cash.model.actions.registry import ACTIONS

__all__ = ["ACTIONS", "defaults", "fund", "haircuts", "payments", "recovery", "sales"]
