"""Adding, changing and removing members, one at a time or from a file."""

from collections.abc import Container, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

from django.db.models import ProtectedError
from django.urls import reverse

from dmpsite.accounts.models import Firm, User
from dmpsite.errors import Invalid, Refused
from dmpsite.tables.table import Cell, Column, Table, Value
from funds.cash.domain.book import Book
from funds.console import access
from funds.console.services import changes
from funds.console.services.balance_changes import BalancesKind, Paid, payment_payload, restore_unchanged
from funds.console.services.balances import Balances, Wanted
from funds.console.services.changes import AT_ONCE, SetupKind, Timing
from funds.console.services.firms import LABELS as FIRM_LABELS
from funds.console.services.firms import check_distinct, checked_lei
from funds.console.services.member_figures import (
    Entry,
    Figures,
    MemberChangeCheck,
    current_member_figures,
    differences,
    labels,
    shown,
)
from funds.console.tables import Change
from funds.core.domain import ledger
from funds.core.models import Membership, Proposal, Role, Service
from funds.core.models.services import FIGURE_COLUMNS
from funds.core.services import approvals, setup
from funds.engine.limits import MAX_MEMBERS
from funds.sizing.models import Profile


def _labelled(service: Service, name: str, before: Any, after: Any) -> Iterator[tuple[str, Value, Value]]:
    if name == "positions":
        old, new = ({f"{m} {p}".strip(): risk for m, p, risk in rows or ()} for rows in (before, after))
        for pool in sorted(old.keys() | new.keys()):
            if old.get(pool) != new.get(pool):
                yield f"Risk in {pool}", old.get(pool), new.get(pool)
        return
    new_value = (
        "as the contribution" if name in service.rules.unfunded_resources and after is None else shown(service, after)
    )
    yield labels(service)[name], shown(service, before), new_value


def _firm_of(entry: Entry, firms: Mapping[int, Firm], names: Container[str]) -> str:
    if entry.firm is None:
        if not entry.name.strip():
            raise Invalid("A new member needs a firm, or the name of a new one.", field="name")
        if entry.name.casefold() in names:
            raise Invalid(f"A firm is already called {entry.name}. Choose that firm.", field="name")
        return f"{entry.name} (a new firm)"
    if entry.firm not in firms:
        raise Invalid("There is no such firm.", field="firm")
    return firms[entry.firm].name


def plan(service: Service, entries: Sequence[Entry]) -> tuple[dict[str, Any], list[Change]]:
    """Return the payload of a `MembersChange`, and the changes that it would make."""
    everyone, firms, rows, made = current_member_figures(service), access.firms().in_bulk(), [], []
    names = {firm.name.casefold() for firm in firms.values()}
    firm_of = {member.code: member.firm for member in service.memberships.select_related("firm")}
    for entry in entries:
        now, about = everyone.get(entry.code), access.member_subject(service.pk, entry.code)
        if now and entry.is_new:
            raise Invalid(f"{firm_of[entry.code]} already has the member id {entry.code}.", field="code")
        after = differences(service, entry, now)
        row: dict[str, Any] = {"code": entry.code, "after": after, "before": now and {x: now[x] for x in after}}
        if now is None:
            row |= {"firm": entry.firm, "name": entry.name, "lei": checked_lei(entry.lei)}
            made.append(Change(about, f"{entry.code}: New member", None, _firm_of(entry, firms, names)))
        else:
            firm, typed = firm_of[entry.code], {"name": entry.name, "lei": checked_lei(entry.lei)}
            row["renamed"] = renamed = {key: x for key, x in typed.items() if x and x != getattr(firm, key)}
            made += [Change(about, f"{entry.code}: {FIRM_LABELS[x]}", getattr(firm, x), typed[x]) for x in renamed]
            if not after and not renamed:
                continue
        rows.append(row)
        for name, value in after.items():
            for label, *values in _labelled(service, name, now and now[name], value):
                made.append(Change(about, f"{entry.code}: {label}", *values))
    return {"members": rows}, made


def wanted_balances(service: Service, rows: Sequence[dict[str, Any]]) -> Wanted:
    funded = service.rules.funded_resources
    amounts = {(row["code"], name): row["after"][name] for row in rows for name in funded if name in row["after"]}
    return Wanted(amounts, {row["code"] for row in rows if row["before"] is None})


def _only_positions(rows: Sequence[dict[str, Any]]) -> bool:
    return bool(rows) and all(r["before"] and list(r["after"]) == ["positions"] and not r["renamed"] for r in rows)


def tables(service: Service, rows: Sequence[dict[str, Any]], made: Sequence[Change]) -> list[Table]:
    """Return a plan as tables: a row for each new member, and a row for each other figure that changes."""
    new = [row for row in rows if row["before"] is None and "positions" not in row["after"]]
    firms = access.firms().in_bulk()
    given = {name: label for name, label in labels(service).items() if any(name in row["after"] for row in new)}

    def figure(name: str) -> Column:
        return Column(given[name], lambda row: shown(service, row["after"].get(name)))

    columns = [
        Column("Id", lambda row: row["code"]),
        Column("Firm", lambda row: firms[row["firm"]].name if row["firm"] else f"{row['name']} (a new firm)"),
        *[Column("LEI", lambda row: row["lei"])] * any(row["lei"] for row in new),
        *map(figure, given),
    ]
    balances = service.rules.funded_resources
    sums = [service.money(sum(r["after"].get(x, 0) for r in new)) if x in balances else None for x in given]
    total: list[Cell] = ["Total", *[None] * (len(columns) - len(sums) - 1), *sums]
    added = Table("added", "Members to add", columns, new, total=total if any(sums) else None)
    listed = {access.member_subject(service.pk, row["code"]) for row in new}
    others = changes.table(change for change in made if change.about not in listed)
    return [table for table in (added, others) if table.items]


def _firms_for(rows: Sequence[dict[str, Any]]) -> list[Firm]:
    """Return each row's firm, adding a new one unless another proposal has added it in the meantime."""
    known = access.firms().in_bulk()
    by_name, leis = {firm.name.casefold(): firm for firm in known.values()}, {firm.lei for firm in known.values()}
    found, added = [], []
    for row in rows:
        firm = known[row["firm"]] if row["firm"] else by_name.get(row["name"].casefold())
        if firm is None:
            if row["lei"] and row["lei"] in leis:
                raise Refused(f"Another firm has the LEI {row['lei']}.", field="lei")
            by_name[row["name"].casefold()] = firm = Firm(name=row["name"], lei=row["lei"])
            leis.add(firm.lei)
            added.append(firm)
        found.append(firm)
    Firm.objects.bulk_create(added)
    return found


def _admit(service: Service, rows: Sequence[dict[str, Any]], members: dict[str, Membership]) -> None:
    if len(members) + len(rows) > MAX_MEMBERS:
        raise Refused(f"A service has at most {MAX_MEMBERS:,} members.")
    joined, new = {member.firm_id for member in members.values()}, []
    for row, firm in zip(rows, _firms_for(rows), strict=True):
        if row["code"] in members:
            raise Refused(f"{members[row['code']].firm} already has the member id {row['code']}.", field="code")
        if firm.pk in joined:
            raise Refused(f"{firm} is already a member of {service}.", field="firm")
        joined.add(firm.pk)
        new.append(Membership(service=service, code=row["code"], firm=firm))
    members |= {member.code: member for member in Membership.objects.bulk_create(new)}


def _write_profiles(wanted: Mapping[Membership, Figures]) -> None:
    profiles = []
    for member, figures in wanted.items():
        values = {name[7:]: x for name, x in figures.items() if name.startswith("sizing_") and x is not None}
        profiles.append(Profile(membership=member, values=values))
    Profile.objects.bulk_create(profiles, update_conflicts=True, unique_fields=["membership"], update_fields=["values"])


class MembersChange(BalancesKind):
    name = "members"

    def wanted(self, service: Service, payload: dict[str, Any]) -> Wanted:
        return wanted_balances(service, payload["members"])

    def is_stale(self, service: Service | None, payload: dict[str, Any]) -> bool:
        assert service
        now = current_member_figures(service)
        before = [(row["code"], *pair) for row in payload["members"] for pair in (row["before"] or {}).items()]
        return any(code not in now or now[code][name] != value for code, name, value in before)

    def write(self, service: Service | None, payload: dict[str, Any]) -> None:
        assert service
        rows, members = payload["members"], {m.code: m for m in service.memberships.select_related("firm")}
        fit = MemberChangeCheck(service, [row["code"] for row in rows])
        for row in rows:
            fit.check(row["code"], row["after"] | row.get("renamed", {}))
        _admit(service, [row for row in rows if row["before"] is None], members)
        now, wanted, rules = current_member_figures(service), {}, service.rules
        for row in rows:
            if (member := members.get(row["code"])) is None:
                raise Refused(f"{row['code']} is no longer a member of {service}.")
            if row.get("renamed"):
                check_distinct(member.firm, row["renamed"])
                Firm.objects.filter(pk=member.firm_id).update(**row["renamed"])
            wanted[member] = now[member.code] | differences(service, Entry(member.code, row["after"]), now[member.code])
            member.with_figures({x: wanted[member][x] for x in (*rules.member_facts, *rules.unfunded_resources)})
        Membership.objects.bulk_update(wanted, [*FIGURE_COLUMNS, "own_figures"], batch_size=200)
        setup.set_positions(
            service,
            {
                members[row["code"]]: [(m, p, Decimal(risk)) for m, p, risk in row["after"]["positions"]]
                for row in rows
                if "positions" in row["after"]
            },
        )
        _write_profiles(wanted)

    def check_result(self, service: Service, payload: dict[str, Any]) -> None:
        """Refuse a new kind that has no place for money that the member still holds, since no default could use it."""
        rules, now = service.rules, Balances(service)
        for row in (row for row in payload["members"] if row["before"] and "kind" in row["after"]):
            for name in set(rules.funded_resources) - set(rules.member_fields_for(row["after"]["kind"])):
                if held := now.fund.position((row["code"], name)).balance:
                    raise Refused(
                        f"{row['code']} still holds {service.money(held)} as its {labels(service)[name].lower()}, "
                        "which its new kind does not have. Record the repayment with this change, or before it.",
                        field="kind",
                    )

    def summary(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        if not changes.are_many(proposal):
            return super().summary(proposal, user)
        rows = proposal.payload["members"]
        added = sum(row["before"] is None for row in rows)
        return [fact for fact in (("Members added", added), ("Members changed", len(rows) - added)) if fact[1]]

    def tables(self, proposal: Proposal) -> list[Table]:
        return tables(approvals.service_of(proposal), proposal.payload["members"], changes.changes_of(proposal))

    def destination(self, proposal: Proposal) -> str:
        listed = "position" if _only_positions(proposal.payload.get("members", ())) else "membership"
        return f"{reverse(f'admin:funds_{listed}_changelist')}?service={proposal.service_id}"


def propose_members(
    user: User, service: Service, entries: Sequence[Entry], timing: Timing = AT_ONCE, paid: Paid | None = None
) -> Proposal:
    setup.require_administrator(user)
    if len({entry.code for entry in entries}) < len(entries):
        raise Invalid("A member is listed twice.", field="code")
    payload, made = plan(service, entries)
    if not made:
        entered = [
            (each.code, name) for each in entries for name in service.rules.funded_resources if name in each.figures
        ]
        return restore_unchanged(user, service, entered, timing, paid)
    rows = payload["members"]
    payload |= payment_payload(service, wanted_balances(service, rows), paid)
    verb = " or ".join(sorted({"add" if row["before"] is None else "change" for row in rows})).capitalize()
    whom = f"member {rows[0]['code']}" if len(rows) == 1 else f"{len(rows)} members"
    title = f"{verb} {'the positions of ' * _only_positions(rows)}{whom} of {service}"
    return changes.propose(user, MembersChange, service, title, payload, made, timing)


class MemberRemoval(SetupKind):
    name = "member_removal"

    def write(self, service: Service | None, payload: dict[str, Any]) -> None:
        assert service
        if (member := service.memberships.filter(code=payload["code"]).first()) is None:
            raise Refused(f"{payload['code']} is no longer a member of {service}.")
        on_record = Refused(f"{member} has had a part in a default or a drill, so it stays on record.")
        if member.defaults.exists():
            raise on_record
        required, left = ledger.contributions(service), ledger.available(service)
        if any(required[member.code, name] for name in service.rules.funded_resources):
            raise Refused(f"{member} still has a contribution. Set it to zero first, and record its repayment.")
        if unsettled := [each for each in Book(service, member.code).find() if each.outstanding]:
            amount, what = unsettled[0].money(abs(unsettled[0].outstanding)), unsettled[0].key.title.lower()
            verb = "still owes" if unsettled[0].outstanding > 0 else "is still owed"
            raise Refused(f"{member} {verb} {amount} ({what}). Record that on the service's Cash page first.")
        if any(left[member.code, name] for name in service.rules.funded_resources):
            raise Refused(f"{member} still has money in the fund. Release it, and record its repayment first.")
        if Profile.objects.filter(membership__service=service, values__sponsor=member.code).exists():
            raise Refused(f"{member} still sponsors a participant.")
        Role.objects.filter(service=service, user__firm=member.firm_id).delete()
        try:
            member.delete()
        except ProtectedError:
            raise on_record from None

    destination = MembersChange.destination


def propose_removal(user: User, member: Membership, timing: Timing = AT_ONCE) -> Proposal:
    change = Change(access.subject(member), f"{member.code}: Member", member.firm.name, None)
    title = f"Remove member {member.code} from {member.service}"
    return changes.propose(user, MemberRemoval, member.service, title, {"code": member.code}, [change], timing)
