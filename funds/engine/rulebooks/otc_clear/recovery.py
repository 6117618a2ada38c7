"""The terms of OTC Clear's recovery tools."""

from funds.engine.recovery import terms

RECOVERY = terms.Toolkit(
    cash_call=terms.CashCallTerms(
        label="Assessments",
        limit_per="period",  # which is allocated as a whole, so the funded part is used only once
        limit_label="funded plus unfunded, in total, in a capped liability period",
        due_days=None,
    ),
    haircut=terms.HaircutTerms(
        label="Haircutting of gains",
        adjusts_every_day=True,
        counted_before_paid=("voluntary_payment",),
        outside_flows=("general",),
        readings=(
            "Only the formula for losers is printed whole. That for gainers is another clearing house's.",
            "A tear-up's amounts count once against the resources, as members' flows or as a cost.",
        ),
    ),
    voluntary=terms.VoluntaryTerms(label="Voluntary payments", unused_becomes_contribution=False, refund_if_short=True),
    tear_up=terms.TearUpTerms(
        label="Termination of contracts",
        method="contracts",
        event="termination",
        needs_hopeless_auctions=True,
        readings=("A termination's payments and receipts are netted. The rule books them apart.",),
    ),
    closure=terms.ClosureTerms(label="Service closure", method="instalments"),
    replenishment=terms.ReplenishmentTerms(
        label="Restoring contributions",
        method="after_period",
        readings=("The rules have no replenishment. Once the period has expired, each contribution may be restored.",),
    ),
    period=terms.PeriodTerms(
        label="Capped liability period",
        runs_from="default",
        days=None,
        counted_in="business_days",
        allocated_together=True,
        readings=(
            "A period has the capital that was added before its latest declaration, and a recovery that was refunded "
            "stays refunded when a further default joins it.",
        ),
    ),
    client_accounts=terms.ClientAccountTerms(label="Client accounts", management_accounts=False),
)
