"""The declaration of a field, and the fields that several rulebooks have.

The reader, the schema, forms, serializers, upload columns, wording and masking are all generated from these.
"""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from decimal import Decimal, localcontext
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal, Protocol, TypeVar

from dmpsite.money import plain, to_minor
from funds.engine.limits import MAX_ID_LENGTH, MAX_ROWS
from funds.engine.scenario import HOUSE

Sign = Literal["any", "not negative", "positive", "not positive"]
Audience = Literal["named", "staff", "members"]  # each includes those before it; `named` may see who bid
# A `balance` is an amount that is paid in before any default, and so is kept in the ledger.
Simple = Literal["amount", "balance", "number", "flag", "text", "member", "bidder", "rows"]
# These belong to the shared fields below, each of which has a reader of its own.
Special = Literal["kind", "positions", "margins", "account", "pool", "market", "product", "currency", "bids", "amounts"]


@dataclass(frozen=True)
class Field:
    """One field of a member, a defaulter, the clearing house, a portfolio or an event."""

    name: str
    label: str
    type: Simple | Special = "amount"
    help: str = ""
    _: KW_ONLY
    default: Any = None  # None makes it required
    sign: Sign = "not negative"
    seen_by: Audience = "named"
    follows: str = ""  # the balance whose figure it takes when it has none of its own
    excuses: bool = False  # in sizing, a member that has it pays no contribution
    columns: tuple["Field", ...] = ()  # of rows
    limit: int = MAX_ROWS
    # Where it is called something else: on the `event`, `split` or `what-if` form, or in a `refusal`.
    other_labels: Mapping[str, str] = field(default_factory=dict, hash=False)

    @property
    def required(self) -> bool:
        return self.default is None and self.type != "flag"

    @cached_property
    def is_money(self) -> bool:
        return self.type in ("amount", "balance")

    @property
    def names_firms(self) -> bool:
        """Return whether it lists firms' bids, payments or other dealings."""
        return self.type in ("bids", "amounts") or any(x.type in ("member", "bidder", "bids") for x in self.columns)

    def is_seen_by(self, reader: Audience) -> bool:
        return reader in ("named", self.seen_by) or self.seen_by == "members"

    def label_on(self, place: str) -> str:
        return self.other_labels.get(place, self.label)

    def fault(self, value: Any) -> str:
        """Return why a value is out of this field's bounds, as a sentence. It is empty for a good one."""
        called = f"The {self.label_on('refusal').lower()}"
        if self.type == "text" and len(value) > MAX_ID_LENGTH:
            return f"{called} has at most {MAX_ID_LENGTH} characters."
        if self.sign == "any" or not (self.is_money or self.type == "number"):
            return ""
        if self.sign == "positive":
            return "" if Decimal(value) > 0 else "Enter a number above zero."
        if self.sign == "not positive":
            return f"{called} cannot be above zero." if Decimal(value) > 0 else ""
        return f"{called} cannot be below zero." if Decimal(value) < 0 else ""

    def written(self, value: Any, currency: str = "") -> Any:
        """Return a value as a scenario file has it. With no currency amounts stay minor units, as models keep them."""
        if self.type == "rows":
            return [written(by_name(*self.columns), row, currency) for row in value]
        if self.type == "number":
            return decimal_text(value)
        return plain(value, currency) if self.is_money and currency else value


def written(fields: Mapping[str, Field], values: Mapping[str, Any], currency: str = "") -> dict[str, Any]:
    """Return those of the values that are given and are among these fields, each as `Field.written` has it."""
    return {name: each.written(values[name], currency) for name, each in fields.items() if values.get(name) is not None}


def in_minor_units(fields: Mapping[str, Field], body: Mapping[str, Any], currency: str) -> dict[str, Any]:
    """Return these fields of a valid object in a scenario file, with their amounts in minor units."""
    values = {name: body[name] for name in fields if name in body}
    for name, value in values.items():
        if fields[name].type == "rows":
            values[name] = [in_minor_units(by_name(*fields[name].columns), row, currency) for row in value]
        elif fields[name].is_money:
            values[name] = to_minor(Decimal(value), currency)
    return values


def decimal_text(number: int | Fraction | Decimal | str) -> str:
    """Return a number in full. Weights come from decimals, so the division ends."""
    with localcontext(prec=100):
        exact = Decimal(number.numerator) / number.denominator if isinstance(number, Fraction) else Decimal(number)
    return f"{exact:f}"


class _Named(Protocol):
    @property
    def name(self) -> str: ...


Named = TypeVar("Named", bound=_Named)


def by_name(*declared: Named) -> Mapping[str, Named]:
    return {each.name: each for each in declared}


def merged(tables: Iterable[Mapping[str, Field]]) -> dict[str, Field]:
    """Return the fields of several rulebooks together. Where two have the same name, the first speaks for both."""
    found: dict[str, Field] = {}
    for table in tables:
        found |= {name: each for name, each in table.items() if name not in found}
    return found


KIND = Field("kind", "Kind", "kind", "Which contracts the member clears.", default="")
FUNDED = Field("funded", "Contribution", "balance", default=0)
UNFUNDED = Field("unfunded", "Unfunded contribution", default=0, follows="funded")
POSITIONS = Field("positions", "Positions", "positions", default=())

MARGINS = Field("margin", "Margin", "margins", default=())
CONTRIBUTION = Field("contribution", "Contribution")
FIRST = Field("first", "The clearing house's first capital", "balance", default=0)
SECOND = Field("second", "The clearing house's second capital", "balance", default=0)

ACCOUNT = Field("account", "Account", "pool", default=HOUSE, seen_by="staff")
RESULT = Field("result", "Result", help="To the clearing house.", sign="any", seen_by="staff")
MARKET = Field("market", "Market", "market", seen_by="staff")
PRODUCT = Field("product", "Product", "product", seen_by="staff")
BIDS = Field("bids", "Bids", "bids")
WINNER = Field("winner", "Winner", "bidder")
NPV_CHANGE = Field("npv_change", "Change in value", default=0, sign="any")
COSTS = Field("costs", "Costs", default=0)
CURRENCY = Field("currency", "Currency", "currency", default="")
RATE = Field("rate", "Exchange rate", "number", default=1, sign="positive")
AMOUNTS = Field("amounts", "Amounts", "amounts")
OTHER_DEFAULTER = Field("defaulter", "Defaulter", "member", default="")
