"""What the clearing house may pay today, for staff to read."""

from funds.cash.access import CashAccess
from funds.cash.services import recording
from funds.cash.tables import Payout


def by_reference(cash: CashAccess) -> dict[str, Payout]:
    """Return a payout for each obligation that the house owes. A member gets none: a limit tells what others paid."""
    if not (owed := [each for each in cash.standings if each.outstanding < 0 and cash.is_staff]):
        return {}
    limits, found = recording.payout_limits(cash.book), {}
    for each in owed:
        limit = limits.get(each.key)
        is_held = limit and limit.most < -each.outstanding
        payout = Payout(limit.most, limit.cause) if limit and is_held else Payout(-each.outstanding)
        found[each.obligation.reference] = payout
    return found
