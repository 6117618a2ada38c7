"""The problems and errors by which the engine says what is wrong with a scenario."""

from collections.abc import Iterable
from typing import NamedTuple


class Problem(NamedTuple):
    path: str  # such as `events[2].bids[0].price`; empty when it concerns the whole file
    cause: str

    def __str__(self) -> str:
        return f"{self.path}: {self.cause}" if self.path else self.cause


class ScenarioError(ValueError):
    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = list(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "; ".join(map(str, self.problems))


def refusal(path: str, cause: str) -> ScenarioError:
    return ScenarioError([Problem(path, cause)])


def quoted(value: object) -> str:
    """Return a value from the file as text that is short and safe to print."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def field_path(parent: str, key: object) -> str:
    if isinstance(key, str) and key.isprintable() and 0 < len(key) <= 60:
        return f"{parent}.{key}" if parent else key
    return f"{parent}[{quoted(key)}]"
