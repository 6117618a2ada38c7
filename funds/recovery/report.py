"""The recovery tools' part of a default's report."""

from collections.abc import Iterator

from dmpsite.tables.table import Column, Table
from funds.core.access import DefaultAccess
from funds.engine.recovery.terms import HaircutTerms
from funds.recovery import tables as made
from funds.recovery.access import RecoveryAccess
from funds.recovery.domain import returns, tear_ups
from funds.recovery.domain.state import RecoveryState
from funds.recovery.models import Purpose


def _steps(recovery_access: RecoveryAccess) -> Table:
    """Return the table of recovery steps. Calls, payments and ballots are not events, so the timeline lacks them."""
    columns = [
        Column("Approved", lambda step: step.decided_at),
        Column("Step", lambda step: step.title),
        Column("Proposed / approved by", lambda step: f"{step.proposer.name} / {step.decider.name}"),
    ]
    return Table("recovery-steps", "Recovery, step by step", columns, recovery_access.steps())


_SOURCES = (
    *(_steps, made.cash, made.balances, made.offers, made.shortfall, made.days, made.burdens, made.ballots),
    *(made.tear_ups, made.tear_up_parts, made.net_sums, made.payouts),
)


def tables(reader: DefaultAccess) -> list[Table]:
    """Return the recovery tables that have a row for this reader."""
    recovery_access = RecoveryAccess(reader)
    return [table for source in _SOURCES if (table := source(recovery_access)).items]


def _about_haircuts(recovery: RecoveryState, terms: HaircutTerms) -> Iterator[str]:
    yield from terms.readings
    if terms.trigger_multiple is not None:
        yield "What a member has borne counts against its trigger over all its accounts, net of what was returned."
    if any(day.returned for day in recovery.days) or returns.event_after(recovery.together, recovery.days[-1].date):
        yield "What a late payment makes unnecessary is owed back, apart from the day's flows."
    if any(day.gone for day in recovery.days):
        yield "A member that itself defaults bears no more of the uncovered loss, and keeps what it has borne."


def readings(reader: DefaultAccess) -> Iterator[str]:
    """Yield the readings of the rulebook relied on by the tools that this default has used."""
    recovery = RecoveryState(reader.default)
    if Purpose.UNFUNDED in recovery.book.purposes:
        yield from recovery.kit.cash_call.readings
        yield "A payment goes to the call that fell due first, and is overdue from the day after the due date."
    if recovery.kit.voluntary and Purpose.VOLUNTARY in recovery.book.purposes:
        yield from recovery.kit.voluntary.readings
        yield "Voluntary offers that are more than enough are used pro rata."
    if recovery.kit.haircut and recovery.days:
        yield from _about_haircuts(recovery, recovery.kit.haircut)
    if recovery.kit.ballot and recovery.ballots:
        yield from recovery.kit.ballot.readings
        yield "A vote at the deadline is late, and a member that defaults during a ballot counts on neither side."
    if recovery.kit.tear_up and tear_ups.in_effect(recovery.together):
        yield from recovery.kit.tear_up.readings
        yield "A contract is known by its name, whatever its letter case and spacing, and is torn up only once."
        if recovery.kit.tear_up.method == "positions":
            yield "Members share a torn-up position's result by the lots that they take, also once it is corrected."
    if recovery.closure:
        yield from recovery.kit.closure.readings
    if recovery.kit.replenishment and Purpose.REPLENISHMENT in recovery.book.purposes:
        yield from recovery.kit.replenishment.readings
        yield "A replenishment serves later defaults, not the one that it follows."
