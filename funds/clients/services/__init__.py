"""The changes that can be proposed to a defaulter's client accounts."""

from funds.clients.services.accounts import (
    Entered,
    client_account_fault,
    propose_accounts,
    propose_merger,
    propose_pool,
)
from funds.clients.services.net_sums import propose_net_sums
from funds.clients.services.porting import propose_porting, propose_undoing

__all__ = [
    "Entered",
    "client_account_fault",
    "propose_accounts",
    "propose_merger",
    "propose_net_sums",
    "propose_pool",
    "propose_porting",
    "propose_undoing",
]
