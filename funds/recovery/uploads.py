"""The files that the recovery tools take."""

from decimal import Decimal

from django import forms

from dmpsite.accounts.models import User
from dmpsite.money import Money
from dmpsite.tables.kinds import Field, Kind
from dmpsite.tables.table import table_of_rows
from funds.core import access
from funds.core.domain.auctions_interface import Auctions
from funds.core.models import Default, Proposal
from funds.engine.recovery.haircuts import FlowRow, paid_by_currency
from funds.engine.recovery.tear_up import SCOPES, Contract
from funds.recovery.access import RecoveryAccess
from funds.recovery.domain import availability
from funds.recovery.domain.state import RecoveryState, flow_day
from funds.recovery.services import closure, common, haircuts, tear_ups
from funds.uploads.targets import Batch, Preview, Problem, Target

_MEMBER = Field("member", help="The member's id", aliases=("member id", "member code", "clearing member"))
CONTRACTS = Kind(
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
)
CLOSE_OUT = Kind(
    "close_out",
    "Close-out values",
    [_MEMBER, Field("value", "amount", help="Above zero, the clearing house owes it", aliases=("amount",))],
    examples=[("ALD", 1_200_000), ("BIR", -500_000)],
)


class _Tool(Target[Default]):
    scope_model = Default
    button = "Propose it"
    tool: str
    route: str

    def may_upload(self, user: User, scope: Default) -> bool:
        recovery_access = RecoveryAccess(access.access_to_default(user, scope))
        return recovery_access.may_settle and self.tool in recovery_access.state.kit.tools

    def check(self, scope: Default) -> None:
        availability.require(RecoveryState(scope), self.tool)

    def destination(self, scope: Default) -> str:
        return common.page_url(scope, self.route)

    def preview(self, batch: Batch[Default]) -> Preview:
        recovery = RecoveryState(batch.scope)
        survivors = set(recovery.survivors)
        problems = [
            Problem(row.number, "member", f"{row['member']} is not a surviving member")
            for row in batch.rows
            if row["member"] not in survivors
        ]
        return Preview(problems=problems) if problems else self.effect(recovery, batch)

    def effect(self, recovery: RecoveryState, batch: Batch[Default]) -> Preview:
        raise NotImplementedError


def _flows(batch: Batch[Default]) -> list[FlowRow]:
    return [(row["date"], row["account"], row["member"], row["amount"], row["currency"]) for row in batch.rows]


class Flows(_Tool):
    name, title, kind = "flows", "Enter cash flows", "flows"
    tool, route = "haircut", "recovery_haircuts"
    lead = (
        "The flows of surviving members' margin accounts, before haircuts. The first file starts on the business day "
        "after the last full margin call, and each day follows the one before. They do not record the defaulter's "
        "loss: enter that as an event, as usual."
    )

    def effect(self, recovery: RecoveryState, batch: Batch[Default]) -> Preview:
        money, new = recovery.default.money, haircuts.plan(recovery, _flows(batch))
        every_day = recovery.distribute(entered := [*recovery.days, *new])
        days, rates = every_day[len(recovery.days) :], {day.date: day.rates for day in new}
        totals = (
            (day.date, *map(money, (day.total_due, day.costs, day.resources, day.uncovered, sum(day.borne.values()))))
            for day in days
        )
        headings: tuple[str, ...] = (
            "Day",
            "Due to accounts",
            "Auction costs",
            "Resources",
            "Uncovered",
            "Borne by members so far",
        )
        accounts = (
            (day.date, name, each.member, money(each.flow), money(each.haircut), money(each.paid))
            for day in days
            for name, each in day.accounts.items()
        )
        tables = [
            table_of_rows("days", "Day by day", headings, totals),
            table_of_rows(
                "accounts", "Each account", ("Day", "Account", "Member", "Flow", "Haircut so far", "Paid"), accounts
            ),
        ]
        converted = [
            (day, account, Decimal(rate) if rate else None, Money(flow, currency), Money(paid, currency))
            for day, account, own, flow, paid in paid_by_currency(every_day, list(map(flow_day, entered)))
            if day in rates
            for currency, rate in [(own or recovery.default.currency, rates[day].get(own))]
        ]
        if converted:
            headings = ("Day", "Account", "Rate", "Flow", "Paid")
            tables.append(table_of_rows("currencies", "Paid in each currency", headings, converted))
        return Preview(f"The cash flows up to {new[-1].date} would be entered.", tables)

    def store(self, batch: Batch[Default]) -> Proposal:
        return haircuts.propose_days(batch.user, batch.scope, _flows(batch))


def _contracts(batch: Batch[Default]) -> list[Contract]:
    return [Contract(*(row[field.name] for field in CONTRACTS.columns)) for row in batch.rows]


class Contracts(_Tool):
    name, title, kind = "contracts", "Terminate contracts", CONTRACTS
    tool, route = "tear_up", "recovery_tear_ups"
    lead = "The chosen contracts end at their change in value since the last settlement, and the portfolio with them."

    def fields(self, user: User, scope: Default) -> dict[str, forms.Field]:
        portfolios = [(target.pk, target.name) for target in Auctions.provider().tear_up_targets(scope)]
        return {
            "portfolio": forms.TypedChoiceField(choices=portfolios, coerce=int),
            "extent": forms.ChoiceField(label="End", choices=list(SCOPES.items())),
            "reason": forms.CharField(label="Why further auction rounds look hopeless", max_length=500),
        }

    def effect(self, recovery: RecoveryState, batch: Batch[Default]) -> Preview:
        money, parts = recovery.default.money, tear_ups.terminated(recovery, _contracts(batch), batch.options["extent"])
        rows = ((part.contract, part.member, money(part.owed)) for part in parts)
        summary = f"Contracts that would end: {len(parts):,}. The result is {money(-sum(p.owed for p in parts))}."
        return Preview(
            summary, [table_of_rows("ended", "To be ended", ("Contract", "Member", "Owed to the member"), rows)]
        )

    def store(self, batch: Batch[Default]) -> Proposal:
        options = batch.options
        return tear_ups.propose_termination(
            batch.user, batch.scope, options["portfolio"], _contracts(batch), options["extent"], options["reason"]
        )


def _values(batch: Batch[Default]) -> list[tuple[str, int]]:
    return [(row["member"], row["value"]) for row in batch.rows]


class CloseOut(_Tool):
    name, title, kind = "close-out", "Close the service from a file", CLOSE_OUT
    tool, route = "closure", "recovery_closure"
    lead = "A row for each contract or other item. A member's rows add up to its net sum."

    def fields(self, user: User, scope: Default) -> dict[str, forms.Field]:
        return {"reason": forms.CharField(label="Why the service must close", max_length=500)}

    def effect(self, recovery: RecoveryState, batch: Batch[Default]) -> Preview:
        money, made = recovery.default.money, closure.plan(recovery, _values(batch))
        rows = ((member, money(each.amount), money(made.borne.get(member, 0))) for member, each in made.sums.items())
        table = table_of_rows("net-sums", "Net sums", ("Member", "Net sum", "Loss borne"), rows)
        return Preview("The service would close, which cannot be undone.", [table])

    def store(self, batch: Batch[Default]) -> Proposal:
        return closure.propose_closure(batch.user, batch.scope, _values(batch), batch.options["reason"])
