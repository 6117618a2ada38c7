"""The registry. A changed rule is a new class with a higher `version`; the old one stays, for replays."""

from funds.engine.problems import refusal
from funds.engine.rulebooks.base import Rulebook
from funds.engine.rulebooks.lch.forexclear import LchFx
from funds.engine.rulebooks.lch.forexclear_2020 import LchFx2020
from funds.engine.rulebooks.lch.rates import LchRates
from funds.engine.rulebooks.lch.repoclear import LchRepo
from funds.engine.rulebooks.nasdaq.rulebook import Nasdaq
from funds.engine.rulebooks.otc_clear.rulebook import OtcClear

# A rulebook's versions go oldest first.
_ALL_VERSIONS = (
    LchRates(),
    LchFx(),
    LchFx2020(),
    LchRepo(),
    OtcClear(),
    Nasdaq(),
)

RULEBOOKS: dict[str, Rulebook] = {rulebook.name: rulebook for rulebook in _ALL_VERSIONS}


def rulebook_version(name: str, version: int | None = None) -> Rulebook:
    """The given version of a rulebook, or its latest."""
    for rulebook in reversed(_ALL_VERSIONS):
        if rulebook.name == name and version in (None, rulebook.version):
            return rulebook
    raise refusal("rulebook", f"this release has no version {version} of {name}")
