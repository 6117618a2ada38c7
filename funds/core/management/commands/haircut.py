import json
from argparse import ArgumentParser
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import Any

from dmpsite.money import Money, decimals, plain
from dmpsite.tables.kinds import Field, Kind
from dmpsite.tables.numbers import NumberError, parse_amount
from dmpsite.tables.other_columns import DEBIT_MEANINGS
from funds.core.management.commands._files import FileCommand, refusal, rows, table
from funds.engine import RULEBOOKS
from funds.engine.recovery.haircuts import FlowDay, HaircutDay, InCurrency, distribute, flow_days, paid_by_currency

COSTS = Kind(
    "costs",
    "Costs and cash paid in",
    [Field("date", "date"), Field("costs", "amount", blank=True), Field("paid_in", "amount", False, signed=False)],
    key=("date",),
)
RATES = Kind(
    "rates",
    "Exchange rates",
    [
        Field("date", "date"),
        Field("currency", "currency", aliases=("ccy", "currency code")),
        Field("rate", "number", aliases=("exchange rate", "fx rate"), signed=False, zero=False),
    ],
    key=("date", "currency"),
)


class Command(FileCommand):
    help = "Haircut gains day by day from a file of cash flows, without the stopping rules. Needs no database."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("rulebook", choices=list(RULEBOOKS))
        parser.add_argument("file", help="cash flows: date, account, member, amount, and optionally currency")
        parser.add_argument("--resources", required=True, help="the prefunded layers at the last full margin call")
        super().add_arguments(parser)
        parser.add_argument("--costs", metavar="FILE", help="by date, costs of auctions and close-outs, and paid_in")
        parser.add_argument("--members", metavar="FILE", help="where the loss is charged by contribution")
        parser.add_argument("--rates", metavar="FILE", help="by date and currency, its rate in the fund's currency")
        parser.add_argument("--debit", choices=DEBIT_MEANINGS, help="whether the clearing house paid or received one")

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
        entered = self._days(currency)
        days = distribute(terms, entered, resources, contributions)
        legs: dict[date, list[InCurrency]] = defaultdict(list)
        for leg in paid_by_currency(days, entered):
            legs[leg.date].append(leg._replace(currency=leg.currency or currency))
        if options["json"]:
            shared = contributions is not None
            return json.dumps({"days": [_document(day, legs[day.date], currency, shared) for day in days]})
        tables = (_tables(day, legs[day.date], currency) for day in days)
        return "\n\n".join([f"{terms.label}, in {currency}", *tables])

    def _days(self, currency: str) -> list[FlowDay]:
        columns = self.read("flows", self.options["file"], currency, debit=self.options["debit"])
        flows, rates = rows(columns, "date", "account", "member", "amount", "currency"), self._rates(currency)
        days = {day.date: day for day in flow_days(flows, currency, lambda own, day: self._rate_on(rates, own, day))}
        if self.options["costs"]:
            columns = self.read(COSTS, self.options["costs"], currency)
            for day, costs, paid_in in rows(columns, "date", "costs", "paid_in"):
                days[day] = replace(days.get(day, FlowDay(day, ())), costs=costs or 0, paid_in=paid_in or 0)
        return [days[day] for day in sorted(days)]

    def _rates(self, currency: str) -> dict[str, dict[date, Decimal]]:
        rates: dict[str, dict[date, Decimal]] = defaultdict(dict)
        if path := self.options["rates"]:
            for day, own, rate in rows(self.read(RATES, path, currency), "date", "currency", "rate"):
                if own == currency and rate != 1:
                    raise refusal(f"{path} gives {own} a rate of {rate:f}; each rate must be one unit's worth in {own}")
                rates[own][day] = rate
        return rates

    def _rate_on(self, rates: dict[str, dict[date, Decimal]], own: str, day: date) -> Decimal:
        """Return the rate in force on that day. As in a service, a rate holds until the next."""
        since = max((each for each in rates[own] if each <= day), default=None)
        if since is None:
            raise refusal(f"there is no exchange rate for {own} on {day}; give one with --rates FILE")
        if since < day:
            self.warn(f"{own} has no rate for {day}, so that of {since} was used")
        return rates[own][since]


def _document(day: HaircutDay, legs: list[InCurrency], currency: str, charges: bool) -> dict[str, Any]:
    def by_member(amounts: Mapping[str, int]) -> dict[str, str]:
        return {member: plain(amount, currency) for member, amount in sorted(amounts.items())}

    document: dict[str, Any] = {
        "date": day.date.isoformat(),
        "uncovered": plain(day.uncovered, currency),
        "paid": {name: plain(account.paid, currency) for name, account in day.accounts.items()},
    }
    if charges:
        document["charged"] = by_member(day.charged)
    if any(day.returned.values()):
        document["returned"] = by_member(day.returned)
    for leg in legs:
        paid = document.setdefault("paid_by_currency", {}).setdefault(leg.account, {})
        paid[leg.currency] = plain(leg.paid, leg.currency)
    return document


def _tables(day: HaircutDay, legs: list[InCurrency], currency: str) -> str:
    def figures(*amounts: int, code: str = currency) -> list[str]:
        return [Money(amount, code).figure for amount in amounts]

    lines = [["Account", "Member", "Flow", "Due so far", "Haircut so far", "Paid"]]
    for name, account in day.accounts.items():
        lines.append([name, account.member, *figures(account.flow, account.due, account.haircut, account.paid)])
    uncovered, gains = figures(day.uncovered, day.gains)
    text = [f"{day.date}: uncovered {uncovered}, gains {gains}", table(lines, text_columns=2)]
    if legs:
        own = ([leg.account, leg.currency, *figures(leg.flow, leg.paid, code=leg.currency)] for leg in legs)
        text.append(table([["Account", "Currency", "Flow", "Paid"], *own], text_columns=2))
    if any(day.returned.values()):
        returns = ([member, *figures(amount)] for member, amount in sorted(day.returned.items()))
        text.append(table([["Member", "Owed back"], *returns]))
    if day.charged:
        charges = ([member, *figures(amount, day.borne[member])] for member, amount in sorted(day.charged.items()))
        text.append(table([["Member", "Charged", "Charged so far"], *charges]))
    return "\n".join(text)
