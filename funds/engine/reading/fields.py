"""The reader of one JSON object's typed fields. A bad field is noted with its path, and a harmless value stands in."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal, InvalidOperation
from difflib import get_close_matches
from fractions import Fraction
from functools import cache
from typing import Any

from dmpsite.money import DECIMALS, MAX_DIGITS, MoneyError, exact, to_minor
from funds.engine.fields import Field, Sign
from funds.engine.limits import MAX_ID_LENGTH, MAX_PROBLEMS, MAX_ROWS
from funds.engine.problems import Problem, ScenarioError, field_path, quoted
from funds.engine.scenario import Weight

FREE_TEXT = ("title", "note", "name")
NUMBER_PATTERN = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"

_NUMBER = re.compile(NUMBER_PATTERN)
_SURROGATE = re.compile("[\ud800-\udfff]")
_SIGN_WORDS = {
    "not negative": "must not be negative",
    "positive": "must be above 0",
    "not positive": "must be at most 0",
}


@cache
def quick_reader(places: int) -> Callable[[object], int | None]:
    """Return a function that reads a plain number as units of `places` decimals, and gives None for anything else."""
    whole = rf"-?[0-9]{{1,{MAX_DIGITS - places}}}"
    in_full = re.compile(whole + (rf"\.[0-9]{{{places}}}" if places else "")).fullmatch
    shortened = re.compile(rf"({whole})(?:\.([0-9]{{0,{places}}}))?").fullmatch
    one, too_large = 10**places, 10**MAX_DIGITS

    def read(value: object) -> int | None:
        if type(value) is str:
            if in_full(value):
                return int(value.replace(".", ""))
            if match := shortened(value):
                return int(match[1] + (match[2] or "").ljust(places, "0"))
        elif type(value) is int and abs(value) < too_large:
            return value * one
        return None

    return read


class Fields:
    """A reader of one JSON object's fields. In its methods, a `default` of None makes a field required."""

    __slots__ = ("path", "problems", "values")

    def __init__(self, values: Mapping[str, Any], path: str, problems: list[Problem]) -> None:
        self.values, self.path, self.problems = values, path, problems

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def refuse(self, key: str, cause: str) -> None:
        self._note(field_path(self.path, key), cause)

    def allow(self, known: Collection[str], elsewhere: Callable[[], Mapping[str, str]] = dict) -> None:
        """Refuse every field that is not in `known`. `elsewhere` has the cause for fields that exist, but not here."""
        for key, value in self.values.items():
            if key in known:
                continue
            if key in FREE_TEXT:
                if value is not None and not isinstance(value, str):
                    self.refuse(key, f"must be text, not {_kind(value)}")
            elif cause := elsewhere().get(key):
                self.refuse(key, cause)
            else:
                close = get_close_matches(str(key)[:MAX_ID_LENGTH].lower(), known, 1)
                hint = f"did you mean {close[0]!r}?" if close else f"the fields here are {', '.join(known)}"
                self.refuse(key, f"unknown field; {hint}")

    def text(self, key: str, default: str | None = None) -> str:
        """Return a field that is an id or a name, or an empty string if it is bad."""
        value = self.values.get(key)
        if default == "" and value in (None, ""):
            return ""
        if key not in self.values:
            return self._absent(key, default) or ""
        if cause := fault_in_name(value):
            self.refuse(key, cause)
            return ""
        return str(value)

    def choice(self, key: str, options: Sequence[str], default: str | None = None) -> str:
        value = self.text(key, default)
        if value and value not in options:
            self.refuse(key, f"{quoted(value)} is not one of {', '.join(options)}")
            return ""
        return value

    def currency(self, key: str, default: str | None = None) -> str:
        code = self.text(key, default)
        if code and code not in DECIMALS:
            self.refuse(key, f"{quoted(code)} is not an ISO 4217 currency code, such as GBP")
            return ""
        return code

    def flag(self, key: str, default: bool) -> bool:
        value = self.values.get(key, default)
        if isinstance(value, bool):
            return value
        self.refuse(key, f"must be true or false, not {_kind(value)}")
        return default

    def number(self, key: str, default: int | None = None, sign: Sign = "any") -> Weight:
        if key not in self.values:
            return self._absent(key, default) or 0
        value = self.values[key]
        if (whole := quick_reader(0)(value)) is not None:
            return self._signed(key, whole, sign)
        try:
            number = exact(_decimal(value))
        except MoneyError as error:
            self.refuse(key, str(error))
            return 1
        return self._signed(key, number.numerator if number.denominator == 1 else number, sign)

    def amount(self, key: str, currency: str, default: int | None = None, sign: Sign = "not negative") -> int:
        if key not in self.values:
            return self._absent(key, default) or 0
        value = self.values[key]
        if (minor := quick_reader(DECIMALS[currency])(value)) is not None:
            return int(self._signed(key, minor, sign))
        try:
            return int(self._signed(key, to_minor(_decimal(value), currency), sign))
        except MoneyError as error:
            self.refuse(key, str(error))
            return 0

    def declared(self, fields: Iterable[Field], currency: str) -> dict[str, Any]:
        """Return the values of those of these fields that are amounts, numbers, flags or text."""
        values: dict[str, Any] = {}
        for field in fields:
            key = field.name
            if field.is_money:
                values[key] = self.amount(key, currency, values.get(field.follows, field.default), field.sign)
            elif field.type == "number":
                values[key] = self.number(key, field.default, field.sign)
            elif field.type == "flag":
                values[key] = self.flag(key, bool(field.default))
            elif field.type == "text":
                values[key] = self.text(key, field.default)
        return values

    def child(self, key: str, *, required: bool = False) -> "Fields":
        """Return a nested object's fields. If it is missing or is no object, they report no further problems."""
        value = self.values.get(key)
        if isinstance(value, Mapping):
            return Fields(value, field_path(self.path, key), self.problems)
        if key in self.values:
            self.refuse(key, f"must be an object, not {_kind(value)}")
        elif required:
            self._absent(key, None)
        return Fields({}, field_path(self.path, key), [])

    def names(self, limit: int) -> list[str]:
        """Return the valid keys of an object whose keys are ids, and refuse the others."""
        if len(self.values) > limit:
            self._stop(self.path, f"too many entries: {len(self.values):,}, and the limit is {limit:,}")
        faults = {key: fault_in_name(key) for key in self.values}
        for key, cause in faults.items():
            if cause:
                self.refuse(key, f"the key {cause}")
        return [key for key, cause in faults.items() if not cause]

    def items(self, key: str, limit: int = MAX_ROWS, *, required: bool = False) -> Sequence[Any]:
        if key not in self.values:
            return self._absent(key, None if required else ()) or ()
        value = self.values[key]
        if not isinstance(value, list | tuple):
            self.refuse(key, f"must be a list, not {_kind(value)}")
            return ()
        if len(value) > limit:
            self._stop(field_path(self.path, key), f"too many {key}: {len(value):,}, and the limit is {limit:,}")
        return value

    def row(self, key: str, index: int) -> "Fields | None":
        value, path = self.values[key][index], f"{field_path(self.path, key)}[{index}]"
        if isinstance(value, dict | Mapping):
            return Fields(value, path, self.problems)
        self._note(path, f"must be an object, not {_kind(value)}")
        return None

    def rows(self, key: str, limit: int = MAX_ROWS, *, required: bool = False, start: int = 0) -> Iterator["Fields"]:
        for index in range(start, len(self.items(key, limit, required=required))):
            if (row := self.row(key, index)) is not None:
                yield row

    def unique_id(self, seen: set[str], what: str) -> str:
        id = self.text("id")
        if id and id in seen:
            self.refuse("id", f"{quoted(id)} is repeated: each {what} needs its own id")
        seen.add(id)
        return id

    def _absent(self, key: str, default: Any) -> Any:
        if default is None:
            self.refuse(key, "is required, but missing")
        return default

    def _signed(self, key: str, number: int | Fraction, sign: Sign) -> Weight:
        if (
            sign == "any"
            or (number < 0 if sign == "not positive" else number > 0)
            or (not number and sign != "positive")
        ):
            return number
        self.refuse(key, f"{_SIGN_WORDS[sign]}, but is {self.values[key]}")
        return 1

    def _note(self, path: str, cause: str) -> None:
        if len(self.problems) >= MAX_PROBLEMS:
            self._stop("", f"reading stopped after {MAX_PROBLEMS} problems")
        self.problems.append(Problem(path, cause))

    def _stop(self, path: str, cause: str) -> None:
        raise ScenarioError([*self.problems, Problem(path, cause)])


def fault_in_name(value: object) -> str:
    if not isinstance(value, str):
        return f"must be text, not {_kind(value)}"
    if not value.strip():
        return "must not be empty"
    if len(value) > MAX_ID_LENGTH:
        return f"is too long: the limit is {MAX_ID_LENGTH} characters"
    return "must be valid Unicode text" if not value.isascii() and _SURROGATE.search(value) else ""


def _decimal(value: object) -> Decimal:
    if isinstance(value, float):
        raise MoneyError(f"{value!r} is a float, which is not exact: give it as a string")
    if isinstance(value, bool) or not isinstance(value, str | int | Decimal):
        raise MoneyError(f"must be a number, not {_kind(value)}")
    if isinstance(value, str) and not _NUMBER.fullmatch(value):
        raise MoneyError(f"{quoted(value)} is not a number: write it like -1234.50, with no separators or symbols")
    try:
        return Decimal(value)
    except InvalidOperation:
        raise MoneyError(f"the number has more than {MAX_DIGITS} digits when written out") from None


def _kind(value: object) -> str:
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    if isinstance(value, str):
        return f"the text {quoted(value)}"
    return "an object" if isinstance(value, Mapping) else "a list" if isinstance(value, list | tuple) else "a number"
