"""The terms of OTC Clear's recovery tools."""

from funds.engine.recovery.terms import (
    CashCallTerms,
    ClientAccountTerms,
    ClosureTerms,
    HaircutTerms,
    PeriodTerms,
    TearUpTerms,
    Toolkit,
    VoluntaryTerms,
)

RECOVERY = Toolkit(
    cash_call=CashCallTerms(
        label="Assessments",
        limit_per="period",  # which is allocated as a whole, so the funded part is used only once
        limit_label="funded plus unfunded, in total, in a capped liability period",
        due_days=None,
    ),
    haircut=HaircutTerms(
        label="Haircutting of gains",
        adjusts_every_day=True,
        readings=("Only the formula for losers is printed whole. That for gainers is another clearing house's.",),
    ),
    voluntary=VoluntaryTerms(label="Voluntary payments", unused_becomes_contribution=False, refund_if_short=True),
    tear_up=TearUpTerms(
        label="Termination of contracts",
        method="contracts",
        needs_hopeless_auctions=True,
        readings=("A termination's payments and receipts are netted.",),
    ),
    closure=ClosureTerms(label="Service closure", method="instalments"),
    period=PeriodTerms(
        label="Capped liability period",
        runs_from="default",
        days=None,
        counted_in="business_days",
        allocated_together=True,
    ),
    client_accounts=ClientAccountTerms(label="Client accounts", management_accounts=False),
)
