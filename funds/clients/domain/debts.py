"""What a defaulter owes its service from its time as a member, such as an earlier default's cash call."""

from funds.cash.domain.book import Book as CashBook
from funds.cash.domain.book import Key
from funds.cash.extension_points import CashExtension
from funds.core.models import Default


def of_defaulter(default: Default, cash: CashBook) -> dict[Key, int]:
    """Return its debts in the fund's currency, oldest first, before any is set off against its own net sum."""
    if default.defaulter is None or default.state == Default.State.VOID:
        return {}
    own = [s for s in cash.find() if s.key.party == default.defaulter.code and s.key.currency == default.currency]
    if not (own := [each for each in own if each.owed > each.paid]):
        return {}
    met = CashExtension.met_by_set_offs(cash)
    return {each.key: debt for each in own if (debt := each.owed - each.paid - met[each.key]) > 0}
