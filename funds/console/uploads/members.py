"""Imports of files of members and of their positions."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from django import forms
from django.urls import reverse

from dmpsite.accounts.models import User
from dmpsite.errors import Refused
from dmpsite.tables import kinds
from dmpsite.tables.results import Row
from dmpsite.tables.table import Table
from funds.console import access, tables
from funds.console.forms.balances import paid_in, payment_fields
from funds.console.forms.base import TimingForm
from funds.console.services import member_figures, members
from funds.console.services.balance_changes import override_warning
from funds.console.services.balances import Balances
from funds.console.services.changes import Timing
from funds.console.services.member_figures import Entry
from funds.core.forms.declared import upload_column
from funds.core.models import Membership, Proposal, Service
from funds.engine import RULEBOOKS
from funds.uploads.targets import Batch, Preview, Problem, Target

# An export of several services names each row's, and must not be read as one service's.
_SERVICE = kinds.Field("service", required=False)
_EXAMPLE_POOLS = {"pair": [("EUR/USD", "NDF"), ("USD/BRL", "NDF"), ("EUR/USD", "NDF")]}
Planned = Sequence[dict[str, Any]]  # the rows of `members.plan`


def problem(row: int, column: str | None, refusal: Refused) -> Problem:
    return Problem(row, column, refusal.message.rstrip("."))


def _held_back(service: Service, effects: Iterable[tables.Effect], row_of: Mapping[str, int]) -> list[Problem]:
    """Return a problem for each repayment that could not be recorded with the file."""
    return [
        Problem(
            row_of[each.party],
            each.resource,
            f"at most {service.money(each.limit.most)} can be repaid now. {each.limit.cause.rstrip('.')}",
        )
        for each in effects
        if each.limit
    ]


class SetupTarget(Target[Service]):
    scope_model = Service
    button = "Propose it"

    def may_upload(self, user: User, scope: Service) -> bool:
        return user.is_staff and not scope.is_drill

    def fields(self, user: User, scope: Service) -> dict[str, forms.Field]:
        fields = dict(TimingForm().fields)
        fields["effective_at"].label = f"Takes effect ({scope.time_zone} time)"
        return fields

    def timing(self, batch: Batch[Service]) -> Timing:
        return Timing(batch.options["reason"] or f"From {batch.filename}", batch.options["effective_at"])

    def destination(self, scope: Service) -> str:
        return reverse("admin:index")


class MembersTarget(SetupTarget):
    """The base of imports whose file becomes one `MembersChange` proposal."""

    def entries(self, batch: Batch[Service]) -> tuple[list[tuple[int, Entry]], list[Problem]]:
        """Return the file's entries, each with the number of its row, and the problems found."""
        raise NotImplementedError

    def summary(self, rows: Planned, listed: int) -> str:
        raise NotImplementedError

    def warnings(self, batch: Batch[Service], rows: Planned) -> Iterable[str]:
        return ()

    def still_short(self, batch: Batch[Service]) -> str:
        return ""

    def columns(self, scope: Service) -> Sequence[kinds.Field]:
        return [field for field in self.file_kind.columns if field != _SERVICE]

    def preview(self, batch: Batch[Service]) -> Preview:
        service, (entries, problems) = batch.scope, self.entries(batch)
        if len(named := set(batch.columns["service"]) - {None}) > 1:
            cause = f"the file holds {len(named)} services; filter the list to one before you export it"
            return Preview(problems=[Problem(None, "service", cause)])
        now = member_figures.current_member_figures(service)
        fit = member_figures.MemberChangeCheck(service, [entry.code for _, entry in entries])
        for number, entry in entries:
            try:
                before = now.get(entry.code)
                fit.check(entry.code, member_figures.differences(service, entry, before))
            except Refused as refusal:
                column = {"code": "id", "positions": None}.get(refusal.field, refusal.field.removeprefix("sizing_"))
                problems.append(problem(number, column, refusal))
        if problems:
            return Preview(problems=problems)
        payload, made = members.plan(service, [entry for _, entry in entries])
        rows = payload["members"]
        summary = self.summary(rows, len(entries)) if made else "The file matches what is stored."
        effects = Balances(service).effects(members.wanted_balances(service, rows))
        if paid_in(batch.options) and (problems := _held_back(service, effects, {e.code: n for n, e in entries})):
            return Preview(problems=problems)
        shown = [
            table for table in (tables.effects(service, effects), *members.tables(service, rows, made)) if table.items
        ]
        warnings = list(self.warnings(batch, rows))
        if overrides := override_warning(effects):
            warnings.insert(0, f"{overrides} To keep them, start from an export of the members.")
        return Preview(summary, shown, warnings=warnings)

    def store(self, batch: Batch[Service]) -> Proposal | str:
        entries = [entry for _, entry in self.entries(batch)[0]]
        if not members.plan(batch.scope, entries)[1]:
            return f"The file matches what is stored, so nothing was changed. {self.still_short(batch)}".strip()
        return members.propose_members(batch.user, batch.scope, entries, self.timing(batch), paid_in(batch.options))


class Members(MembersTarget):
    name, title, kind = "members", "Import members", "members"
    lead = "A known id changes that member, and a new one adds a member. Members and columns left out stay as they are."

    @property
    def file_kind(self) -> kinds.Kind:
        columns = {each.name: each for each in kinds.KINDS["members"].columns}
        declared = [upload_column(x) for x in member_figures.every_member_field().values() if x.type != "positions"]
        sizing = [
            upload_column(x, "For sizing. ") for r in reversed(RULEBOOKS.values()) for x in r.sizing.member_fields
        ]
        further = {each.name: each for each in (*declared, *sizing) if each.name not in columns}
        return replace(kinds.KINDS["members"], columns=[*columns.values(), *further.values(), _SERVICE])

    def columns(self, scope: Service) -> Sequence[kinds.Field]:
        usable = {"id", "name", "lei", *member_figures.blank_member_figures(scope)}
        words = ", ".join(scope.rules.member_kinds)
        found = [field for field in super().columns(scope) if {field.name, f"sizing_{field.name}"} & usable]
        return [replace(field, help=f"One of: {words}") if field.name == "kind" else field for field in found]

    def fields(self, user: User, scope: Service) -> dict[str, forms.Field]:
        return payment_fields() | super().fields(user, scope)

    def _figures(self, row: Row, present: Sequence[str], blank: member_figures.Figures) -> member_figures.Figures:
        figures = {}
        for column in sorted(set(present) - {"id", "name", "lei", "service"}):
            name, value = column if column in blank else f"sizing_{column}", row[column]
            if column == "kind" and value:
                value = value.casefold()
            if name in blank:
                figures[name] = blank[name] if value is None else value
            elif value:
                figures[column] = value  # refused later, with its row
        return figures

    def entries(self, batch: Batch[Service]) -> tuple[list[tuple[int, Entry]], list[Problem]]:
        service, entries, problems = batch.scope, [], []
        blank, firms = member_figures.blank_member_figures(service), list(access.firms())
        by_name, by_lei = {f.name.casefold(): f for f in firms}, {f.lei: f for f in firms if f.lei}
        firm_of = dict(service.memberships.values_list("code", "firm"))
        taken: dict[object, str] = {firm: code for code, firm in firm_of.items()}
        for row in batch.rows:
            code, name, lei = row["id"], row["name"], row.get("lei", "").upper()
            firm = by_lei.get(lei) or by_name.get(name.casefold())
            keys: list[object] = [firm.pk] if firm else [name.casefold(), *([lei] if lei else [])]
            if others := {taken.setdefault(key, code) for key in keys} - {code}:
                problems.append(Problem(row.number, "name", f"this firm is already the member {others.pop()}"))
            elif firm and firm_of.get(code, firm.pk) != firm.pk:
                problems.append(Problem(row.number, "name", f"{code} is another firm's id, and that never changes"))
            elif firm and code not in firm_of and lei and firm.lei not in ("", lei):
                problems.append(Problem(row.number, "lei", f"the firm called {firm} has the LEI {firm.lei}"))
            else:
                figures = self._figures(row, batch.columns.present, blank)
                entries.append((row.number, Entry(code, figures, firm.pk if firm else None, name, lei)))
        return entries, problems

    def summary(self, rows: Planned, listed: int) -> str:
        added = sum(row["before"] is None for row in rows)
        return f"Members to add: {added}. To change: {len(rows) - added}. Unchanged: {listed - len(rows)}."

    def warnings(self, batch: Batch[Service], rows: Planned) -> Iterable[str]:
        active = batch.scope.memberships.filter(status=Membership.Status.ACTIVE).values_list("code", flat=True)
        if absent := sorted(set(active) - set(batch.columns["id"])):
            yield f"Not in the file, and left as they are: {', '.join(absent)}."
        changed = {party for party, _ in members.wanted_balances(batch.scope, rows).amounts}
        if short := Balances(batch.scope).why_short(set(batch.columns["id"]) - changed):
            yield f"A contribution that the file leaves as it is calls for nothing. {short}"

    def still_short(self, batch: Batch[Service]) -> str:
        return Balances(batch.scope).why_short(set(batch.columns["id"]))


class Positions(MembersTarget):
    name, title = "positions", "Import positions"
    kind = replace(kinds.KINDS["positions"], columns=[*kinds.KINDS["positions"].columns, _SERVICE])
    lead = "The rows replace the positions of each member in the file. A default already declared keeps its own."

    def check(self, scope: Service) -> None:
        if "positions" not in scope.rules.member_fields:
            raise Refused(f"{scope.rules.title} does not use positions.")

    def fields(self, user: User, scope: Service) -> dict[str, forms.Field]:
        whole = forms.BooleanField(label="Members that are not in the file hold no positions", required=False)
        return {"whole": whole} | super().fields(user, scope)

    def columns(self, scope: Service) -> Sequence[kinds.Field]:
        found, products = super().columns(scope), ", ".join(scope.rules.products)
        return [replace(x, help=f"One of: {products}") if x.name == "product" and products else x for x in found]

    def summary(self, rows: Planned, listed: int) -> str:
        was, now = (
            {(row["code"], market, product): risk for row in rows for market, product, risk in row[side]["positions"]}
            for side in ("before", "after")
        )
        changed = sum(was[pool] != now[pool] for pool in was.keys() & now.keys())
        return f"Positions to add: {len(now.keys() - was)}. To change: {changed}. To remove: {len(was.keys() - now)}."

    def template(self, scope: Service) -> Table:
        table = super().template(scope)
        for row, (market, product) in zip(table.items, _EXAMPLE_POOLS.get(scope.rules.market_kind, ()), strict=False):
            row |= {"market": market, "product": product}
        return table

    def entries(self, batch: Batch[Service]) -> tuple[list[tuple[int, Entry]], list[Problem]]:
        service, problems = batch.scope, []
        status = dict(service.memberships.values_list("code", "status"))
        held: dict[str, list[Any]] = defaultdict(list)
        first_row: dict[str, int] = {}
        for row in batch.rows:
            if row["member"] not in status:
                problems.append(Problem(row.number, "member", f"{row['member']} is not a member of {service}"))
                continue
            first_row.setdefault(row["member"], row.number)
            try:
                held[row["member"]].append(
                    member_figures.checked_position(service, row.get("market", ""), row["product"], row["risk"])
                )
            except Refused as refusal:
                problems.append(problem(row.number, "risk" if row["risk"] < 0 else "market, product", refusal))
        if batch.options["whole"]:
            first_row = {code: 0 for code in sorted(status) if status[code] == Membership.Status.ACTIVE} | first_row
        return [(number, Entry(code, {"positions": held[code]})) for code, number in first_row.items()], problems
