"""The sources of a run's losses: a stated distribution, or a service's stress losses. Amounts are minor units."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import date
from decimal import Decimal, InvalidOperation
from itertools import chain
from random import Random
from typing import ClassVar, NamedTuple

from dmpsite.money import Money, MoneyError, exact, to_minor
from funds.engine.problems import quoted
from funds.engine.sizing.settings import SizingError
from funds.engine.sizing.stress import SPARE, StressDay

LARGEST_LOSS = 10**24  # a heavy tail is cut here, so that every run can still be written as a scenario
MOST_SCALE_PERCENT = 10_000


class ModelError(ValueError):
    """The error for a model that cannot be run. `field` names the input at fault."""

    def __init__(self, field: str, cause: str) -> None:
        super().__init__(field, cause)
        self.field, self.cause = field, cause

    def __str__(self) -> str:
        return self.cause


def require_whole(field: str, name: str, value: object, low: int, high: int) -> None:
    if type(value) is not int or not low <= value <= high:
        raise ModelError(field, f"{name} must be a whole number from {low:,} to {high:,}, not {quoted(value)}")


def _require_amount(name: str, amount: object, least: int = 0) -> None:
    if type(amount) is not int:
        raise ModelError("loss", f"{name} must be an integer of minor units, not {quoted(amount)}")
    if amount < least:
        raise ModelError("loss", f"{name} must {'be above' if least else 'not be below'} 0: give a loss as a size")
    if amount > LARGEST_LOSS:
        raise ModelError("loss", f"{name} is too large: the limit is {LARGEST_LOSS:.0e} minor units")


def _require_shape(name: str, value: float, most: int) -> None:
    if not 0.1 <= value <= most:
        raise ModelError("loss", f"{name} must be from 0.1 to {most}, not {value:g}")


@dataclass(frozen=True)
class Uniform:
    name: ClassVar = "uniform"
    low: int
    high: int

    def __post_init__(self) -> None:
        _require_amount("the lowest loss", self.low)
        _require_amount("the highest loss", self.high)
        if self.low > self.high:
            raise ModelError("loss", "the lowest loss must not be above the highest")

    def draw(self, rng: Random) -> int:
        return rng.randint(self.low, self.high)

    def describe(self, currency: str) -> str:
        return f"Uniform from {Money(self.low, currency)} to {Money(self.high, currency)}"


@dataclass(frozen=True)
class Exponential:
    name: ClassVar = "exponential"
    mean: int

    def __post_init__(self) -> None:
        _require_amount("the mean loss", self.mean, 1)

    def draw(self, rng: Random) -> int:
        return min(round(self.mean * rng.expovariate(1)), LARGEST_LOSS)

    def describe(self, currency: str) -> str:
        return f"Exponential with a mean of {Money(self.mean, currency)}"


@dataclass(frozen=True)
class Lognormal:
    name: ClassVar = "lognormal"
    median: int
    sigma: float

    def __post_init__(self) -> None:
        _require_amount("the median loss", self.median, 1)
        _require_shape("sigma", self.sigma, 5)

    def draw(self, rng: Random) -> int:
        return min(round(self.median * rng.lognormvariate(0, self.sigma)), LARGEST_LOSS)

    def describe(self, currency: str) -> str:
        return f"Lognormal with a median of {Money(self.median, currency)} and a sigma of {self.sigma:g}"


@dataclass(frozen=True)
class Pareto:
    name: ClassVar = "pareto"
    least: int
    alpha: float

    def __post_init__(self) -> None:
        _require_amount("the least loss", self.least, 1)
        _require_shape("alpha", self.alpha, 100)

    def draw(self, rng: Random) -> int:
        return min(round(self.least * rng.paretovariate(self.alpha)), LARGEST_LOSS)

    def describe(self, currency: str) -> str:
        return f"Pareto from {Money(self.least, currency)} with an alpha of {self.alpha:g}"


Distribution = Uniform | Exponential | Lognormal | Pareto
DISTRIBUTIONS: dict[str, type[Distribution]] = {kind.name: kind for kind in (Uniform, Exponential, Lognormal, Pareto)}
SPELLINGS = {name: ":".join([name, *(f.name.upper() for f in fields(kind))]) for name, kind in DISTRIBUTIONS.items()}


def parse_loss(text: str, currency: str, read: Callable[[str], Decimal] = Decimal) -> Distribution:
    """Return the distribution for `uniform:LOW:HIGH` and the like. Amounts are whole currency, as in a scenario."""
    name, *written = text.split(":")
    if (kind := DISTRIBUTIONS.get(name.strip().lower())) is None:
        raise ModelError("loss", f"{quoted(name)} is not a loss distribution: give {', '.join(SPELLINGS.values())}")
    if len(written) != len(fields(kind)):
        raise ModelError("loss", f"{quoted(text)} should be written {SPELLINGS[kind.name]}")
    values: list = []
    for field, figure in zip(fields(kind), written, strict=True):
        try:
            number = read(figure)
            values.append(to_minor(number, currency) if field.type is int else float(exact(number)))
        except InvalidOperation:
            raise ModelError("loss", f"{field.name.upper()} is not a number: {quoted(figure)}") from None
        except MoneyError as error:
            raise ModelError("loss", f"{field.name.upper()}: {error}") from None
    return kind(*values)


class StressedDay(NamedTuple):
    worst: Mapping[str, int]  # each member's loss over margin in its own worst scenario
    pair: Mapping[str, int]  # the two that lose most together in one scenario


def added_by_date(*series: Sequence[StressDay]) -> list[StressDay]:
    """Return sub-funds' stress losses as one series. Their scenarios differ, so a member's worst in each are added."""
    if len(series) == 1:
        return list(series[0])
    totals: dict[date, Counter[str]] = defaultdict(Counter)
    for day in chain(*series):
        totals[day.date].update(day.worst)
    return [
        StressDay(
            day, worst, {"worst": tuple(sorted(worst.items(), key=lambda item: (-item[1], item[0])))[: SPARE + 2]}
        )
        for day, worst in sorted(totals.items())
    ]


@dataclass(frozen=True)
class Stress:
    """A source of losses that draws a day, and takes each defaulter's stress loss of that day."""

    days: Sequence[StressedDay]
    largest: bool = False  # the day's largest member, or its Cover 2 pair, defaults; otherwise any member
    scale_percent: int = 100

    def __post_init__(self) -> None:
        if not self.days:
            raise ModelError("loss", "there are no stress losses to draw from")
        require_whole("scale_percent", "the scale", self.scale_percent, 1, MOST_SCALE_PERCENT)

    @classmethod
    def from_days(
        cls, days: Iterable[StressDay], members: Collection[str], *, largest: bool = False, scale_percent: int = 100
    ) -> "Stress":
        """Return a source of losses from these days, leaving out firms that are not among `members`."""
        kept = []
        for day in days:
            worst = {member: max(loss, 0) for member, loss in sorted(day.worst.items()) if member in members}
            try:
                pair = day.peak(left_out=day.worst.keys() - worst.keys()).members if largest else ()
            except SizingError as error:
                raise ModelError("loss", str(error)) from None
            if worst:
                kept.append(StressedDay(worst, dict(pair)))
        return cls(tuple(kept), largest, scale_percent)

    def draw_defaults(self, rng: Random, members: Sequence[str], count: int) -> list[tuple[str, int]]:
        worst, pair = rng.choice(self.days)
        if not self.largest:
            drawn = [(member, worst.get(member, 0)) for member in rng.sample(members, count)]
        else:
            losses = worst if count == 1 else pair
            ranked = sorted(members, key=lambda member: (-losses.get(member, 0), member))
            drawn = [(member, losses.get(member, 0)) for member in ranked[:count]]
        return [(member, min(loss * self.scale_percent // 100, LARGEST_LOSS)) for member, loss in drawn]

    def describe(self, currency: str) -> str:
        return f"The stress losses of one of {len(self.days):,} days, at {self.scale_percent}%"
