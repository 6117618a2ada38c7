"""The sizing method of LCH Rates: one fund, divided between SwapClear and Listed Rates."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from math import ceil
from typing import NamedTuple

from funds.engine.calendars import DAY, add_months
from funds.engine.fields import KIND
from funds.engine.rulebooks.lch.terms import SIZING_SCHEDULE
from funds.engine.sizing import coverage
from funds.engine.sizing.inputs import NEW, SUPPLEMENT, UNCOVERED, Inputs, Member, Series
from funds.engine.sizing.margins import MarginDay, mean
from funds.engine.sizing.method import Method
from funds.engine.sizing.result import DayCover, Determination, Part, SizingStep, contributions, short_window
from funds.engine.sizing.settings import Setting, SizingError, Values
from funds.engine.sizing.shares import (
    ROUND_TO,
    Working,
    add_supplements,
    by_weight,
    proportions,
    share,
    share_with_minimums,
    stress_weights,
)
from funds.engine.sizing.stress import StressDay
from funds.engine.split import pro_rata, split

_EXCESS = "Less its part of the excess from minimums and new members"


class _Limb(NamedTuple):
    amount: int
    day: date


@dataclass(frozen=True)
class _Fund:
    amount: int
    swapclear: int  # without the tolerance
    listed: int
    steps: tuple[SizingStep, ...]


@dataclass(frozen=True)
class _ListedPeriod:
    """The calendar months by whose margins the Listed members pay."""

    months: tuple[date, ...]  # the first day of each
    days: list[MarginDay]

    @property
    def end(self) -> date:
        return add_months(self.months[-1], 1) - DAY

    def __str__(self) -> str:
        return f"{self.months[0]} to {self.end}"


def _size(inputs: Inputs, values: Values) -> Determination:
    for low, high in (("floor", "cap"), ("tolerance", "cap"), ("tolerance_minimum", "tolerance_maximum")):
        if values[low] > values[high]:
            raise SizingError(f"the setting {low} is above {high}")
    windows = _windows(inputs, values["window_days"])
    own_stress = inputs.stress_days(
        "swapclear_stress" if windows["swapclear_stress"] else "stress", values["weight_days"]
    )
    tolerance_days = inputs.margin_days(values["tolerance_days"]) if values["tolerance"] else []
    period = _listed_period(inputs, values["listed_months"])
    members = inputs.survivors(*windows.values(), own_stress, tolerance_days, period.days)
    swapclear = [member for member in members if member.kind != "listed"]
    listed = [member for member in members if member.kind in ("listed", "joint")]
    if not swapclear:
        raise SizingError("the fund has no SwapClear or joint member")
    minimums = {each.id: values["joint_minimum" if each.kind == "joint" else "listed_minimum"] for each in listed}
    days = _limbs(windows, inputs.left_out)
    limb_1, limb_2 = _highest_limbs(days, values["own_highest_days"])
    fund = _fund(limb_1, limb_2, _own_cover(windows, inputs.left_out), sum(minimums.values()), values)
    if fund.listed and not listed:
        raise SizingError("there are stress losses on listed contracts, but no member of kind listed or joint")
    weighted = [member.id for member in listed if not member.new]
    if weighted and not inputs.margins:
        raise SizingError("Listed members pay by their margins, so margins are needed")
    parts = contributions(
        _swapclear_parts(fund.swapclear, swapclear, own_stress, tolerance_days, values),
        _listed_parts(fund.listed, listed, minimums, period, values["round_to"]),
    )
    warnings = short_window("The stress losses", days, values["window_days"])
    if tolerance_days:
        warnings += short_window("The figures for tolerance", tolerance_days, values["tolerance_days"])
        if not any(figures.tolerance_used for day in tolerance_days for figures in day.members.values()):
            warnings += ("The margins show no use of tolerance, so it is shared equally.",)
    notes: tuple[str, ...] = ()
    if weighted:
        warnings += _empty_months(period, weighted)
        notes = (f"A determination of {inputs.determined_on} weights Listed members by their margins from {period}.",)
    cover_2 = limb_1.amount + limb_2.amount
    read = list(_stress_coverage(windows, own_stress, swapclear, listed))
    if tolerance_days:
        read.append(coverage.tolerance_window("margins", tolerance_days, swapclear))
    if weighted:
        read.append(coverage.window("margins", period.days, listed, period.end))
    return Determination(
        cover_2, fund.amount, values["floor"], fund.steps, days, parts, warnings, notes=notes, windows=tuple(read)
    )


def _stress_coverage(
    windows: Mapping[str, list[StressDay]], own_stress: list[StressDay], swapclear: list[Member], listed: list[Member]
) -> Iterator[coverage.Window]:
    """Yield each stress series with its members. A Listed member with losses only in limb 2 needs none in limb 1."""
    in_limb_2, eligible = (
        {member for day in windows[name] for member in day.members} for name in ("other_listed_stress", "listed_stress")
    )
    in_limb_1 = swapclear + [each for each in listed if each.kind == "listed" and each.id not in in_limb_2 - eligible]
    expected = {"stress": in_limb_1, "swapclear_stress": swapclear}
    for_weights = "swapclear_stress" if windows["swapclear_stress"] else "stress"
    for name, days in windows.items():
        if days:
            longest = max(days, own_stress, key=len) if name == for_weights else days
            yield coverage.window(name, longest, expected.get(name, listed))


def _windows(inputs: Inputs, length: int) -> dict[str, list[StressDay]]:
    """Return every stress series over the same dates. A missing day is refused: it would quietly shrink the fund."""
    dates = {day.date for day in inputs.stress_days("stress", length)}
    windows = {}
    for name in ("stress", "other_listed_stress", "swapclear_stress", "listed_stress"):
        days = inputs.stress_days(name)
        windows[name] = [day for day in days if day.date >= min(dates)]
        if days and (odd := dates ^ {day.date for day in windows[name]}):
            raise SizingError(f"{min(odd)} is in only one of stress and {name}, which must cover the same dates")
    if windows["listed_stress"] and not windows["swapclear_stress"]:
        raise SizingError("with listed_stress, swapclear_stress is needed too, to divide limb 1 between them")
    return windows


def _limbs(windows: Mapping[str, list[StressDay]], left_out: frozenset[str]) -> tuple[DayCover, ...]:
    days = []
    for index, day in enumerate(windows["stress"]):
        limbs = [name for name in ("stress", "other_listed_stress") if windows[name]]
        peaks = {name: windows[name][index].peak(left_out=left_out) for name in limbs}
        days.append(DayCover(day.date, sum(peak.amount for peak in peaks.values()), peaks))
    return tuple(days)


def _highest_limbs(days: tuple[DayCover, ...], own_days: bool) -> tuple[_Limb, _Limb]:
    """Return the limbs of the day with the highest sum or, with `own_days`, each limb's own highest (CS1(b))."""
    latest_first = [
        (_Limb(first := day.peaks["stress"].amount, day.date), _Limb(day.amount - first, day.date))
        for day in reversed(days)
    ]
    if own_days:
        return max(limbs[0] for limbs in latest_first), max(limbs[1] for limbs in latest_first)
    return max(latest_first, key=lambda limbs: limbs[0].amount + limbs[1].amount)


def _own_cover(windows: Mapping[str, list[StressDay]], left_out: frozenset[str]) -> tuple[int, int]:
    swapclear, listed = (
        max((day.peak(left_out=left_out).amount for day in window), default=0)
        for window in (windows["swapclear_stress"] or windows["stress"], windows["listed_stress"])
    )
    return swapclear, listed


def _fund(limb_1: _Limb, limb_2: _Limb, own_cover: tuple[int, int], listed_minimum: int, values: Values) -> _Fund:
    both, tolerance = limb_1.amount + limb_2.amount, values["tolerance"]
    buffer = ceil(both * values["buffer"])
    unbounded = both + buffer + tolerance
    amount = min(max(unbounded, values["floor"]), values["cap"])
    for_swapclear = limb_1.amount * (Fraction(own_cover[0], sum(own_cover)) if any(own_cover) else 1)
    # The buffer, the floor and the cap all scale both services alike, so one split applies all three.
    weights = {"swapclear": for_swapclear if both else 1, "listed": both - for_swapclear}
    parts = share(amount - tolerance, weights)
    top_up = min(max(0, listed_minimum - parts["listed"]), parts["swapclear"])
    swapclear, listed = parts["swapclear"] - top_up, parts["listed"] + top_up
    steps = (
        SizingStep(f"Limb 1 on {limb_1.day}", limb_1.amount),
        SizingStep(f"Limb 2 on {limb_2.day}", limb_2.amount),
        SizingStep("Buffer", buffer),
        SizingStep("SwapClear tolerance", tolerance),
        SizingStep("Lowered to the cap" if amount < unbounded else "Raised to the floor", amount - unbounded),
        SizingStep("Fund", amount),
        SizingStep("SwapClear's own Cover 2", own_cover[0]),
        SizingStep("Listed's own Cover 2", own_cover[1]),
        SizingStep("Moved to Listed to meet its members' minimums", top_up),
        SizingStep("SwapClear, with the tolerance", swapclear + tolerance),
        SizingStep("Listed", listed),
    )
    return _Fund(amount, swapclear, listed, steps)


def _swapclear_parts(
    amount: int, members: list[Member], stress: list[StressDay], usage: list[MarginDay], values: Values
) -> dict[str, Part]:
    minimum, weights = values["swapclear_minimum"], stress_weights(members, stress)
    workings = by_weight(amount, members, weights, minimum, "Uncovered stress loss")
    add_supplements(workings, members)
    excess = max(0, sum(working.amount for working in workings.values()) - amount)
    others = {name: workings[name].amount for name in weights if workings[name].amount > minimum}
    # One pass only: what a member cannot give up stays in the fund.
    for name, discount in pro_rata(excess, others).shares.items():
        workings[name].add(_EXCESS, -min(discount, others[name] - minimum))
    if values["tolerance"]:
        _add_tolerance(workings, members, usage, values)
    return {name: working.finish("SwapClear contribution", values["round_to"]) for name, working in workings.items()}


def _add_tolerance(
    workings: Mapping[str, Working], members: list[Member], days: list[MarginDay], values: Values
) -> None:
    if not days:
        raise SizingError("the SwapClear tolerance is shared by its use, so margins with tolerance_used are needed")
    least: int = values["tolerance_minimum"]
    most: int = values["tolerance_maximum"]
    use = {member.id: mean(days, member.id, "tolerance_used") for member in members if not member.new}
    amount = max(0, values["tolerance"] - least * (len(members) - len(use)))
    bounded = {name: min(max(part, least), most) for name, part in share(values["tolerance"], use).items()}
    if not least * len(use) <= amount <= most * len(use):
        rescaled = share(amount, bounded)
    elif sum(bounded.values()) > amount:
        rescaled = share_with_minimums(amount, bounded, dict.fromkeys(use, least))
    else:
        caps = dict.fromkeys(use, most)
        rescaled, rest = split(amount, bounded, caps)
        rescaled |= share(rest, {name: 1 for name in use if not bounded[name]})
    for name, working in workings.items():
        if name not in use:
            working.add("Minimum tolerance, as a new member", least)
            continue
        working.steps.append(SizingStep("Mean daily peak use of tolerance", round(use[name])))
        working.add("Tolerance by share of use, within the bounds", bounded[name])
        working.add("Tolerance rescaled to add up", rescaled.get(name, 0) - bounded[name])


def _listed_parts(
    amount: int, members: list[Member], minimums: Mapping[str, int], period: _ListedPeriod, round_to: int
) -> dict[str, Part]:
    names = [member.id for member in members if not member.new]
    weights_matter = len(names) > 1 and amount > sum(minimums.values())
    if weights_matter and not any(name in day.members for day in period.days for name in names):
        raise SizingError(f"Listed members pay by their margins from {period}, and there are none for those dates")
    closing = {name: mean(period.days, name, "margin") if period.days else 0 for name in names}
    peak = {name: mean(period.days, name, "peak_margin") if period.days else 0 for name in names}
    halves = [proportions(means) for means in (closing, peak) if any(means.values())]
    weights = {name: sum(half[name] for half in halves) for name in names}
    workings = by_weight(amount, members, weights, minimums, None)
    # A joint member has paid its supplement with its SwapClear contribution.
    add_supplements(workings, [member for member in members if member.kind == "listed"])
    from_new = sum(working.amount for name, working in workings.items() if name not in weights)
    for name, fitted in share_with_minimums(amount - from_new, weights, minimums).items():
        working = workings[name]
        working.steps[:0] = [
            SizingStep("Mean end-of-day margin", round(closing[name])),
            SizingStep("Mean peak intraday margin", round(peak[name])),
        ]
        working.add(_EXCESS, fitted - working.amount)
    return {name: each.finish("Listed contribution", round_to, "listed_funded") for name, each in workings.items()}


def _listed_period(inputs: Inputs, length: int) -> _ListedPeriod:
    """Return the calendar months before the determination's own month (L2)."""
    own_month = inputs.determined_on.replace(day=1)
    months = tuple(add_months(own_month, -back) for back in range(length, 0, -1))
    return _ListedPeriod(months, [day for day in inputs.margin_days() if months[0] <= day.date < own_month])


def _empty_months(period: _ListedPeriod, members: list[str]) -> tuple[str, ...]:
    """Return a warning of the period's months that have no Listed margins, if there are any."""
    seen = {day.date.replace(day=1) for day in period.days if day.members.keys() & members}
    months = ", ".join(f"{month:%Y-%m}" for month in period.months if month not in seen)
    return (f"The Listed margins from {period} have no row for {months}.",) if months else ()


def _within_limb_1(name: str, label: str, help: str) -> Series:
    return Series(name, label, "stress", help, required=False, part_of="stress")


RATES = Method(
    label="LCH Rates",
    currency="GBP",
    summary="The highest sum of two limbs of Cover 2, plus a buffer and tolerance, for SwapClear and Listed.",
    calculate=_size,
    settings=(
        Setting("window_days", "Window", "count", "60", "The number of latest dates that size the fund."),
        Setting("buffer", "Buffer", "percent", "10", "Added to the highest sum of the two limbs."),
        Setting(
            "own_highest_days",
            "Each limb from its own highest day",
            "flag",
            "no",
            "Otherwise both limbs are those of the day with the highest sum, which can give a smaller fund.",
        ),
        Setting("floor", "Floor", "amount", "1000000000", "The least that the fund can be."),
        Setting("cap", "Cap", "amount", "6000000000", "The most that the fund can be."),
        Setting(
            "swapclear_minimum", "SwapClear minimum", "amount", None, "A SwapClear member's least, before tolerance."
        ),
        Setting("weight_days", "Window for weights", "count", "20", "The dates that count for uncovered stress loss."),
        Setting("tolerance", "SwapClear tolerance", "amount", "0", "The total that SwapClear members share."),
        Setting("tolerance_days", "Window for tolerance", "count", "20", "The dates that count for use of tolerance."),
        Setting("tolerance_minimum", "Least tolerance", "amount", "4000000", "The lower bound of a member's part."),
        Setting("tolerance_maximum", "Most tolerance", "amount", "30000000", "The upper bound of a member's part."),
        Setting("listed_months", "Months of Listed margins", "count", "3", "Those before the determination's month."),
        Setting("listed_minimum", "Listed minimum", "amount", "500000", "The least that a Listed member pays."),
        Setting("joint_minimum", "Joint minimum", "amount", "7500000", "The least that a joint member pays to Listed."),
        ROUND_TO,
    ),
    series=(
        Series("stress", "Limb 1 stress losses", "stress", "On SwapClear and eligible listed contracts together."),
        Series("other_listed_stress", "Limb 2 stress losses", "stress", "On the other listed contracts.", False),
        _within_limb_1("swapclear_stress", "SwapClear stress losses", "On SwapClear alone; by default limb 1's."),
        _within_limb_1("listed_stress", "Listed stress losses", "On eligible listed contracts alone."),
        Series("margins", "Margins", "margins", "Listed margins, and each SwapClear member's use of tolerance.", False),
    ),
    member_fields=(KIND, NEW, SUPPLEMENT, UNCOVERED),
    member_kinds=("swapclear", "listed", "joint"),
    stress_windows=("window_days", "weight_days"),
    schedule=SIZING_SCHEDULE,
)
