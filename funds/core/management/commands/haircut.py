import json
from argparse import ArgumentParser
from dataclasses import replace
from typing import Any

from dmpsite.money import Money, decimals, plain
from dmpsite.tables.kinds import Field, Kind
from dmpsite.tables.numbers import NumberError, parse_amount
from funds.core.management.commands._files import FileCommand, refusal, rows, table
from funds.engine import RULEBOOKS
from funds.engine.recovery.haircuts import FlowDay, HaircutDay, distribute, flow_days

COSTS = Kind(
    "costs",
    "Costs and cash paid in",
    [Field("date", "date"), Field("costs", "amount", blank=True), Field("paid_in", "amount", False, signed=False)],
    key=("date",),
)


class Command(FileCommand):
    help = "Haircut gains day by day from a file of cash flows, without the stopping rules. Needs no database."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("rulebook", choices=list(RULEBOOKS))
        parser.add_argument("file", help="cash flows: date, account, member, amount")
        parser.add_argument("--resources", required=True, help="the prefunded layers at the last full margin call")
        super().add_arguments(parser)
        parser.add_argument("--costs", metavar="FILE", help="by date, costs of auctions and close-outs, and paid_in")
        parser.add_argument("--members", metavar="FILE", help="where the loss is charged by contribution")

    def calculate(self) -> str:
        options = self.options
        rulebook = options["rulebook"]
        terms = RULEBOOKS[rulebook].recovery.haircut
        if terms is None:
            having = ", ".join(name for name, rules in RULEBOOKS.items() if rules.recovery.haircut)
            raise refusal(f"{rulebook} has no haircutting of gains; these rulebooks have: {having}")
        charges = terms.basis == "contributions"
        if charges and not options["members"]:
            self.warn(f"{rulebook} pays flows in full and charges members: for the charges, give --members FILE")
        if options["members"] and not charges:
            raise refusal(f"{rulebook} haircuts gains whatever the contributions, so it does not take --members")
        currency = options["currency"] or RULEBOOKS[rulebook].default_currency
        decimals(currency)
        try:
            resources = parse_amount(str(options["resources"]), currency, decimal=options["decimal"])
        except NumberError as error:
            raise refusal(f"--resources: {error}") from None
        contributions = None
        if options["members"]:
            contributions = dict(rows(self.read("members", options["members"], currency), "id", "funded"))
        days = distribute(terms, self._days(currency), resources, contributions)
        if options["json"]:
            return json.dumps({"days": [_document(day, currency, contributions is not None) for day in days]})
        return "\n\n".join([f"{terms.label}, in {currency}", *(_tables(day, currency) for day in days)])

    def _days(self, currency: str) -> list[FlowDay]:
        flows = rows(self.read("flows", self.options["file"], currency), "date", "account", "member", "amount")
        days = {day.date: day for day in flow_days(flows)}
        if self.options["costs"]:
            columns = self.read(COSTS, self.options["costs"], currency)
            for day, costs, paid_in in rows(columns, "date", "costs", "paid_in"):
                days[day] = replace(days.get(day, FlowDay(day, ())), costs=costs or 0, paid_in=paid_in or 0)
        return [days[day] for day in sorted(days)]


def _document(day: HaircutDay, currency: str, charges: bool) -> dict[str, Any]:
    document = {
        "date": day.date.isoformat(),
        "uncovered": plain(day.uncovered, currency),
        "paid": {name: plain(account.paid, currency) for name, account in day.accounts.items()},
    }
    charged = {member: plain(amount, currency) for member, amount in sorted(day.charged.items())}
    return {**document, "charged": charged} if charges else document


def _tables(day: HaircutDay, currency: str) -> str:
    def figures(*amounts: int) -> list[str]:
        return [Money(amount, currency).figure for amount in amounts]

    lines = [["Account", "Member", "Flow", "Due so far", "Haircut so far", "Paid"]]
    for name, account in day.accounts.items():
        lines.append([name, account.member, *figures(account.flow, account.due, account.haircut, account.paid)])
    uncovered, gains = figures(day.uncovered, day.gains)
    text = [f"{day.date}: uncovered {uncovered}, gains {gains}", table(lines, text_columns=2)]
    if day.charged:
        charges = ([member, *figures(amount, day.borne[member])] for member, amount in sorted(day.charged.items()))
        text.append(table([["Member", "Charged", "Charged so far"], *charges]))
    return "\n".join(text)
