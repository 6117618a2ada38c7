"""The registry of rulebooks. A changed rule is a new class with a higher `version`; the old one stays, for replays."""

from difflib import get_close_matches
from inspect import get_annotations

from funds.engine.problems import refusal
from funds.engine.rulebooks.base import Rulebook
from funds.engine.rulebooks.lch.forexclear import LchFx
from funds.engine.rulebooks.lch.forexclear_2020 import LchFx2020
from funds.engine.rulebooks.lch.rates import LchRates
from funds.engine.rulebooks.lch.repoclear import LchRepo, LchRepoInOrder
from funds.engine.rulebooks.nasdaq.rulebook import Nasdaq
from funds.engine.rulebooks.otc_clear.rulebook import OtcClear

# The latest version of each, in the order in which they are offered. Read it at each use: `register` adds to it.
RULEBOOKS: dict[str, Rulebook] = {}
_VERSIONS: dict[str, dict[int, Rulebook]] = {}


def register(*rulebooks: Rulebook) -> None:
    """Offer these rulebooks, or versions of them, everywhere in this process."""
    for rulebook in rulebooks:
        if missing := [name for name in get_annotations(Rulebook) if not hasattr(rulebook, name)]:
            raise TypeError(f"{type(rulebook).__name__} does not declare: {', '.join(missing)}")
        _check_spelling(rulebook)
        _check_field_types(rulebook)
        versions = _VERSIONS.setdefault(rulebook.name, {})
        if rulebook.version in versions:
            raise ValueError(f"version {rulebook.version} of {rulebook.name} is already registered")
        versions[rulebook.version] = rulebook
        RULEBOOKS[rulebook.name] = versions[max(versions)]


def _check_spelling(rulebook: Rulebook) -> None:
    """Refuse a name that is nearly one of a rulebook's parts, since that part's default would silently apply."""
    parts = [*dir(Rulebook), *get_annotations(Rulebook)]
    for name in set(dir(rulebook)).difference(parts):
        if meant := get_close_matches(name, parts, cutoff=0.9):
            raise TypeError(f"{type(rulebook).__name__} has {name}: did you mean {meant[0]}?")


def _check_field_types(rulebook: Rulebook) -> None:
    """Refuse a field whose name already has another type, since the API and uploads have one field of each name."""
    types: dict[tuple[str, str], str] = {}
    for each in (*RULEBOOKS.values(), rulebook):
        members = (*each.member_fields.values(), *each.sizing.member_fields)
        owned = {"member": members, "defaulter": each.defaulter_fields.values(), "sale": each.portfolio_fields.values()}
        for owner, fields in owned.items():
            for field in fields:
                if (taken := types.setdefault((owner, field.name), field.type)) != field.type:
                    raise TypeError(f"{field.name} is already declared as {taken}: choose another name")


def unregister(name: str) -> None:
    """Withdraw every version of a rulebook."""
    del RULEBOOKS[name], _VERSIONS[name]


def versions_of(name: str) -> list[Rulebook]:
    """Return every version of a rulebook, from the oldest."""
    return [_VERSIONS[name][version] for version in sorted(_VERSIONS[name])]


def rulebook_version(name: str, version: int | None = None) -> Rulebook:
    """Return the given version of a rulebook, or its latest."""
    if name not in RULEBOOKS:
        raise refusal("rulebook", f"{name!r} is not a rulebook: choose from {', '.join(RULEBOOKS)}")
    if version is not None and version not in _VERSIONS[name]:
        known = " and ".join(str(each.version) for each in versions_of(name))
        raise refusal("rulebook_version", f"this release has no version {version} of {name}, only {known}")
    return RULEBOOKS[name] if version is None else _VERSIONS[name][version]


register(LchRates(), LchFx(), LchFx2020(), LchRepoInOrder(), LchRepo(), OtcClear(), Nasdaq())
