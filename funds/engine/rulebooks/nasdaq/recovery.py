"""The terms of Nasdaq's recovery tools."""

from fractions import Fraction

from funds.engine.recovery.terms import (
    BallotTerms,
    CashCallTerms,
    ClosureTerms,
    PeriodTerms,
    ReplenishmentTerms,
    SeveralServicesTerms,
    TearUpTerms,
    Toolkit,
)

RECOVERY = Toolkit(
    cash_call=CashCallTerms(
        label="Guarantee commitments",
        limit_per="period",
        limit_label="100% of the fund requirement in an interim period",
        due_days=2,
    ),
    ballot=BallotTerms(
        label="Ballot on a voluntary cash call",
        purpose="voluntary_call",
        majority=Fraction(3, 4),
        majority_of="votes_cast",
        due_days=2,
    ),
    tear_up=TearUpTerms(
        label="Partial tear-up",
        method="positions",
        min_auctions=2,
        readings=("One split of a torn-up position covers both sides.",),
    ),
    closure=ClosureTerms(
        label="Service closure",
        method="share_balance",
        pay_in_days=2,
        pay_out_days=5,
        readings=(
            "At closure the defaulter takes no share, and the default loss is net of the guarantee commitments.",
        ),
    ),
    replenishment=ReplenishmentTerms(
        label="Replenishment", method="to_requirement", max_requirement=Fraction(13, 10), capital_deferred_days=30
    ),
    period=PeriodTerms(label="Interim period", runs_from="default", days=30, counted_in="calendar_days", max_days=90),
    several_services=SeveralServicesTerms(label="One defaulter in several services", shared_by="margin_requirement"),
)
