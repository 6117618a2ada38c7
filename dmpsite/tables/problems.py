"""A file's problems: what is wrong with it, and where."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from dmpsite.tables import limits


@dataclass(frozen=True, slots=True)
class Problem:
    row: int | None  # as a spreadsheet numbers it; in XML, the trade's or payment's place in the file
    column: str | None
    cause: str
    option: str | None = None  # the argument of `read` that would settle it

    def __str__(self) -> str:
        place = [f"row {self.row}"] if self.row else []
        place += [f"column {self.column}"] if self.column else []
        return f"{', '.join(place)}: {self.cause}" if place else self.cause


class FileRefused(ValueError):
    """The refusal of a whole file. The attributes hold what a page needs to offer a mapping or ask a question."""

    def __init__(self, problems: Iterable[Problem] | str) -> None:
        found = [Problem(None, None, problems)] if isinstance(problems, str) else list(problems)
        super().__init__(found)
        self.problems = sorted(found, key=lambda problem: problem.row or 0)[: limits.PROBLEMS]
        self.truncated = len(found) > limits.PROBLEMS
        self.headers: Sequence[str] = ()
        self.unknown_columns: Sequence[str] = ()
        self.missing_columns: Sequence[str] = ()
        self.sheets: Sequence[str] = ()

    @property
    def options(self) -> list[str]:
        """The options, among `dates`, `decimal`, `debit` and `sheet`, that the user must choose."""
        return sorted({problem.option for problem in self.problems if problem.option})

    def __str__(self) -> str:
        more = [f"Only the first {limits.PROBLEMS} problems are listed."] if self.truncated else []
        return "\n".join([*map(str, self.problems), *more])


class Findings:
    """A file's problems and warnings so far. It stops the reading once there are too many to list."""

    def __init__(self) -> None:
        self.problems: list[Problem] = []
        self.warnings: list[str] = []

    def add(self, row: int | None, column: str | None, cause: str, option: str | None = None) -> None:
        self.problems.append(Problem(row, column, cause, option))

    def warn(self, warning: str) -> None:
        if len(self.warnings) < limits.PROBLEMS and warning not in self.warnings:
            self.warnings.append(warning)

    def refuse_if_full(self) -> None:
        if len(self.problems) > limits.PROBLEMS:
            raise FileRefused(self.problems)

    def refuse_if_any(self) -> None:
        if self.problems:
            raise FileRefused(self.problems)


def quoted(text: str) -> str:
    """Return a user's text quoted for a message: short, and with control characters spelled out."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
