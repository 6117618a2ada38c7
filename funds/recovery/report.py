"""The recovery tools' part of a default's report."""

from collections.abc import Iterator

from dmpsite.tables.table import Column, Table
from funds.core.access import Sight
from funds.engine.recovery.terms import HaircutTerms
from funds.recovery import tables as made
from funds.recovery.access import RecoverySight
from funds.recovery.models import Purpose
from funds.recovery.standing import Standing


def _steps(view: RecoverySight) -> Table:
    """Calls, payments and ballots are no events of the scenario, so the default's timeline lacks them."""
    columns = [
        Column("Approved", lambda step: step.decided_at),
        Column("Step", lambda step: step.title),
        Column("Proposed / approved by", lambda step: f"{step.proposer.name} / {step.decider.name}"),
    ]
    return Table("recovery-steps", "Recovery, step by step", columns, view.steps())


_SOURCES = (
    *(_steps, made.cash, made.balances, made.offers, made.days, made.burdens, made.ballots),
    *(made.tear_ups, made.tear_up_parts, made.net_sums, made.payouts),
)


def tables(sight: Sight) -> list[Table]:
    """Those that have a row for this reader."""
    view = RecoverySight(sight)
    return [table for source in _SOURCES if (table := source(view)).items]


def _about_calls(now: Standing) -> Iterator[str]:
    if now.kit.cash_call.trigger is not None:
        yield "The trigger for a cash call is printed only for Listed Rates, and is used for every LCH fund."
    yield "A payment goes to the call that fell due first, and is overdue from the day after the due date."


def _about_haircuts(now: Standing, terms: HaircutTerms) -> Iterator[str]:
    if terms.basis == "gains":
        yield "Only ForexClear's formula for gainers and OTC Clear's for losers are printed whole. Both are used."
    else:
        yield "No loss distribution charge is returned when the uncovered loss falls."
    if terms.trigger_multiple is not None:
        yield "What a member has borne counts against its trigger over all its accounts, net of what was returned."
    if any(day.gone for day in now.days):
        yield "A member that itself defaults bears no more of the uncovered loss, and keeps what it has borne."


def readings(sight: Sight) -> Iterator[str]:
    """Those of the tools that this default has used."""
    now = Standing(sight.default)
    if Purpose.UNFUNDED in now.book.purposes:
        yield from _about_calls(now)
    if Purpose.VOLUNTARY in now.book.purposes:
        yield "Voluntary offers that are more than enough are used pro rata."
    if now.kit.haircut and now.days:
        yield from _about_haircuts(now, now.kit.haircut)
    if now.ballots:
        yield "A vote at the deadline is late, and a member that defaults during a ballot counts on neither side."
    if now.kit.tear_up and now.home.tear_ups.exists():
        by_lots = now.kit.tear_up.method == "positions"
        yield (
            "One split of a torn-up position covers both sides."
            if by_lots
            else "A termination's payments and receipts are netted."
        )
    if now.closure and now.kit.closure.method == "share_balance":
        yield "At closure the defaulter takes no share, and the default loss is net of the guarantee commitments."
    if Purpose.REPLENISHMENT in now.book.purposes:
        yield "A replenishment serves later defaults, not the one that it follows."
