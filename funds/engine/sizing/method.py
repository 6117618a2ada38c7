"""The description that every sizing method gives of itself, and the checks that the methods share."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Literal

from funds.engine.fields import Field
from funds.engine.sizing.coverage import Window, window
from funds.engine.sizing.inputs import Inputs, Member, Series
from funds.engine.sizing.margins import MarginDay
from funds.engine.sizing.result import Determination
from funds.engine.sizing.settings import Preset, Setting, SizingError, Values, resolve
from funds.engine.sizing.stress import StressDay


@dataclass(frozen=True)
class Schedule:
    notice_days: int = 0  # business days between the notice and the contribution day
    move: Fraction | None = None  # of Cover 2, beyond which the fund may be sized again; None: at any time
    excess: Literal["repaid", "on_request"] = "repaid"


@dataclass(frozen=True)
class SharedCapital:
    """Capital that a rulebook's services share, by the settings `previous_fund` and `previous_other_funds`."""

    resource: str
    whole: Callable[[Values], Fraction]  # of all the services, from one service's settings; zero if it is not set


@dataclass(frozen=True, kw_only=True)
class Method:
    label: str
    currency: str
    summary: str
    calculate: Callable[[Inputs, Values], Determination] | None = None  # None: contributions are entered
    settings: tuple[Setting, ...] = ()
    series: tuple[Series, ...] = ()  # the main one first
    member_fields: tuple[Field, ...] = ()
    member_kinds: tuple[str, ...] = ()
    presets: tuple[Preset, ...] = ()  # the default first
    schedule: Schedule | None = None
    stress_windows: tuple[str, ...] = ("window_days",)  # the settings that count days of stress losses
    capital: tuple[str, ...] = ()  # the clearing house's balances that count towards Cover 2
    shared: SharedCapital | None = None

    @property
    def entered(self) -> bool:
        return self.calculate is None

    @property
    def keeps_excess(self) -> bool:
        return self.schedule is not None and self.schedule.excess == "on_request"

    def preset(self, name: str | None = None, currency: str | None = None) -> Preset | None:
        """Return the preset of that name; with no name, that of the currency, or else the first."""
        if name is None:
            return min(self.presets, key=lambda preset: preset.currency != currency, default=None)
        for preset in self.presets:
            if preset.name == name:
                return preset
        names = ", ".join(preset.name for preset in self.presets) or "none"
        raise SizingError(f"{name!r} is not a service of {self.label}, which has: {names}")

    def values(self, given: Values, currency: str, preset: str | None = None) -> dict[str, Any]:
        """Return every setting's value. A given one is a typed value, or the text that `Setting.text` stores."""
        return resolve(self.settings, given, self.preset(preset, currency), currency)

    def size(
        self, inputs: Inputs, currency: str, given: Values | None = None, preset: str | None = None
    ) -> Determination:
        if self.calculate is None:
            raise SizingError(f"{self.label}: {self.summary}")
        values = self.values(given or {}, currency, preset)
        stress = {series.name for series in self.series if series.kind == "stress"}
        if unknown := sorted(set(inputs.stress) - stress):
            raise SizingError(f"{self.label} does not use {unknown[0]}")
        if unused := sorted(set(inputs.capital) - set(self.capital)):
            raise SizingError(f"{self.label} does not count capital called {unused[0]}")
        if min(inputs.capital.values(), default=0) < 0:
            raise SizingError("the capital held cannot be below zero")
        for series in self.series:
            if series.required and not inputs.has(series):
                raise SizingError(f"{self.label} needs {series.name}. {series.help}")
        for name, count in Counter(member.id for member in inputs.members or ()).items():
            if count > 1:
                raise SizingError(f"member {name} is listed twice")
        for member in inputs.members or ():
            self._check(member)
        sized = self.calculate(inputs, values)
        return sized if sized.windows else replace(sized, windows=self._whole_series(inputs))

    def _whole_series(self, inputs: Inputs) -> tuple[Window, ...]:
        days: dict[str, Sequence[StressDay] | Sequence[MarginDay]] = {
            each.name: inputs.margin_days() if each.kind == "margins" else inputs.stress_days(each.name)
            for each in self.series
            if inputs.has(each)
        }
        members = inputs.survivors(*days.values())
        return tuple(window(name, days[name], members) for name in days)

    def _check(self, member: Member) -> None:
        used = {field.name for field in self.member_fields}
        given = {"kind": member.kind, "new": member.new, "supplement": member.supplement, **member.own}
        for name, value in given.items():
            if value and name not in used:
                raise SizingError(f"{self.label} does not use {name}, which is given for {member.id}")
            if isinstance(value, int) and value < 0:
                raise SizingError(f"the {name} of {member.id} cannot be below zero")
        if member.kind and member.kind not in self.member_kinds:
            raise SizingError(f"the kind of {member.id} must be one of: {', '.join(self.member_kinds)}")
        if member.supplement and not member.new:
            raise SizingError(f"{member.id} has a supplement, which only a new member pays")
