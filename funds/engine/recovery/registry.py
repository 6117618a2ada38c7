"""Which recovery tools each rulebook has, and on which terms."""

from funds.engine.recovery.terms import Toolkit
from funds.engine.rulebooks import RULEBOOKS

TOOLKITS = {name: rules.recovery for name, rules in RULEBOOKS.items()}


def toolkit(rulebook: str) -> Toolkit:
    return RULEBOOKS[rulebook].recovery
