"""ForexClear's sizing method: one sub-fund since February 2023, and two before."""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil
from typing import NamedTuple

from funds.engine.fields import KIND, Field
from funds.engine.rulebooks.lch.terms import SIZING_SCHEDULE
from funds.engine.sizing import coverage
from funds.engine.sizing.inputs import NEW, SUPPLEMENT, UNCOVERED, Inputs, Member, Series
from funds.engine.sizing.method import Method
from funds.engine.sizing.result import DayCover, Determination, Part, SizingStep, contributions, short_window
from funds.engine.sizing.settings import Setting, SizingError, Values
from funds.engine.sizing.shares import ROUND_TO, by_weight, stress_weights
from funds.engine.sizing.stress import StressDay
from funds.engine.split import pro_rata


class SubFund(NamedTuple):
    label: str
    series: str
    prefix: str  # of its own settings and member fields
    closed_to: str | None = None  # a kind of member


_SINGLE = SubFund("Sub-fund", "stress", "")
_NON_DELIVERABLE = SubFund("Non-deliverable sub-fund", "stress", "", "deliverable")
_DELIVERABLE = SubFund("Deliverable sub-fund", "deliverable_stress", "deliverable_", "non-deliverable")


def _size(inputs: Inputs, values: Values, sub_funds: Sequence[SubFund]) -> Determination:
    windows = {sub: inputs.stress_days(sub.series, values["window_days"]) for sub in sub_funds}
    members = inputs.survivors(*windows.values())
    if inputs.members is None and len(sub_funds) > 1:
        members = [Member(member.id, _kind_seen(member.id, windows)) for member in members]
    asked = {member.id: member.own.get("tolerance", 0) for member in members}
    tolerance = pro_rata(values["tolerance_cap"], asked).shares
    warnings = ["Members' tolerances exceed the cap, and are scaled down to it."] * (
        sum(asked.values()) > values["tolerance_cap"]
    )
    steps: list[SizingStep] = []
    parts: list[dict[str, Part]] = []
    peaks = {
        sub.series: {day.date: day.peak(left_out=inputs.left_out) for day in window} for sub, window in windows.items()
    }
    read: list[coverage.Window] = []
    cover_2 = fund = 0
    for sub, window in windows.items():
        payers = [member for member in members if member.kind != sub.closed_to]
        _check_payers(sub, payers, members, window)
        read.append(coverage.window(sub.series, window, payers))
        highest = max(peak.amount for peak in peaks[sub.series].values())
        buffer = ceil(highest * values["buffer"])
        amount = max(highest + buffer, values[f"{sub.prefix}floor"])
        steps += [SizingStep("Highest Cover 2", highest), SizingStep("Buffer", buffer)]
        steps += [SizingStep("Raised to the floor", amount - highest - buffer), SizingStep(sub.label, amount)]
        weights = stress_weights(payers, window, f"{sub.prefix}uncovered_stress_loss")
        workings = by_weight(amount, payers, weights, values[f"{sub.prefix}minimum"], "Uncovered stress loss")
        # A member of both sub-funds pays its tolerance and supplement once, with the first.
        for member in payers:
            if not any(member.id in earlier for earlier in parts):
                workings[member.id].add("Tolerance", tolerance.get(member.id, 0))
                workings[member.id].add("Supplement", member.supplement)
        label = sub.label.replace("Sub-fund", "Contribution").replace("sub-fund", "contribution")
        parts.append({name: working.finish(label, values["round_to"]) for name, working in workings.items()})
        warnings += short_window(f"The {sub.label.lower()}'s stress losses", window, values["window_days"])
        cover_2, fund = cover_2 + highest, fund + amount
    fund += sum(tolerance.values())
    steps += [SizingStep("Tolerance", sum(tolerance.values())), SizingStep("Fund", fund)]
    days = []
    for day in sorted({day for series in peaks.values() for day in series}):
        today = {name: series[day] for name, series in peaks.items() if day in series}
        days.append(DayCover(day, sum(peak.amount for peak in today.values()), today))
    floor = sum(values[f"{sub.prefix}floor"] for sub in sub_funds)
    return Determination(
        cover_2, fund, floor, tuple(steps), tuple(days), contributions(*parts), tuple(warnings), windows=tuple(read)
    )


def _kind_seen(member: str, windows: dict[SubFund, list[StressDay]]) -> str:
    """Return a member's kind where no members are listed: it clears the categories in which it has figures."""
    absent = [sub for sub, window in windows.items() if not any(member in day.worst for day in window)]
    return (absent[0].closed_to or "") if absent else ""


def _check_payers(sub: SubFund, payers: list[Member], members: list[Member], window: list[StressDay]) -> None:
    if not payers:
        raise SizingError(f"the {sub.label.lower()} has no member")
    for member in members:
        if member.kind == sub.closed_to and window[-1].worst.get(member.id):
            raise SizingError(f"{member.id} is a {member.kind} member, but has a loss in {sub.series}")


_FLOOR = Setting("floor", "Floor", "amount", "70000000", "The least that the sub-fund can be.")
_MINIMUM = Setting("minimum", "Minimum contribution", "amount", "5000000", "The least that a member pays to it.")
_STRESS = Series("stress", "Stress losses", "stress", "Each member's loss over margin, by day and scenario.")

FOREXCLEAR = Method(
    label="LCH ForexClear",
    currency="USD",
    summary="The highest Cover 2 plus a buffer, shared by uncovered stress loss, plus each member's tolerance.",
    calculate=lambda inputs, values: _size(inputs, values, [_SINGLE]),
    settings=(
        Setting("window_days", "Window", "count", "30", "The number of latest dates that count."),
        Setting("buffer", "Buffer", "percent", "10", "Added to the highest Cover 2."),
        _FLOOR,
        _MINIMUM,
        Setting("tolerance_cap", "Cap on tolerance", "amount", "500000000", "The most that all tolerances add."),
        ROUND_TO,
    ),
    series=(_STRESS,),
    member_fields=(
        NEW,
        SUPPLEMENT,
        Field("tolerance", "Tolerance", "amount", "The member's own tolerance, which it pays on top."),
        UNCOVERED,
    ),
    schedule=SIZING_SCHEDULE,
)
FOREXCLEAR_2020 = replace(
    FOREXCLEAR,
    label="LCH ForexClear (2020)",
    summary="Two sub-funds, for non-deliverable and deliverable contracts, each sized from its own Cover 2.",
    calculate=lambda inputs, values: _size(inputs, values, [_NON_DELIVERABLE, _DELIVERABLE]),
    settings=(
        *FOREXCLEAR.settings,
        replace(_FLOOR, name="deliverable_floor", label="Floor (deliverable)"),
        replace(_MINIMUM, name="deliverable_minimum", label="Minimum contribution (deliverable)"),
    ),
    series=(
        Series("stress", "Non-deliverable stress losses", "stress", "Stress losses on non-deliverable contracts."),
        Series("deliverable_stress", "Deliverable stress losses", "stress", "Stress losses on deliverable contracts."),
    ),
    member_fields=(
        KIND,
        *FOREXCLEAR.member_fields,
        replace(UNCOVERED, name="deliverable_uncovered_stress_loss", label="Uncovered stress loss (deliverable)"),
    ),
    member_kinds=("both", "non-deliverable", "deliverable"),
)
