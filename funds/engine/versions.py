"""The rulebook's version in a scenario's file form."""

from collections.abc import Mapping
from typing import Any


def with_version(document: Mapping[str, Any], version: int) -> dict[str, Any]:
    """Return a copy of the scenario that states this version, next to its rulebook."""
    head = {key: document[key] for key in ("format", "rulebook") if key in document}
    return {**head, "rulebook_version": version, **document} | {"rulebook_version": version}


def stored_version(document: Mapping[str, Any]) -> int:
    """Return a stored scenario's version. One that states none was stored while every rulebook had only its first."""
    return int(document.get("rulebook_version", 1))


def with_stored_version(document: Mapping[str, Any]) -> dict[str, Any]:
    """Return a stored scenario as a file that replays. Read without its version, it would get the latest."""
    return with_version(document, stored_version(document))
