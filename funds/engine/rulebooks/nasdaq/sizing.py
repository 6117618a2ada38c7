"""Nasdaq Clearing's sizing method, with a preset for each of its three services."""

from dataclasses import replace
from datetime import date
from fractions import Fraction
from math import ceil

from funds.engine.calendars import DAY, add_months
from funds.engine.fields import Field
from funds.engine.sizing import coverage
from funds.engine.sizing.inputs import NEW, Inputs, Member, Series
from funds.engine.sizing.margins import MarginDay, mean
from funds.engine.sizing.method import Method, Schedule, SharedCapital
from funds.engine.sizing.result import DayCover, Determination, Part, SizingStep, contributions, short_window
from funds.engine.sizing.settings import Preset, Setting, SizingError, Values
from funds.engine.sizing.shares import ROUND_TO, Working, by_weight
from funds.engine.sizing.stress import SECOND_AND_THIRD


def _size(inputs: Inputs, values: Values) -> Determination:
    limit = "volatile_buffer_limit" if values["volatile"] else "buffer_limit"
    if values["buffer"] > values[limit]:
        raise SizingError(f"the buffer can be at most {values[limit] * 100}% (the setting {limit})")
    stress, gone = inputs.stress_days("stress", values["window_days"]), inputs.left_out
    margins = inputs.margin_days()
    margins = [day for day in margins if _within_months(day.date, margins[-1].date, values["margin_months"])]
    members = inputs.survivors(stress, margins)
    peaks = {day.date: day.peak(left_out=gone) for day in stress}
    days = tuple(DayCover(day, peak.amount, {"stress": peak}) for day, peak in peaks.items())
    cover_2 = max(day.amount for day in days)
    biggest = max((loss for day in stress for name, loss in day.worst.items() if name not in gone), default=0)
    next_two = max(day.peak(SECOND_AND_THIRD, gone).amount for day in stress)
    capital, least_junior = _capital_to_set(values, inputs.shared_limit), _junior(0, values)
    counted = {"first": least_junior, "second": 0, **inputs.capital, **capital}
    junior, senior = counted["first"], counted["second"]
    base = max(biggest, next_two, cover_2 - junior - senior)
    buffer = ceil((base + junior + senior) * values["buffer"])
    fund = max(base + buffer, values["floor"])
    steps = (
        SizingStep("The biggest member's stress loss", biggest),
        SizingStep("The second and third together", next_two),
        SizingStep("The two biggest together", cover_2),
        SizingStep("Junior capital", junior),
        *_senior_steps(values, senior),
        SizingStep("Senior capital", senior),
        SizingStep("The two biggest, less both capitals", cover_2 - junior - senior),
        SizingStep("The largest of the three", base),
        SizingStep("Buffer, on that plus both capitals", buffer),
        SizingStep("Raised to the floor", fund - base - buffer),
        SizingStep("Fund", fund),
    )
    parts = contributions(_requirements(fund, members, margins, values))
    warnings = short_window("The stress losses", stress, values["window_days"])
    if "first" not in {*capital, *inputs.capital}:
        warnings += ("Junior capital is counted at the least that the rules allow, since no figure for it is given.",)
    elif junior < least_junior:
        warnings += ("Junior capital is under the least that the rules allow. Set its regulatory amount to size it.",)
    if senior < _senior(values):
        warnings += (
            "Senior capital is held under this service's share, because the other services' parts leave no more of "
            "the whole. Size this service again once they have been sized.",
        )
    notes = (f"Members are weighted by their margins from {margins[0].date} to {margins[-1].date}.",)
    weighted = [member for member in members if not member.own.get("exempt")]
    read = (coverage.window("stress", stress, members), coverage.window("margins", margins, weighted))
    return Determination(
        cover_2, fund, values["floor"], steps, days, parts, warnings, capital, junior + senior, notes, read
    )


def _within_months(day: date, last: date, months: int) -> bool:
    """Return whether `day` is within `months` of the day after `last`, so a window to a month's end is whole months."""
    return day >= add_months(last + DAY, -months)


def _junior(regulatory: int, values: Values) -> int:
    return int(max(regulatory + values["junior_addition"], values["junior_minimum"]))


def _whole_senior(values: Values) -> Fraction:
    return Fraction((values["risk_capital"] or 0) * values["senior_share"])


def _senior_weight(values: Values) -> Fraction:
    """Return this service's share by the previous fund sizes. If it was never sized, it counts by its floor."""
    own, others = values["previous_fund"] or values["floor"], values["previous_other_funds"]
    return Fraction(own, own + others) if others else Fraction(1)


def _senior(values: Values) -> int:
    return round(_whole_senior(values) * _senior_weight(values))


def _senior_steps(values: Values, senior: int) -> list[SizingStep]:
    if not (whole := _whole_senior(values)):
        return []
    return [
        SizingStep("Senior capital of all the services", round(whole)),
        SizingStep("This service's share, by the previous fund sizes", _senior_weight(values), "ratio"),
        SizingStep("Lowered to what the other services leave", senior - _senior(values)),
    ]


def _capital_to_set(values: Values, limit: int | None) -> dict[str, int]:
    """Return each capital whose input has been given. The other is left as it is."""
    found = {}
    if values["regulatory_capital"] is not None:
        found["first"] = _junior(values["regulatory_capital"], values)
    if values["risk_capital"] is not None:
        found["second"] = _senior(values) if limit is None else min(_senior(values), limit)
    return found


def _requirements(fund: int, members: list[Member], days: list[MarginDay], values: Values) -> dict[str, Part]:
    exempt = {member.id for member in members if member.own.get("exempt")}
    sponsors = {member.id: sponsor for member in members if (sponsor := member.own.get("sponsor"))}
    payers = [member for member in members if member.id not in exempt and member.id not in sponsors]
    if not payers:
        raise SizingError("no member is left to contribute: all are exempt or sponsored")
    weights = {member.id: Fraction(0) for member in payers if not member.new}
    for member in members:
        if member.id in sponsors and sponsors[member.id] not in {payer.id for payer in payers}:
            raise SizingError(f"{member.id}'s sponsor {sponsors[member.id]} is not a contributing member")
        if member.id not in exempt and (payer := sponsors.get(member.id, member.id)) in weights:
            relief = (1 - values["segregated_weight"]) * mean(days, member.id, "segregated_margin")
            weights[payer] += mean(days, member.id, "margin") - relief
    workings = by_weight(fund, payers, weights, values["minimum"], "Weighted mean initial margin")
    for member in members:
        why = "Exempt as a government body" if member.id in exempt else "Counted with its sponsor"
        workings.setdefault(member.id, Working(SizingStep(why, 0)))
    return {name: working.finish("Fund requirement", values["round_to"]) for name, working in workings.items()}


def _preset(name: str, currency: str, floor: int, minimum: int, junior: int, **others: str) -> Preset:
    defaults = {"floor": str(floor), "minimum": str(minimum), "junior_addition": str(junior), **others}
    return Preset(name, name.title(), currency, defaults)


NASDAQ = Method(
    label="Nasdaq Clearing",
    currency="EUR",
    summary="The largest of three measures of stress loss, plus a buffer, shared by mean initial margin.",
    calculate=_size,
    settings=(
        Setting("window_days", "Window", "count", None, "The number of latest dates that count; empty for all.", True),
        Setting("floor", "Floor", "amount", None, "The least that the fund can be."),
        Setting("minimum", "Minimum requirement", "amount", None, "The least that a member pays."),
        Setting("buffer", "Buffer", "percent", "0", "Of the fund plus junior and senior capital."),
        Setting("buffer_limit", "Largest buffer", "percent", "20", "The most that the buffer can be."),
        Setting("volatile", "Volatile markets", "flag", "no", "Allows the largest buffer for volatile markets."),
        Setting(
            "volatile_buffer_limit", "Largest buffer when volatile", "percent", "20", "Applies in volatile markets."
        ),
        Setting(
            "regulatory_capital",
            "Regulatory junior capital",
            "amount",
            None,
            "This service's regulatory amount. While it is empty, sizing leaves junior capital as it is.",
            optional=True,
        ),
        Setting("junior_addition", "Further junior capital", "amount", None, "Added to the regulatory amount."),
        Setting("junior_minimum", "Least junior capital", "amount", "0", "The least that junior capital is in all."),
        Setting(
            "risk_capital",
            "Risk-based capital requirement",
            "amount",
            None,
            "The whole clearing house's. While it is empty, sizing leaves senior capital as it is.",
            optional=True,
        ),
        Setting("senior_share", "Senior capital", "percent", "30", "Of the risk-based capital requirement."),
        Setting("previous_fund", "Previous fund", "amount", "0", "At the previous determination; 0 for its floor."),
        Setting("previous_other_funds", "Other services' funds", "amount", "0", "Their total then, in this currency."),
        Setting("margin_months", "Months of margins", "count", "3", "The months over which margin is averaged."),
        Setting("segregated_weight", "Segregated accounts", "percent", "50", "The weight of their margin."),
        replace(ROUND_TO, default="0"),
    ),
    series=(
        Series("stress", "Stress losses", "stress", "Each member's loss over margin, by day and scenario."),
        Series("margins", "Margins", "margins", "Each member's initial margin by day, and its segregated part."),
    ),
    member_fields=(
        replace(NEW, help="Pays the minimum, and is left out of the weights."),
        Field("exempt", "Exempt", "flag", "A government body that pays nothing.", excuses=True),
        Field(
            "sponsor", "Sponsor", "member", "The member whose weight includes this participant's margin.", excuses=True
        ),
    ),
    presets=(
        _preset(
            "commodities",
            "EUR",
            floor=5_000_000,
            minimum=30_000,
            junior=10_000_000,
            junior_minimum="20000000",
            buffer_limit="25",
            volatile_buffer_limit="50",
        ),
        _preset("financial", "SEK", floor=50_000_000, minimum=300_000, junior=100_000_000),
        _preset("seafood", "NOK", floor=10_000_000, minimum=250_000, junior=5_000_000),
    ),
    capital=("first", "second"),
    shared=SharedCapital("second", _whole_senior),
    schedule=Schedule(notice_days=5, excess="on_request"),
)
