"""The recovery tools' part of a default's report."""

from dmpsite.tables.table import Table
from funds.access import Sight
from funds.recovery import tables as made
from funds.recovery.access import RecoverySight

_SOURCES = (
    *(made.cash, made.balances, made.offers, made.days, made.burdens, made.ballots),
    *(made.tear_ups, made.tear_up_parts, made.net_sums, made.payouts),
)


def tables(sight: Sight) -> list[Table]:
    """Those that have a row for this reader."""
    view = RecoverySight(sight)
    return [table for source in _SOURCES if (table := source(view)).items]
