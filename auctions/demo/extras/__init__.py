"""Further sample data, a module for each feature.

A module may define `load()`, which runs once the services and their finished defaults exist, and
`prepare(portfolio)`, which runs on each portfolio of the open default before it is offered.
"""

import pkgutil
from importlib import import_module


def run(step: str, *arguments: object) -> None:
    for module in pkgutil.iter_modules(__path__, f"{__name__}."):
        if function := getattr(import_module(module.name), step, None):
            function(*arguments)
