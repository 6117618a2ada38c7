"""How the toy rulebook sizes its fund, and the terms of its recovery tools."""

from funds.engine.fields import Field
from funds.engine.recovery.terms import CashCallTerms, ClosureTerms, PeriodTerms, Toolkit
from funds.engine.sizing.inputs import Series
from funds.engine.sizing.method import Method, Schedule
from funds.engine.sizing.result import Determination, SizingStep, contributions
from funds.engine.sizing.settings import Setting
from funds.engine.sizing.shares import by_weight


def size(inputs, values):
    days = inputs.stress_days("stress")
    members = inputs.survivors(days)
    worst = max(loss for day in days for loss in day.worst.values())
    fund = worst * values["times"]
    weights = {member.id: 2 if member.own.get("heavyweight") else 1 for member in members}
    parts = {id: each.finish("Share of the pot", 0) for id, each in by_weight(fund, members, weights, 0, None).items()}
    return Determination(
        None, fund, 0, (SizingStep("The worst loss", worst), SizingStep("Fund", fund)), (), contributions(parts)
    )


SIZING = Method(
    label="Toytown Clearing",
    currency="CHF",
    summary="A multiple of the worst loss of any one member, in equal shares. A heavyweight pays two.",
    calculate=size,
    settings=(Setting("times", "Multiple", "count", "3", "Of the worst loss."),),
    series=(Series("stress", "Stress losses", "stress", "Each member's loss over margin."),),
    member_fields=(Field("heavyweight", "Heavyweight", "flag", "Pays two shares."),),
    schedule=Schedule(),
)
RECOVERY = Toolkit(
    cash_call=CashCallTerms(label="Promises", limit_per="default", limit_label="one promise a default", due_days=7),
    closure=ClosureTerms(label="Packing up", method="instalments"),
    period=PeriodTerms(label="Quiet week", runs_from="default", days=7, counted_in="calendar_days"),
)
