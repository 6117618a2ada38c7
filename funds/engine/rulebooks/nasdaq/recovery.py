"""The terms of Nasdaq's recovery tools."""

from fractions import Fraction

from funds.engine.recovery import terms

RECOVERY = terms.Toolkit(
    cash_call=terms.CashCallTerms(
        label="Guarantee commitments",
        limit_per="period",
        limit_label="100% of the fund requirement in an interim period",
        due_days=2,
    ),
    ballot=terms.BallotTerms(
        label="Ballot on a voluntary cash call",
        purpose="voluntary_call",
        majority=Fraction(3, 4),
        majority_of="votes_cast",
        due_days=2,
    ),
    tear_up=terms.TearUpTerms(
        label="Partial tear-up",
        method="positions",
        event="close_out",
        min_auctions=2,
        readings=(
            "One split of a torn-up position covers both sides. The rule fixes the proportions only within each.",
        ),
    ),
    closure=terms.ClosureTerms(
        label="Service closure",
        method="share_balance",
        pay_in_days=2,
        pay_out_days=5,
        readings=(
            "At closure the defaulter takes no share, and the default loss is net of the guarantee commitments.",
        ),
    ),
    replenishment=terms.ReplenishmentTerms(
        label="Replenishment",
        method="to_requirement",
        max_requirement=Fraction(13, 10),
        capital_deferred_days=30,
        readings=(
            "A requirement that is raised or lowered for a replenishment serves only to collect it. The guarantee "
            "commitment and the weight in a ballot stay as they were, and no balance above a lowered one is repaid.",
        ),
    ),
    period=terms.PeriodTerms(
        label="Interim period", runs_from="default", days=30, counted_in="calendar_days", max_days=90
    ),
    several_services=terms.SeveralServicesTerms(
        label="One defaulter in several services", shared_by="margin_requirement"
    ),
)
