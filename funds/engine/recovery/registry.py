"""Which recovery tools each rulebook has, and on which terms."""

from dataclasses import replace
from fractions import Fraction

from funds.engine.recovery.checks import RecoveryError
from funds.engine.recovery.terms import (
    BallotTerms,
    CashCallTerms,
    ClientAccountTerms,
    ClosureTerms,
    HaircutTerms,
    PeriodTerms,
    ReplenishmentTerms,
    SeveralServicesTerms,
    TearUpTerms,
    Toolkit,
    VoluntaryTerms,
)

_LCH_HAIRCUT = HaircutTerms(
    label="Haircutting of gains", max_days=10, trigger_multiple=Fraction(2), trigger_floor=200_000_000
)
_LCH_BALLOT = BallotTerms(
    label="Ballot to extend the period or raise the trigger",
    purpose="extend_haircuts",
    majority=Fraction(3, 4),
    majority_of="fund",
    turnout=Fraction(1, 2),
)
_LCH = Toolkit(
    cash_call=CashCallTerms(
        label="Unfunded contributions",
        limit_per="default",
        limit_label="100% of the last contribution for each default",
        due_days=1,
        trigger=Fraction(1, 4),
        max_defaults=3,
        notice_before_completion=True,
    ),
    haircut=_LCH_HAIRCUT,
    ballot=_LCH_BALLOT,
    voluntary=VoluntaryTerms(label="Voluntary payments", unused_becomes_contribution=True, refund_if_short=False),
    closure=ClosureTerms(label="Service closure", method="instalments"),
    replenishment=ReplenishmentTerms(label="Top-up to the fund's floor", method="to_floor"),
    period=PeriodTerms(label="Cooling-off period", runs_from="completion", days=30, counted_in="calendar_days_rolled"),
    several_services=SeveralServicesTerms(label="One defaulter in several services", shared_by="loss"),
    client_accounts=ClientAccountTerms(label="Client accounts", management_accounts=True),
)
_FOREXCLEAR = replace(_LCH, ballot=replace(_LCH_BALLOT, max_extensions=5))
_REPOCLEAR = replace(
    _LCH, haircut=replace(_LCH_HAIRCUT, label="Loss distribution charges", basis="contributions", trigger_floor=0)
)
_OTC_CLEAR = Toolkit(
    cash_call=CashCallTerms(
        label="Assessments",
        limit_per="period",  # which is allocated as a whole, so the funded part is used only once
        limit_label="funded plus unfunded, in total, in a capped liability period",
        due_days=None,
    ),
    haircut=HaircutTerms(label="Haircutting of gains", adjusts_every_day=True),
    voluntary=VoluntaryTerms(label="Voluntary payments", unused_becomes_contribution=False, refund_if_short=True),
    tear_up=TearUpTerms(label="Termination of contracts", method="contracts", needs_hopeless_auctions=True),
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
_NASDAQ = Toolkit(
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
    tear_up=TearUpTerms(label="Partial tear-up", method="positions", min_auctions=2),
    closure=ClosureTerms(label="Service closure", method="share_balance", pay_in_days=2, pay_out_days=5),
    replenishment=ReplenishmentTerms(
        label="Replenishment", method="to_requirement", max_requirement=Fraction(13, 10), capital_deferred_days=30
    ),
    period=PeriodTerms(label="Interim period", runs_from="default", days=30, counted_in="calendar_days", max_days=90),
    several_services=SeveralServicesTerms(label="One defaulter in several services", shared_by="margin_requirement"),
)

TOOLKITS = {
    "lch-rates": _LCH,
    "lch-fx": _FOREXCLEAR,
    "lch-fx-2020": _FOREXCLEAR,
    "lch-repo": _REPOCLEAR,
    "otc-clear": _OTC_CLEAR,
    "nasdaq": _NASDAQ,
}


def toolkit(rulebook: str) -> Toolkit:
    if rulebook not in TOOLKITS:
        raise RecoveryError(f"{rulebook!r} is not a rulebook: choose from {', '.join(TOOLKITS)}")
    return TOOLKITS[rulebook]
