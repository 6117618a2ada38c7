"""Each rulebook's sizing method."""

from funds.engine.rulebooks import RULEBOOKS
from funds.engine.sizing.method import Method
from funds.engine.sizing.settings import SizingError


def method(rulebook: str) -> Method:
    if rulebook not in RULEBOOKS:
        raise SizingError(f"{rulebook!r} is not a rulebook: choose from {', '.join(RULEBOOKS)}")
    return RULEBOOKS[rulebook].sizing
