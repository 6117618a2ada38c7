"""The files that the recovery tools take."""

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from textwrap import shorten
from typing import Any

from django import forms

from dmpsite.accounts.models import User
from dmpsite.errors import Refused, require_reason
from dmpsite.money import Money
from dmpsite.tables.kinds import KINDS, Field, Kind
from dmpsite.tables.results import Row
from dmpsite.tables.table import Cell, table_of_rows
from funds.core import access
from funds.core.domain.auctions_interface import Auctions
from funds.core.models import Default, Proposal
from funds.engine.recovery.haircuts import FlowRow, paid_by_currency
from funds.engine.recovery.tear_up import SCOPES, Contract, contract_key
from funds.recovery.access import RecoveryAccess
from funds.recovery.domain import availability
from funds.recovery.domain.state import RecoveryState, flow_day
from funds.recovery.domain.tear_ups import ended_contracts, in_effect
from funds.recovery.forms import MOST_LOTS, optional_id, position_fields
from funds.recovery.services import closure, common, haircuts, tear_ups
from funds.recovery.services.tear_up_changes import corrected
from funds.recovery.services.tear_up_proposals import members_for
from funds.uploads.targets import Batch, Preview, Problem, Target

_MEMBER = Field("member", help="The member's id", aliases=("member id", "member code", "clearing member"))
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

    def members(self, recovery: RecoveryState, batch: Batch[Default]) -> set[str]:
        """Return the members that the file may name."""
        return set(recovery.survivors)

    def rows(self, batch: Batch[Default]) -> list[Row]:
        """Return the rows that must name one of those members."""
        return batch.rows

    def preview(self, batch: Batch[Default]) -> Preview:
        recovery = RecoveryState(batch.scope)
        members = self.members(recovery, batch)
        problems = [
            Problem(row.number, "member", f"{row['member']} is not a surviving member")
            for row in self.rows(batch)
            if row["member"] not in members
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
        figures = {
            "Due to accounts": [day.total_due for day in days],
            "Auction costs": [day.costs for day in days],
            "Resources": [day.resources for day in days],
            "Uncovered": [day.uncovered for day in days],
        }
        if any(day.unpaid for day in days):
            figures["Earlier charges unpaid"] = [day.unpaid for day in days]
        figures["Borne by members so far"] = [sum(day.borne.values()) for day in days]
        totals: Iterable[Sequence[Cell]] = (
            (day.date, *map(money, amounts)) for day, *amounts in zip(days, *figures.values(), strict=True)
        )
        accounts = (
            (day.date, name, each.member, money(each.flow), money(each.haircut), money(each.paid))
            for day in days
            for name, each in day.accounts.items()
        )
        tables = [
            table_of_rows("days", "Day by day", ("Day", *figures), totals),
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
            titles = ("Day", "Account", "Rate", "Flow", "Paid")
            tables.append(table_of_rows("currencies", "Paid in each currency", titles, converted))
        summary = f"The cash flows up to {new[-1].date} would be entered."
        return Preview(summary, tables, warnings=haircuts.cautions(recovery, every_day))

    def store(self, batch: Batch[Default]) -> Proposal:
        return haircuts.propose_days(batch.user, batch.scope, _flows(batch))


class _TearUpFile(_Tool):
    """The base of the files that make a tear-up, or correct one."""

    tool, route = "tear_up", "recovery_tear_ups"
    method: str

    def may_upload(self, user: User, scope: Default) -> bool:
        terms = scope.rules.recovery.tear_up
        return super().may_upload(user, scope) and terms is not None and terms.method == self.method

    def check(self, scope: Default) -> None:
        if not in_effect([scope]):  # one that stands can be corrected at any time
            super().check(scope)

    def correction_field(self, scope: Default) -> dict[str, forms.Field]:
        standing = [(each.pk, each.what) for each in in_effect([scope]).values()]
        return {"corrects": optional_id("It corrects", standing, "Nothing: it is a new tear-up")}

    def members(self, recovery: RecoveryState, batch: Batch[Default]) -> set[str]:
        return members_for(recovery, corrected(batch.scope, batch.options["corrects"]))


def _contracts(batch: Batch[Default]) -> list[Contract]:
    return [Contract(*(row[field.name] for field in KINDS["contracts"].columns)) for row in batch.rows]


class Contracts(_TearUpFile):
    name, title, kind, method = "contracts", "Terminate contracts", "contracts", "contracts"
    lead = "The chosen contracts end at their change in value since the last settlement, and the portfolio with them."

    def fields(self, user: User, scope: Default) -> dict[str, forms.Field]:
        portfolios = [(target.pk, target.name) for target in Auctions.provider().tear_up_targets(scope)]
        return self.correction_field(scope) | {
            "portfolio": optional_id("Portfolio", portfolios, "None: it is a correction"),
            "extent": forms.ChoiceField(label="End", choices=list(SCOPES.items())),
            "reason": forms.CharField(
                label="Reason", help_text="Why further auction rounds look hopeless, or what was wrong.", max_length=500
            ),
        }

    def effect(self, recovery: RecoveryState, batch: Batch[Default]) -> Preview:
        options, money, contracts = batch.options, recovery.default.money, _contracts(batch)
        old = corrected(batch.scope, options["corrects"])
        chosen = {part.contract for part in tear_ups.terminated(recovery, contracts, options["extent"], old)}
        ended = ended_contracts(batch.scope, old)
        problems = [
            Problem(row.number, "contract", f"{row['contract']} has already ended, with “{what}”; remove the row")
            for row in batch.rows
            if row["contract"] in chosen and (what := ended.get(contract_key(row["contract"])))
        ]
        if problems:
            return Preview(problems=problems)
        plan = tear_ups.plan_termination(
            recovery, options["portfolio"], contracts, options["extent"], options["corrects"]
        )
        rows = ((part.contract, part.member, money(part.owed)) for part in plan.parts)
        result = money(-sum(part.owed for part in plan.parts))
        table = table_of_rows("ended", "To be ended", ("Contract", "Member", "Owed to the member"), rows)
        return Preview(f"Contracts that would end: {len(plan.parts):,}. The result is {result}.", [table])

    def store(self, batch: Batch[Default]) -> Proposal:
        portfolio, extent, reason, old = (batch.options[name] for name in ("portfolio", "extent", "reason", "corrects"))
        return tear_ups.propose_termination(batch.user, batch.scope, portfolio, _contracts(batch), extent, reason, old)


class _PositionFile(_TearUpFile):
    """The base of the files that say who takes one of the defaulter's positions."""

    method = "positions"

    def fields(self, user: User, scope: Default) -> dict[str, forms.Field]:
        return self.correction_field(scope) | position_fields(RecoveryState(scope))

    def rows(self, batch: Batch[Default]) -> list[Row]:
        defaulter = batch.scope.defaulter
        return [row for row in batch.rows if not defaulter or row["member"] != defaulter.code]

    def takers(self, batch: Batch[Default]) -> dict[str, Any]:
        """Return the fields of the position that the file gives."""
        raise NotImplementedError

    def position(self, batch: Batch[Default]) -> tear_ups.Position:
        fields = {name: value for name, value in batch.options.items() if name != "reason"}
        return tear_ups.Position(**fields | self.takers(batch))

    def effect(self, recovery: RecoveryState, batch: Batch[Default]) -> Preview:
        money, plan = recovery.default.money, tear_ups.plan_position(recovery, position := self.position(batch))
        if position.corrects:
            require_reason(batch.options["reason"], "A correction needs a reason.")
        rows = ((part.member, *[part.before] * position.listed, part.change, money(part.owed)) for part in plan.parts)
        titles = ("Member", *["Lots before"] * position.listed, "Change", "Owed to the member")
        summary = (
            f"{position.lots:,} of {position.contract} would pass to members at {plan.payload['price']}. "
            f"The result is {money(-sum(part.owed for part in plan.parts))}."
        )
        named = {row["contract"] for row in batch.rows} if "contract" in batch.columns.present else set()
        others = sorted(name for name in named if contract_key(name) != contract_key(position.contract))
        warnings = [f"The rows of other contracts are left out: {shorten('; '.join(others), 1000)}"] if others else []
        return Preview(summary, [table_of_rows("parts", "Each member's part", titles, rows)], warnings=warnings)

    def store(self, batch: Batch[Default]) -> Proposal:
        return tear_ups.propose_position(batch.user, batch.scope, self.position(batch), batch.options["reason"])


_SIDES = {"long": 1, "l": 1, "buy": 1, "b": 1, "short": -1, "s": -1, "sell": -1}


def _lots(row: Row) -> int:
    return int(row["position"] * _SIDES.get((row["side"] or "").casefold(), 1))


def _in_contract(rows: list[Row], batch: Batch[Default]) -> list[Row]:
    wanted = contract_key(batch.options["contract"])
    return [
        row for row in rows if "contract" not in batch.columns.present or contract_key(row["contract"] or "") == wanted
    ]


def _holder_problems(batch: Batch[Default]) -> Iterator[Problem]:
    seen = set()
    for row in batch.rows:
        if "contract" in batch.columns.present and not row["contract"]:
            yield Problem(row.number, "contract", "it is empty, while other rows name their contract")
    for row in _in_contract(batch.rows, batch):
        if row["member"] in seen:
            yield Problem(row.number, "member", f"{row['member']} has another row for this contract")
        seen.add(row["member"])
        if "side" in batch.columns.present and row["position"]:
            if (row["side"] or "").casefold() not in _SIDES:
                yield Problem(row.number, "side", "write long or short")
            elif row["position"] < 0:
                yield Problem(row.number, "position", "it has a sign as well as a side; keep one of them")
        if abs(row["position"]) > MOST_LOTS:
            yield Problem(row.number, "position", f"it is more than {MOST_LOTS:,} lots")


class Holders(_PositionFile):
    name, title, kind = "holders", "Tear up a listed position", "holders"
    lead = "The defaulter's lots are split over the holders in the file, by the size of their positions."

    def rows(self, batch: Batch[Default]) -> list[Row]:
        return _in_contract(super().rows(batch), batch)

    def takers(self, batch: Batch[Default]) -> dict[str, Any]:
        holders = {row["member"]: _lots(row) for row in self.rows(batch)}
        own = [_lots(row) for row in _in_contract(batch.rows, batch) if row["member"] not in holders]
        return {"listed": True, "holders": holders, "out_of": batch.options["out_of"] or next(iter(own), None)}

    def effect(self, recovery: RecoveryState, batch: Batch[Default]) -> Preview:
        if problems := list(_holder_problems(batch)):
            return Preview(problems=problems)
        if not self.rows(batch):
            raise Refused(f"The file has no other holder of {batch.options['contract']}.")
        return super().effect(recovery, batch)


class NetMargins(_PositionFile):
    name, title, kind = "net-margins", "Tear up a netted OTC trade", "net_margins"
    lead = "The trade is offset over the members in the file, by their net initial margin."

    def takers(self, batch: Batch[Default]) -> dict[str, Any]:
        return {"listed": False, "holders": {row["member"]: row["margin"] for row in self.rows(batch)}}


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
