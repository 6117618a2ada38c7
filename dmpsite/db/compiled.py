"""Query sets that are built and turned into SQL once, for the few paths that every bidder takes in the last seconds.

Building an access rule's query set costs Django several times what running it costs the database. This keeps the
rule in one place, as a query set, and takes that cost off each request.
"""

import copy
from collections.abc import Callable, Hashable
from functools import lru_cache, wraps
from typing import Any, ParamSpec, TypeVar
from uuid import UUID

from django.db import DEFAULT_DB_ALIAS, connections
from django.db.models import QuerySet

from dmpsite.db import prepared

Arguments = ParamSpec("Arguments")
Row = TypeVar("Row")
Rows = TypeVar("Rows", bound=QuerySet[Any, Any])

_FIRST_STAND_IN = 2**62  # no row has such an id
_STAND_INS: dict[type, Callable[[int], object]] = {
    int: int,
    str: lambda n: f"stand-in {n}",
    UUID: lambda n: UUID(int=n),
}


class _Plan:
    def __init__(self, build: Callable[..., QuerySet[Any, Any]], arguments: tuple[Any, ...]) -> None:
        stand_ins = [
            _STAND_INS[type(value)](_FIRST_STAND_IN + place) if type(value) in _STAND_INS else value
            for place, value in enumerate(arguments)
        ]
        self.queryset = build(*stand_ins)
        self.compiler = self.queryset.query.get_compiler(DEFAULT_DB_ALIAS)
        self.sql, self.parameters = self.compiler.as_sql()
        assert not self.compiler.has_extra_select, "its rows would have columns that the model does not"
        self.converters = self.compiler.get_converters([column for column, *_ in self.compiler.select])
        places = {_for_database(value): place for place, value in enumerate(stand_ins) if type(value) in _STAND_INS}
        self.places = [places.get(parameter) for parameter in self.parameters]

    def rows(self, arguments: tuple[Any, ...]) -> list[Any]:
        parameters = [
            fixed if place is None else _for_database(arguments[place])
            for place, fixed in zip(self.places, self.parameters, strict=True)
        ]
        # Shallow copies, since threads share the plan and each has its own connection.
        compiler: Any = copy.copy(self.compiler)
        compiler.connection = connections[DEFAULT_DB_ALIAS]
        compiler.get_converters = lambda _: self.converters
        compiler.execute_sql = lambda *_, **__: [prepared.fetch(self.sql, parameters)]
        queryset: Any = object.__new__(type(self.queryset))
        vars(queryset).update(vars(self.queryset), _query=copy.copy(self.queryset.query))
        queryset.query.get_compiler = lambda *_, **__: compiler
        return list(queryset)


def _for_database(value: Any) -> Any:
    native = connections[DEFAULT_DB_ALIAS].features.has_native_uuid_field
    return value.hex if isinstance(value, UUID) and not native else value


def built_once(build: Callable[Arguments, Rows]) -> Callable[Arguments, Rows]:
    """Return `build` wrapped to keep its unread query set and give copies. `build` may read only its arguments."""
    kept: Any = lru_cache(maxsize=4096)(build)

    @wraps(build)
    def copy_of(*arguments: Arguments.args, **named: Arguments.kwargs) -> Rows:
        rows: Rows = kept(*arguments, **named).all()
        return rows

    return copy_of


def compiled(build: Callable[Arguments, QuerySet[Any, Row]]) -> Callable[Arguments, list[Row]]:
    """Return a function that gives the rows of `build(*arguments)`, from SQL that is compiled once.

    An int, str or UUID argument becomes a parameter of the SQL, so `build` may only compare columns with it. It may
    branch on any other argument (a bool, or None), and is built once for each value of those. It must read nothing else
    that can change, such as the time.
    """
    plans: dict[tuple[Hashable, ...], _Plan] = {}

    @wraps(build)
    def run(*arguments: Arguments.args, **named: Arguments.kwargs) -> list[Row]:
        assert not named, "pass the arguments by position"
        if any(type(value) is int and abs(value) >= _FIRST_STAND_IN for value in arguments):
            return []  # an id from a URL that no column could hold
        shape = tuple(type(value) if type(value) in _STAND_INS else value for value in arguments)
        if (plan := plans.get(shape)) is None:
            plan = plans[shape] = _Plan(build, arguments)
        return plan.rows(arguments)

    return run
