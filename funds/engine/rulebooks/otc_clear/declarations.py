"""OTC Clear's own fields and types of event."""

from dataclasses import replace

from funds.engine import event_types, fields
from funds.engine.event_types import EventType
from funds.engine.fields import Field, by_name
from funds.engine.scenario import Portfolio

_RAP = Field(
    "rap",
    "Resource allocation percentage",
    "number",
    "Its weight in sharing out the fund. Members are told it.",
    sign="positive",
    seen_by="staff",
)
_MARGIN_SHARE = replace(
    _RAP, name="margin_share", label="Share of margin", help="Its weight in sharing out the account's margin."
)
_RISKINESS = Field(
    "riskiness",
    "Threshold of the junior tranche",
    help="A bid more than this below the winner's is junior.",
    other_labels={"split": "Junior threshold", "what-if": "Threshold of a poor bid", "refusal": "threshold"},
)
PORTFOLIO_FIELDS = by_name(_RAP, _MARGIN_SHARE, replace(_RISKINESS, seen_by="members"))

EVENTS = by_name(
    EventType(
        "general",
        "General loss",
        (replace(fields.RESULT, label="Loss", help="", sign="not positive"),),
        "A cost of the default that belongs to no portfolio.",
    ),
    EventType(
        "unpaid",
        "Unpaid amount",
        (replace(fields.ACCOUNT, type="account"), fields.RESULT),
        "An amount due from one of the defaulter's accounts, or due to it.",
    ),
    event_types.AUCTION.with_fields(fields.COSTS, _RAP, _MARGIN_SHARE, _RISKINESS),
    EventType("termination", "Termination", (*event_types.RESULT_FIELDS, _RAP, _MARGIN_SHARE), record=Portfolio),
    *event_types.CLOSING,
    event_types.MEMBER_DEFAULT,
    event_types.PORT,
    event_types.VOLUNTARY_PAYMENT,
    event_types.HAIRCUT,
    event_types.CLOSURE,
)
