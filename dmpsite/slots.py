"""Extension points: how a lower layer shows or asks what a higher one adds, without importing it.

An app fills slots from its `hooks.py`, which is imported the first time that any slot is read.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Generic, ParamSpec, TypeVar

from django.http import HttpRequest
from django.utils.module_loading import autodiscover_modules

Arguments = ParamSpec("Arguments")
Item = TypeVar("Item")


@cache
def load_hooks(module: str = "hooks") -> None:
    autodiscover_modules(module)


class Slot(Generic[Arguments, Item]):
    def __init__(self, filled_from: str = "hooks") -> None:
        self._filled_from = filled_from
        self._providers: list[tuple[int, Callable[Arguments, Iterable[Item]]]] = []

    def add(
        self, order: int = 50
    ) -> Callable[[Callable[Arguments, Iterable[Item]]], Callable[Arguments, Iterable[Item]]]:
        def register(provider: Callable[Arguments, Iterable[Item]]) -> Callable[Arguments, Iterable[Item]]:
            self._providers.append((order, provider))
            self._providers.sort(key=lambda entry: entry[0])
            return provider

        return register

    def __call__(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> list[Item]:
        load_hooks(self._filled_from)
        return [item for _, provider in self._providers for item in provider(*args, **kwargs)]


class Hook(Generic[Arguments]):
    """Steps that a service function runs, by name and in its own transaction, for the apps above it."""

    def __init__(self) -> None:
        self._steps: list[Callable[Arguments, object]] = []

    def add(self, step: Callable[Arguments, object]) -> Callable[Arguments, object]:
        self._steps.append(step)
        return step

    def __call__(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> None:
        load_hooks()
        for step in self._steps:
            step(*args, **kwargs)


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


NAVIGATION: Slot[[HttpRequest], Entry] = Slot()
ACCOUNT_MENU: Slot[[HttpRequest], Entry] = Slot()
BANNERS: Slot[[HttpRequest], Panel] = Slot()
HOME_PANELS: Slot[[HttpRequest], Panel] = Slot()
# Cheap facts about the home page: when one changes, an open page redraws itself.
HOME_FACTS: Slot[[HttpRequest], object] = Slot()
SIGN_IN_PANELS: Slot[[HttpRequest], Panel] = Slot()
