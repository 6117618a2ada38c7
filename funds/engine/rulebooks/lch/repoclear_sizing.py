"""RepoClear's sizing method: a given amount, shared by initial margin."""

from dataclasses import replace

from funds.engine.rulebooks.lch.terms import SIZING_SCHEDULE
from funds.engine.sizing import coverage
from funds.engine.sizing.inputs import NEW, SUPPLEMENT, Inputs, Series
from funds.engine.sizing.margins import mean
from funds.engine.sizing.method import Method
from funds.engine.sizing.result import Determination, SizingStep, contributions, short_window
from funds.engine.sizing.settings import Setting, SizingError, Values
from funds.engine.sizing.shares import ROUND_TO, add_supplements, by_weight


def _size(inputs: Inputs, values: Values) -> Determination:
    fund, days = values["fund"], inputs.margin_days(values["window_days"])
    if fund < values["floor"]:
        raise SizingError("the setting fund is under the floor")
    members = inputs.survivors(days)
    weights = {member.id: mean(days, member.id, "margin") for member in members if not member.new}
    workings = by_weight(fund, members, weights, values["minimum"], "Mean daily initial margin")
    add_supplements(workings, members)
    parts = {name: working.finish("Contribution", values["round_to"]) for name, working in workings.items()}
    warnings = short_window("The margins", days, values["window_days"])
    steps, read = (SizingStep("Fund", fund),), (coverage.window("margins", days, members),)
    return Determination(None, fund, values["floor"], steps, (), contributions(parts), warnings, windows=read)


REPOCLEAR = Method(
    label="LCH RepoClear",
    currency="EUR",
    summary="The fund amount is entered, and shared by mean daily initial margin.",
    calculate=_size,
    settings=(
        Setting("fund", "Fund amount", "amount", None, "The amount that the members share."),
        Setting("floor", "Floor", "amount", "0", "Under this, the fund is topped up after a default."),
        Setting("minimum", "Minimum contribution", "amount", "2500000", "The least that a member pays."),
        Setting("window_days", "Window", "count", None, "The number of latest dates that count; empty for all.", True),
        replace(ROUND_TO, default="0"),
    ),
    series=(Series("margins", "Margins", "margins", "Each member's initial margin by day."),),
    member_fields=(NEW, SUPPLEMENT),
    schedule=SIZING_SCHEDULE,
)
