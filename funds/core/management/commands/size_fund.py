import json
from argparse import ArgumentParser
from collections.abc import Mapping
from datetime import UTC, date, datetime
from fractions import Fraction
from typing import Any

from dmpsite.money import Money, decimals, plain
from dmpsite.tables.kinds import Field, Kind
from dmpsite.tables.numbers import NumberError, parse_amount, parse_number
from funds.core.forms.declared import upload_column
from funds.core.management.commands._files import FileCommand, refusal, rows, table
from funds.engine import RULEBOOKS
from funds.engine.calendars import DAY, BusinessCalendar, add_months
from funds.engine.sizing.coverage import gap_sentences, stale_sentences
from funds.engine.sizing.inputs import Inputs, Member
from funds.engine.sizing.margins import Margin, MarginDay, summarise_margins
from funds.engine.sizing.method import Method
from funds.engine.sizing.result import Determination
from funds.engine.sizing.settings import Value
from funds.engine.sizing.stress import summarise_stress

MONTHS_AHEAD = 12  # beyond this, a date is taken for a mistake


class Command(FileCommand):
    help = "Size a default fund and each member's contribution from files. Needs no database."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("rulebook", choices=list(RULEBOOKS))
        parser.add_argument("file", nargs="?", help="stress losses; or margins, where the rulebook uses only those")
        super().add_arguments(parser)
        for name in _further_series():
            parser.add_argument(_option(name), metavar="FILE", help="where the rulebook uses it; see --describe")
        parser.add_argument("--members", metavar="FILE", help="members' kinds, tolerances and so on; see --describe")
        parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="change a setting")
        parser.add_argument(
            "--capital",
            action="append",
            default=[],
            metavar="NAME=AMOUNT",
            help="capital that is held, such as first=50m, where the rulebook counts it",
        )
        parser.add_argument("--service", help="whose defaults to use, where the rulebook has several services")
        parser.add_argument("--leave-out", action="append", default=[], metavar="MEMBER", help="such as a defaulter")
        parser.add_argument("--up-to", type=date.fromisoformat, metavar="YYYY-MM-DD", help="ignore later dates")
        parser.add_argument(
            "--on",
            type=date.fromisoformat,
            metavar="YYYY-MM-DD",
            help="the determination's date; by default the weekday after the last date that counts",
        )
        parser.add_argument("--explain", action="store_true", help="add each day's Cover 2 and each member's working")
        parser.add_argument("--describe", action="store_true", help="list the rulebook's files and settings")

    def calculate(self) -> str:
        options = self.options
        method = RULEBOOKS[options["rulebook"]].sizing
        preset = method.preset(options["service"], options["currency"])
        currency = options["currency"] or (preset or method).currency
        decimals(currency)
        if options["describe"]:
            return _describe(method, preset.defaults if preset else {})
        if method.entered:
            raise refusal(f"{method.label}: {method.summary}")
        values = method.values(self._settings(method, currency), currency, options["service"])
        inputs = self._inputs(method, currency)
        result = method.size(inputs, currency, values, options["service"])
        self._check_dates(method, result)
        for warning in (*result.warnings, *gap_sentences(result.windows, method.series)):
            self.warn(warning)
        named = {id for days in inputs.stress.values() for day in days for id in day.members}
        named |= {id for day in inputs.margins for id in day.members}
        if dropped := sorted(named - result.contributions.keys() - inputs.left_out):
            self.warn(f"Not sized, because none of their rows is on a date that counts: {', '.join(dropped)}.")
        if options["json"]:
            return json.dumps(_document(result, currency, options["explain"]))
        title = f"{method.label}{f' {preset.label}' if preset else ''}, in {currency}"
        return "\n\n".join([title, *_tables(result, currency, options["explain"]), *result.notes])

    def _check_dates(self, method: Method, result: Determination) -> None:
        """Question dates that have not yet come, and a series that ends early. A what-if may look a little ahead."""
        today, chosen = datetime.now(UTC).date(), self.options["up_to"] or self.options["on"]
        latest = max(day for each in result.windows for day in each.dates[-1:])
        if not chosen and latest > add_months(today, MONTHS_AHEAD):
            raise refusal(
                f"a row is dated {latest}, more than {MONTHS_AHEAD} months after today: correct it, or give the last "
                "date that counts with --up-to"
            )
        if not chosen and latest > today + DAY:  # it is already tomorrow somewhere
            self.warn(f"The figures run to {latest}, after today. To ignore later dates, give --up-to.")
        for sentence in stale_sentences(
            result.windows, method.series, self.options["on"] or latest, BusinessCalendar()
        ):
            self.warn(sentence)

    def _settings(self, method: Method, currency: str) -> dict[str, Value | str]:
        types = {setting.name: setting.type for setting in method.settings}
        given: dict[str, Value | str] = {}
        for pair in self.options["set"]:
            name, equals, text = pair.partition("=")
            name = name.strip().replace("-", "_")
            if not equals:
                raise refusal(f"--set takes NAME=VALUE, such as floor=70m, not {pair!r}")
            if name in given:
                raise refusal(f"the setting {name} is given twice")
            try:
                if types.get(name) == "amount":
                    given[name] = parse_amount(text, currency, decimal=self.options["decimal"])
                elif types.get(name) == "percent":
                    given[name] = Fraction(parse_number(text, decimal=self.options["decimal"], percent=True)) / 100
                else:
                    given[name] = text
            except NumberError as error:
                raise refusal(f"the setting {name}: {error}") from None
        return given

    def _capital(self, currency: str) -> dict[str, int]:
        held: dict[str, int] = {}
        for pair in self.options["capital"]:
            name, equals, text = (part.strip() for part in pair.partition("="))
            if not equals:
                raise refusal(f"--capital takes NAME=AMOUNT, such as first=50m, not {pair!r}")
            if name in held:
                raise refusal(f"the capital {name} is given twice")
            try:
                held[name] = parse_amount(text, currency, decimal=self.options["decimal"])
            except NumberError as error:
                raise refusal(f"the capital {name}: {error}") from None
        return held

    def _paths(self, method: Method) -> dict[str, str]:
        main, *further = method.series
        if not self.options["file"]:
            raise refusal(f"{method.label} needs a file. {main.help}")
        paths = {name: self.options[name] for name in _further_series() if self.options[name]}
        if unused := sorted(set(paths) - {series.name for series in further}):
            raise refusal(f"{method.label} does not take {_option(unused[0])}")
        for series in further:
            if series.required and series.name not in paths:
                raise refusal(f"{method.label} needs {_option(series.name)} FILE. {series.help}")
        return {main.name: self.options["file"], **paths}

    def _inputs(self, method: Method, currency: str) -> Inputs:
        paths, left_out = self._paths(method), frozenset(self.options["leave_out"])
        members = self._members(method, currency) if self.options["members"] else None
        seen = {member.id for member in members or ()}
        stress = {}
        margins: tuple[MarginDay, ...] = ()
        for series in method.series:
            if series.name not in paths:
                continue
            columns = self.read(series.kind, paths[series.name], currency)
            seen.update(left_out.intersection(columns["member"]) if left_out else ())
            if series.kind == "margins":
                margins = summarise_margins(rows(columns, "date", "member", *Margin._fields))
            else:
                stress[series.name] = summarise_stress(rows(columns, "date", "scenario", "member", "loss"), left_out)
            del columns  # so that two big files are never held at once
        if unknown := sorted(left_out - seen):
            raise refusal(f"--leave-out names {', '.join(unknown)}, which is in none of the files")
        up_to, day = self.options["up_to"], self.options["on"]
        return Inputs(stress, margins, members, left_out, up_to, self._capital(currency), day)

    def _members(self, method: Method, currency: str) -> list[Member]:
        fields = map(upload_column, method.member_fields)
        kind = Kind("members", "Members", [Field("id", aliases=("member", "member id")), *fields], key=("id",))
        members = []
        for row in self.read(kind, self.options["members"], currency).by_row().rows:
            given = {name: value for name, value in row.values.items() if value is not None}
            members.append(Member(**given | {"kind": given.get("kind", "").lower()}))
        return members


def _further_series() -> list[str]:
    return sorted({series.name for rules in RULEBOOKS.values() for series in rules.sizing.series[1:]})


def _option(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _describe(method: Method, defaults: Mapping[str, str]) -> str:
    files = [["File", "Kind", "Needed", ""]] + [
        [_option(series.name) if index else "FILE", series.kind, "yes" if series.required else "no", series.help]
        for index, series in enumerate(method.series)
    ]
    settings = [["--set", "Type", "Default", ""]] + [
        [each.name, each.type, defaults.get(each.name) or each.default or ("required" * each.required), each.help]
        for each in method.settings
    ]
    columns = [["--members column", "Type", ""]] + [
        [each.name, ", ".join(method.member_kinds) if each.type == "kind" else each.type, each.help]
        for each in method.member_fields
    ]
    services = [["--service", "Currency"]] + [[preset.name, preset.currency] for preset in method.presets]
    capital = [["--capital"], *([name] for name in method.capital)]
    tables = [table(lines, text_columns=4) for lines in (files, settings, capital, columns, services) if lines[1:]]
    return "\n\n".join([f"{method.label}. {method.summary}", *tables])


def _document(result: Determination, currency: str, explain: bool) -> dict[str, Any]:
    document: dict[str, Any] = {
        "cover_2": None if result.cover_2 is None else plain(result.cover_2, currency),
        "fund": plain(result.fund, currency),
        "contributions": {member: plain(each.amount, currency) for member, each in result.contributions.items()},
    }
    if explain:
        document["notes"] = list(result.notes)
        document["days"] = {day.date.isoformat(): plain(day.amount, currency) for day in result.days}
        document["steps"] = [[step.label, step.text(currency)] for step in result.steps]
        document["working"] = {
            member: [[step.label, step.text(currency)] for part in each.parts for step in part.steps]
            for member, each in result.contributions.items()
        }
    return document


def _tables(result: Determination, currency: str, explain: bool) -> list[str]:
    def figure(amount: int) -> str:
        return Money(amount, currency).figure

    members = [[member, figure(each.amount)] for member, each in result.contributions.items()]
    tables = [
        [[step.label, step.text(currency)] for step in result.steps],
        [["Member", "Contribution"], *members, ["Total", figure(result.total)]],
    ]
    if explain:
        if result.days:
            tables.append([["Date", "Cover 2"], *([day.date.isoformat(), figure(day.amount)] for day in result.days)])
        for member, each in result.contributions.items():
            steps = ([f"  {step.label}", step.text(currency)] for part in each.parts for step in part.steps)
            tables.append([[member, ""], *steps])
    return [table(lines) for lines in tables]
