"""The links and panels that an app adds to a page."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Entry:
    """A link in a menu, a row of tabs or a row of buttons."""

    label: str
    url: str
    count: int = 0
    primary: bool = False


@dataclass(frozen=True)
class Panel:
    """A part of a page that another app draws. Tables in its context can be exported like the page's own."""

    template: str
    context: dict[str, Any] = field(default_factory=dict)
