"""When LCH sizes its funds, and the terms of its recovery tools."""

from dataclasses import replace
from fractions import Fraction

from funds.engine.recovery import terms
from funds.engine.sizing.method import Schedule

SIZING_SCHEDULE = Schedule(move=Fraction(1, 4))

_VOLUNTARY_ONCE_RECEIVED = "Voluntary payments count against the uncovered loss once they are received."
_HAIRCUT = terms.HaircutTerms(
    label="Haircutting of gains",
    max_days=10,
    trigger_multiple=Fraction(2),
    trigger_floor=200_000_000,
    readings=(
        "Only ForexClear's formula for gainers is printed whole. That for losers is another clearing house's.",
        _VOLUNTARY_ONCE_RECEIVED,
    ),
)
_BALLOT = terms.BallotTerms(
    label="Ballot to extend the period or raise the trigger",
    purpose="extend_haircuts",
    majority=Fraction(3, 4),
    majority_of="fund",
    turnout=Fraction(1, 2),
)
RECOVERY = terms.Toolkit(
    cash_call=terms.CashCallTerms(
        label="Unfunded contributions",
        limit_per="default",
        limit_label="100% of the last contribution for each default",
        due_days=1,
        trigger=Fraction(1, 4),
        max_defaults=3,
        notice_before_completion=True,
        readings=("The trigger for a cash call is printed only for Listed Rates, and is used for every LCH fund.",),
    ),
    haircut=_HAIRCUT,
    ballot=_BALLOT,
    voluntary=terms.VoluntaryTerms(label="Voluntary payments", unused_becomes_contribution=True, refund_if_short=False),
    closure=terms.ClosureTerms(label="Service closure", method="instalments"),
    replenishment=terms.ReplenishmentTerms(
        label="Top-up to the fund's floor",
        method="to_floor",
        readings=("The filing breaks off inside F7(c). The top-up restores the fund amount to its floor.",),
    ),
    period=terms.PeriodTerms(
        label="Cooling-off period", runs_from="completion", days=30, counted_in="calendar_days_rolled"
    ),
    several_services=terms.SeveralServicesTerms(label="One defaulter in several services", shared_by="loss"),
    client_accounts=terms.ClientAccountTerms(label="Client accounts", management_accounts=True),
)
_RATES_PARTS = (
    terms.FundPart(
        "SwapClear fund", "SwapClear contributions", ("funded",), ("unfunded",), "SwapClear, with the tolerance"
    ),
    terms.FundPart(
        "Listed Rates fund", "Listed Rates contributions", ("listed_funded",), ("listed_unfunded",), "Listed"
    ),
)
RATES_RECOVERY = replace(
    RECOVERY,
    cash_call=replace(
        RECOVERY.cash_call,
        parts=_RATES_PARTS,
        readings=(
            *RECOVERY.cash_call.readings,
            "SwapClear's trigger is measured on the SwapClear amount, as that of Listed Rates is on the Listed amount. "
            "Each allows a call on its own contributions only, and a joint member has a limit for each.",
        ),
    ),
)
FOREXCLEAR_RECOVERY = replace(RECOVERY, ballot=replace(_BALLOT, max_extensions=5))
REPOCLEAR_RECOVERY = replace(
    RECOVERY,
    haircut=replace(
        _HAIRCUT,
        label="Loss distribution charges",
        basis="contributions",
        trigger_floor=0,
        counted_before_paid=("unfunded",),
        readings=(
            "No loss distribution charge is returned when the uncovered loss falls.",
            "A charge that is shared again is still owed, and goes back to those who covered it when it arrives.",
            _VOLUNTARY_ONCE_RECEIVED,
        ),
    ),
)
