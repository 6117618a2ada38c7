"""The kinds of file, as data. Every firm and person in the examples is invented."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from operator import itemgetter
from typing import Literal

from dmpsite.money import Money, decimals
from dmpsite.tables.table import Column, Table, Value

FieldType = Literal["text", "email", "amount", "number", "percent", "integer", "date", "boolean", "currency"]
NUMERIC = ("amount", "number", "percent", "integer")


@dataclass(frozen=True)
class Field:
    """One column. An `amount` is read as minor units, a `number` or `percent` as a Decimal (25% is 25)."""

    name: str
    type: FieldType = "text"
    required: bool = True  # the file must have the column, and a value in every row
    help: str = ""
    aliases: tuple[str, ...] = ()  # other headers, used only when none has the column's own name
    signed: bool = True  # may be below zero
    blank: bool = False  # may have empty cells though required
    zero: bool = True  # may be zero

    @property
    def needs_value(self) -> bool:
        return self.required and not self.blank


@dataclass(frozen=True)
class Kind:
    name: str
    title: str
    columns: Sequence[Field]
    key: tuple[str, ...] = ()  # no two rows may agree in all of these
    examples: Sequence[Sequence[Value]] = ()  # in the order of the columns; amounts in whole units
    holds_trades: bool = False  # each row has its own currency and keeps its other columns; FpML is accepted
    holds_payments: bool = False  # each row has its own currency and an identity; camt is accepted
    # For cash that moves either way: what the clearing house did with an `amount` that is below zero.
    below_zero: Literal["paid", "received", ""] = ""

    @property
    def holds_cash(self) -> bool:
        """Whether rows have an `amount` and a `currency`, whose meaning no other column may change unnoticed."""
        return bool(self.below_zero)


def _balance(name: str, help: str, required: bool = False) -> Field:
    return Field(name, "amount", required, help, signed=False)


_MEMBER = Field("member", help="The member's id", aliases=("member id", "member code", "clearing member"))
_DATE = Field("date", "date", help="The business day", aliases=("business date", "as of date", "cob date"))
_CURRENCY_ALIASES = ("ccy", "currency code", "amount currency", "amount ccy")
_SIDE_HEADERS = ("direction", "long/short", "l/s", "buy/sell", "b/s")
_DAY = date(2027, 3, 1)

_ALL = [
    Kind(
        "members",
        "Members",
        [
            Field("id", help="Unique, and read as text", aliases=("member id", "member code")),
            Field("name", help="The firm's name", aliases=("member name",)),
            _balance("funded", "Its funded contribution", required=True),
            _balance("unfunded", "What can be called on top; empty means the same as funded"),
            Field("kind", required=False, help="The kind of membership, where the rulebook has several"),
            _balance("listed_funded", "Its funded contribution for listed contracts"),
            _balance("listed_unfunded", "What can be called on top for listed contracts"),
            Field("close_out_provider", "boolean", False, "Yes or no"),
            Field("lei", required=False, help="Its legal entity identifier"),
        ],
        key=("id",),
        examples=[("ALD", "Alder Bank", 25_000_000, 25_000_000), ("BIR", "Birch Markets", 10_000_000, 10_000_000)],
    ),
    Kind(
        "positions",
        "Positions",
        [
            _MEMBER,
            Field("market", help="A currency or a pair, where the rulebook has markets", blank=True),
            Field("product", help="Such as IRS or NDF"),
            Field("risk", "number", help="The member's risk in that market and product; repeated rows add up"),
        ],
        examples=[("ALD", "USD", "IRS", 60), ("ALD", "EUR", "IRS", 40), ("BIR", "USD", "IRS", 5)],
    ),
    Kind(
        "trades",
        "Trades",
        [
            Field("trade_id", help="Unique, and read as text", aliases=("trade ref", "trade reference")),
            Field("market", help="A currency or a pair"),
            Field("product", help="Such as IRS or NDF"),
            Field("notional", "amount", help="In the trade's own currency"),
            Field("account", required=False, help="Empty means the house account"),
            Field("maturity", "date", False, "The trade's last day", aliases=("maturity date",)),
            Field("npv", "amount", False, "Its value, in the trade's own currency"),
        ],
        key=("trade_id",),
        examples=[
            ("T-1001", "USD", "IRS", 50_000_000, "house", date(2032, 3, 15), -125_000),
            ("T-1002", "EUR", "IRS", 20_000_000, "house", date(2037, 6, 17), 48_000),
        ],
        holds_trades=True,
    ),
    Kind(
        "bids",
        "Bids",
        [
            Field("portfolio", help="The portfolio's reference"),
            Field("price", "amount", help="Above zero the bidder pays; below zero the clearing house pays"),
            Field("share", "percent", False, "The percentage bid for, in an auction of shares", signed=False),
            Field("lot", required=False, help="The lot bid for, where the auction has several"),
        ],
        examples=[("P1", -1_250_000), ("P2", 250_000, 25)],
    ),
    Kind(
        "stress",
        "Stress losses",
        [
            _DATE,
            Field("scenario", help="The scenario's name", aliases=("scenario id", "scenario name")),
            _MEMBER,
            Field("loss", "amount", help="The loss over margin", aliases=("stress loss",)),
        ],
        key=("date", "scenario", "member"),
        examples=[(_DAY, "rates up", "ALD", 100_000_000), (_DAY, "rates up", "BIR", 60_000_000)],
    ),
    Kind(
        "flows",
        "Cash flows",
        [
            _DATE,
            Field("account", help="The account's id", aliases=("account id",)),
            _MEMBER,
            Field("amount", "amount", help="Above zero, the clearing house owes it"),
            Field("currency", "currency", False, "The amount's currency; empty means the fund's", _CURRENCY_ALIASES),
        ],
        examples=[(_DAY, "ALD-house", "ALD", 1_200_000), (_DAY, "BIR-house", "BIR", -500_000)],
        below_zero="received",
    ),
    Kind(
        "payments",
        "Payments",
        [
            Field("date", "date", help="The value date", aliases=("value date",)),
            Field("amount", "amount", help="Above zero the clearing house received it; below zero it paid", zero=False),
            Field("currency", "currency", help="The amount's currency, such as GBP", aliases=_CURRENCY_ALIASES),
            Field("reference", help="What the payer quoted", aliases=("payment reference", "ref"), blank=True),
            Field("member", required=False, help="The id of the member that paid or was paid", aliases=_MEMBER.aliases),
            Field("bank_reference", required=False, help="The bank's own reference", aliases=("bank ref",)),
        ],
        examples=[
            (_DAY, 4_000_000, "GBP", "CALL-ALD-1", "ALD", "BK-20417"),
            (_DAY, -250_000, "GBP", "REFUND-BIR-1", "BIR", "BK-20418"),
        ],
        holds_payments=True,
        below_zero="paid",
    ),
    Kind(
        "margins",
        "Margins",
        [
            _DATE,
            _MEMBER,
            _balance("margin", "Initial margin at the end of the day", required=True),
            _balance("peak_margin", "The day's highest margin"),
            _balance("segregated_margin", "Margin of individually segregated client accounts"),
            _balance("tolerance_used", "The day's peak use of tolerance"),
        ],
        key=("date", "member"),
        examples=[(_DAY, "ALD", 400_000_000, 420_000_000), (_DAY, "BIR", 150_000_000, 155_000_000)],
    ),
    Kind(
        "clients",
        "Client accounts",
        [
            Field("account", help="Unique, and read as text", aliases=("account id",)),
            _balance("margin", "The collateral held for the account", required=True),
            _balance("requirement", "Its margin requirement"),
            Field("name", required=False, help="The client's name", aliases=("client name",)),
        ],
        key=("account",),
        examples=[("C-01", 8_000_000, 7_500_000, "Hazel Pension Fund"), ("C-02", 3_000_000, 2_900_000, "Rowan Life")],
    ),
    Kind(
        "holders",
        "Holders of a listed contract",
        [
            _MEMBER,
            Field("position", "integer", help="In lots; below zero is short", aliases=("lots", "net position")),
            Field("side", required=False, help="Long or short, where positions have no sign", aliases=_SIDE_HEADERS),
            Field("contract", required=False, help="Where the file covers several", aliases=("series", "instrument")),
        ],
        key=("member", "contract"),
        examples=[("ALD", 500), ("BIR", -1_200)],
    ),
    Kind(
        "net_margins",
        "Net initial margins",
        [
            _MEMBER,
            Field("margin", "amount", help="Its net initial margin", aliases=("net initial margin",), signed=False),
        ],
        key=("member",),
        examples=[("ALD", 30_000_000), ("BIR", 10_000_000)],
    ),
    Kind(
        "contracts",
        "Contracts",
        [
            Field("contract", help="Unique, and read as text", aliases=("trade_id", "contract id")),
            _MEMBER,
            Field("product", help="Such as IRS or NDF"),
            Field("last_settled", "amount", help="Its value to the member at the last settlement"),
            Field("value", "amount", help="Its value to the member now"),
            Field("mirror", "boolean", help="Yes if it mirrors or hedges one of the defaulter's trades"),
        ],
        key=("contract",),
        examples=[("T-1", "ALD", "IRS", 100_000, 350_000, True), ("T-2", "BIR", "IRS", 0, -20_000, False)],
    ),
    Kind(
        "users",
        "Users",
        [
            Field("email", "email", help="The address to sign in with", aliases=("email address",)),
            Field("name", help="The person's name", aliases=("full name",)),
            Field("role", help="One row for each role"),
            Field("member", required=False, help="The firm's id; empty for staff", aliases=_MEMBER.aliases),
        ],
        key=("email", "role", "member"),
        examples=[("ada@alder.example", "Ada Ash", "bidder", "ALD"), ("ben@birch.example", "Ben Yew", "bidder", "BIR")],
    ),
]
KINDS = {kind.name: kind for kind in _ALL}


def template(kind: Kind | str, currency: str = "GBP") -> Table:
    """Return a table to download and fill in, with every column and the invented examples."""
    kind = KINDS[kind] if isinstance(kind, str) else kind
    rows = []
    for example in kind.examples:
        row = {field.name: value for field, value in zip(kind.columns, example, strict=False)}
        own = str(row.get("market", currency))[:3] if kind.holds_trades else currency
        for field in kind.columns:
            value = row.setdefault(field.name, None)
            if field.type == "amount" and isinstance(value, int | Decimal):
                row[field.name] = Money(int(value * 10 ** decimals(own)), own)
            elif field.type == "currency":
                row[field.name] = own
        rows.append(row)
    return Table(kind.name, kind.title, [Column(field.name, itemgetter(field.name)) for field in kind.columns], rows)
