"""Each tool's page, and its terms in sentences."""

from fractions import Fraction

from funds.engine.recovery.terms import (
    BallotTerms,
    CashCallTerms,
    ClosureTerms,
    HaircutTerms,
    ReplenishmentTerms,
    TearUpTerms,
    Terms,
    VoluntaryTerms,
)
from funds.recovery.access import Record, RecoveryAccess, percent
from funds.recovery.domain import availability

# Its tab's label and its route, in the order in which the tools are reached.
PAGES = {
    "cash_call": ("Calls and payments", "recovery_cash"),
    "voluntary": ("Voluntary payments", "recovery_voluntary"),
    "haircut": ("Loss distribution", "recovery_haircuts"),
    "ballot": ("Ballots", "recovery_ballots"),
    "tear_up": ("Tear-up", "recovery_tear_ups"),
    "closure": ("Closure", "recovery_closure"),
    "replenishment": ("Replenishment", "recovery_replenishment"),
}


def tab_label(tool: str, terms: Terms) -> str:
    return "Haircuts" if isinstance(terms, HaircutTerms) and terms.basis == "gains" else PAGES[tool][0]


def _percent(part: Fraction) -> str:
    return f"{percent(part).normalize():f}%"


def _days(count: int | None) -> str:
    return f"{count} business day{'s' * (count != 1)}"


def _haircuts(terms: HaircutTerms, currency: str) -> str:
    text = "Each day's uncovered loss, less the earlier charges that were paid, is charged to members by contribution."
    text += " So a charge that one member leaves unpaid is shared again, and goes back when it arrives."
    if terms.basis == "gains":
        text = "Each day, the uncovered loss is withheld pro rata from the accounts that have gained."
    text += " The process ends when the auctions have settled"
    if terms.trigger_multiple is None:
        return f"{text}."
    least = f" and more than {terms.trigger_floor:,} {currency}" if terms.trigger_floor else ""
    trigger = f"more than {_percent(terms.trigger_multiple)} of its contribution{least}"
    return f"{text}, after {_days(terms.max_days)}, or once a member has borne {trigger}."


def describe(terms: Terms, currency: str) -> str:
    match terms:
        case CashCallTerms():
            when = "the loss reaches them"
            if terms.trigger is not None:
                when = f"the survivors' fund is, or will be, down by {_percent(terms.trigger)}"
            if terms.parts and terms.trigger is not None:
                funds = " or the ".join(part.fund for part in terms.parts)
                when = f"their own fund, the {funds}, is or will be down by {_percent(terms.trigger)}"
            return f"Called once {when}, and due in {_days(terms.due_days)}. The limit is {terms.limit_label}."
        case VoluntaryTerms():
            unused = "What is unused becomes the member's contribution."
            if terms.refund_if_short:
                unused = "If the offers fall short, none is taken."
            return f"Members may offer within {_days(terms.offer_days)}, and cannot withdraw. {unused}"
        case HaircutTerms():
            return _haircuts(terms, currency)
        case BallotTerms(turnout=None):
            return (
                f"It passes if more than {_percent(terms.majority)} of the votes cast, by requirement, are in favour."
            )
        case BallotTerms(turnout=Fraction() as turnout):
            return (
                f"It passes if more than {_percent(turnout)} of the members vote, and those in favour hold at least "
                f"{_percent(terms.majority)} of the fund, less the defaulters' contributions."
            )
        case TearUpTerms(method="positions"):
            return f"After {terms.min_auctions} auctions, what is unsold passes to the other holders in whole lots."
        case TearUpTerms():
            return "Once further rounds look hopeless, contracts end at their change in value since settlement."
        case ClosureTerms(method="share_balance"):
            return (
                "Each member's net sum includes its share of the uncovered loss; below zero, it pays. Members pay in "
                f"{_days(terms.pay_in_days)} and are paid in {_days(terms.pay_out_days)}."
            )
        case ClosureTerms():
            return "Each member is left with one net sum. Above zero it is a claim, paid pro rata as money arrives."
        case ReplenishmentTerms(method="to_floor"):
            return f"After completion, members top the fund up to its floor, in {_days(terms.due_days)}."
        case ReplenishmentTerms(method="after_period"):
            return f"Once the period has expired, members restore their contributions, in {_days(terms.due_days)}."
        case ReplenishmentTerms():
            return (
                f"Members and the clearing house restore what was used, in {_days(terms.due_days)}. For a later "
                "default in the period, that money ranks after the guarantee commitments."
            )
    return ""


def tools(recovery_access: RecoveryAccess) -> list[Record]:
    """Return a record for each tool. Only staff are told why one is unavailable, as it can rest on their estimates."""
    offered = recovery_access.state.kit.tools
    return [
        {
            "tool": tool,
            "label": offered[tool].label,
            "terms": describe(offered[tool], recovery_access.default.currency),
            "why_not": availability.why_not(recovery_access.state, tool) if recovery_access.reader.is_staff else None,
        }
        for tool in PAGES
        if tool in offered
    ]
