"""Each rulebook's sizing method."""

from funds.engine.sizing.forexclear import FOREXCLEAR, FOREXCLEAR_2020
from funds.engine.sizing.method import Method
from funds.engine.sizing.nasdaq import NASDAQ
from funds.engine.sizing.rates import RATES
from funds.engine.sizing.repoclear import REPOCLEAR
from funds.engine.sizing.settings import SizingError

METHODS = {
    "lch-rates": RATES,
    "lch-fx": FOREXCLEAR,
    "lch-fx-2020": FOREXCLEAR_2020,
    "lch-repo": REPOCLEAR,
    "otc-clear": Method(
        label="HKEX OTC Clear",
        currency="HKD",
        summary="The rulebook gives no formula, so contributions are entered or imported.",
    ),
    "nasdaq": NASDAQ,
}


def method(rulebook: str) -> Method:
    if rulebook not in METHODS:
        raise SizingError(f"{rulebook!r} is not a rulebook: choose from {', '.join(METHODS)}")
    return METHODS[rulebook]
