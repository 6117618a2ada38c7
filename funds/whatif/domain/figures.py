"""A sandbox's figures, worked out by the real engine."""

from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

from funds.core.domain.summary import Outcome, mask, summarise
from funds.engine import allocate, parse_scenario
from funds.engine.fields import decimal_text
from funds.engine.scenario import defaulted_members
from funds.engine.whatif import Assumptions, Burden, Reach, Thresholds, compare
from funds.engine.whatif.changes import Document
from funds.engine.whatif.comparison import assumptions_with_usual_values
from funds.whatif.models import Sandbox

WEIGHTS, FIRMS = ("raps", "margin_shares"), ("providers", "holders")


def outcomes(sandbox: Sandbox, names: Mapping[str, str]) -> tuple[Outcome, Outcome]:
    """Return the outcomes of the original and of the sandbox."""

    def outcome(document: dict[str, Any]) -> Outcome:
        result = allocate(parse_scenario(document), version=sandbox.rulebook_version)
        summary = summarise(result, document)
        return mask(summary, defaulted_members(document), sandbox.rules, sandbox.currency, names, None)

    return outcome(sandbox.original), outcome(sandbox.scenario)


def charge(outcome: Outcome, member: str) -> int:
    return sum(outcome.borne.get(member, {}).values())


def stored_thresholds(found: Thresholds) -> dict[str, Any]:
    # Pairs, since PostgreSQL's JSON does not keep the order of keys.
    return vars(found) | {"layers": list(found.layers.items())}


def thresholds(sandbox: Sandbox) -> Thresholds | None:
    if (stored := sandbox.thresholds) is None:
        return None
    parts = ({key: Reach(*x) for key, x in dict(stored[name]).items()} for name in ("layers", "members", "funded"))
    return Thresholds(next(parts), next(parts), next(parts), stored["loss"], stored["within"])


def stored_assumptions(given: Assumptions) -> dict[str, Any]:
    stored = {name: value for name, value in vars(given).items() if value is not None}
    stored |= {name: sorted(stored[name]) for name in FIRMS if name in stored}
    return stored | {name: {id: decimal_text(x) for id, x in stored[name].items()} for name in WEIGHTS}


def assumptions(sandbox: Sandbox) -> Assumptions:
    """Return everything that the comparison assumes, whether chosen or usual."""
    stored = dict(sandbox.assumptions)
    stored |= {name: frozenset(stored[name]) for name in FIRMS if name in stored}
    stored |= {name: {id: Fraction(Decimal(x)) for id, x in stored.get(name, {}).items()} for name in WEIGHTS}
    return assumptions_with_usual_values(sandbox.scenario, Assumptions(**stored))


def burdens(sandbox: Sandbox) -> list[Burden]:
    return compare(sandbox.scenario, assumptions(sandbox), version=sandbox.rulebook_version)


def event_title(event: Document) -> str:
    return str(event.get("title") or event["id"])


def quoted_title(event: Document, lot: str = "") -> str:
    return f"“{event_title(event)}”" + (f", bucket {lot}" if lot else "")
