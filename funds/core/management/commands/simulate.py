import json
from argparse import ArgumentParser
from collections.abc import Mapping
from decimal import Decimal, InvalidOperation

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from dmpsite.money import Money
from dmpsite.tables.numbers import NumberError, parse_number
from funds.core.management.commands._files import FileCommand, refusal, rows, table
from funds.core.management.commands.allocate import read_scenario_file
from funds.engine import Scenario, ScenarioError, load_scenario
from funds.engine.simulation import (
    MAX_RUNS,
    Auctions,
    Estimate,
    Figures,
    Model,
    ModelError,
    Report,
    Stress,
    parse_loss,
    report_document,
    run_documents,
    simulate,
)
from funds.engine.simulation.losses import SPELLINGS, require_whole
from funds.engine.simulation.report import LABEL
from funds.engine.simulation.running import MAX_WORKERS, check_request
from funds.engine.sizing.stress import summarise_stress

_BIDDING = {
    "share_percent": "of the loss that the auctions realise",
    "bid_percent": "chance that a member bids",
    "spread_percent": "of an auction's loss by which a loser can be short",
    "threshold_percent": "of an auction's loss beyond which a bid is poor, where the rulebook has such a line",
}


class Command(FileCommand):
    help = (
        "Run many drawn losses in place of a scenario's events, and report who would pay. Needs no database. "
        "Exits with 2 on bad input."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("scenario", metavar="SCENARIO.json", help="a scenario file, or - for standard input")
        source = parser.add_mutually_exclusive_group(required=True)
        source.add_argument("--loss", help=", ".join(SPELLINGS.values()))
        source.add_argument("--stress", metavar="FILE", help="a file of members' stress losses to draw from")
        parser.add_argument("--runs", type=int, default=10_000, help=f"default: 10,000; at most {MAX_RUNS:,}")
        parser.add_argument("--seed", type=int, default=0, help="default: 0")
        parser.add_argument("--workers", type=int, default=1, help="processes; they change no figure (default: 1)")
        parser.add_argument("--json", action="store_true", help="print the result as JSON")
        parser.add_argument("--run", type=int, metavar="N", help="print only run N, as one scenario to a line")
        who = parser.add_argument_group("who defaults (default: the scenario's defaulter)")
        who.add_argument("--two-member-percent", type=int, metavar="P", help="members default, two in P%% of runs")
        bidding = parser.add_argument_group("bidding (default: no auctions)")
        bidding.add_argument("--auctions", type=int, metavar="N", help="auctions in each default")
        for name, words in _BIDDING.items():
            help = f"{words} (default: {getattr(Auctions, name)})"
            bidding.add_argument(f"--{name.replace('_', '-')}", type=int, metavar="P", help=help)
        stress = parser.add_argument_group("with --stress")
        stress.add_argument("--largest", action="store_true", help="the day's largest members default, not any")
        stress.add_argument("--scale-percent", type=int, metavar="P", help="of each stress loss (default: 100)")
        stress.add_argument("--dates", choices=["dmy", "mdy"], help="whether the day or the month comes first")
        stress.add_argument("--decimal", choices=["point", "comma"], help="the mark before the decimals")
        stress.add_argument("--sheet", help="the sheet to read, where several would fit")

    def calculate(self) -> str:
        options = self.options
        try:
            check_request(options["runs"], options["seed"])
            require_whole("workers", "the number of workers", options["workers"], 1, MAX_WORKERS)
            model = self._model(load_scenario(read_scenario_file(options["scenario"])))
            if options["run"] is not None:
                return "\n".join(map(json.dumps, run_documents(model, options["seed"], options["run"])))
            report = self._simulate(model)
        except ScenarioError as error:
            raise refusal("\n".join(f"{options['scenario']}: {problem}" for problem in error.problems)) from None
        except ModelError as error:
            raise refusal(f"--loss: {error}" if error.field == "loss" and options["loss"] else str(error)) from None
        except KeyboardInterrupt:
            raise SystemExit(130) from None
        return json.dumps(report_document(report)) if options["json"] else _text(model, report)

    def _model(self, scenario: Scenario) -> Model:
        options, pairs = self.options, self.options["two_member_percent"]
        terms = {name: options[name] for name in _BIDDING if options[name] is not None}
        if terms and not options["auctions"]:
            raise refusal(f"--{next(iter(terms)).replace('_', '-')} needs --auctions")
        auctions = Auctions(options["auctions"], **terms) if options["auctions"] else None
        if options["stress"] is None:
            if options["largest"] or options["scale_percent"] is not None:
                raise refusal("--largest and --scale-percent need --stress")
            return Model(scenario, parse_loss(options["loss"], scenario.currency, _number), auctions, pairs)
        columns = self.read("stress", options["stress"], scenario.currency)
        members = {member.id for member in scenario.members}
        if strangers := set(columns["member"]) - members:
            self.warn(f"left out, as they are not members in the scenario: {', '.join(sorted(strangers))}")
        days = summarise_stress(rows(columns, "date", "scenario", "member", "loss"), strangers)
        scale = 100 if options["scale_percent"] is None else options["scale_percent"]
        stress = Stress.from_days(days, members, largest=options["largest"], scale_percent=scale)
        return Model(scenario, stress, auctions, pairs or 0)

    def _simulate(self, model: Model) -> Report:
        runs, console = self.options["runs"], Console(file=self.options.get("stderr"), stderr=True)
        # Redrawn by hand, since a thread that redraws would not survive the workers' fork safely.
        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        with Progress(*columns, console=console, auto_refresh=False, redirect_stdout=False) as bar:
            task = bar.add_task("Simulating", total=runs)
            return simulate(
                model,
                runs,
                self.options["seed"],
                workers=self.options["workers"],
                progress=lambda done: bar.update(task, completed=done, refresh=True),
            )


def _number(text: str) -> Decimal:
    """Return a number read as a scenario file writes it, or else as a form takes it, such as `900m`."""
    try:
        return Decimal(text)
    except InvalidOperation as not_plain:
        try:
            return parse_number(text, decimal="point")
        except NumberError:
            raise not_plain from None


def _text(model: Model, report: Report) -> str:
    def money(minor: int) -> str:
        return Money(minor, report.currency).figure

    def interval(estimate: Estimate[int]) -> str:
        low, high = estimate.low, estimate.high
        return "too few runs" if low is None or high is None else f"{money(low)} to {money(high)}"

    def part(heading: str, figures: Mapping[str, Figures]) -> str:
        lines = [(heading, "Reached", "95% interval", "Expected", "95% interval", "Worst 1%", "95% interval")]
        for name, (_, chance, mean, tail, _) in figures.items():
            reached = (f"{chance.value:.2%}", f"{chance.low:.2%} to {chance.high:.2%}")
            lines.append((name, *reached, money(mean.value), interval(mean), money(tail.value), interval(tail)))
        return table(lines)

    heading = f"{model.rules.title_and_version}, in {report.currency}: {report.runs:,} runs from seed {report.seed}."
    heading = "\n".join(filter(None, [heading, model.rules.caveat]))
    layers = {model.layers[key]: figures for key, figures in report.layers.items()}
    loss = f"Loss: {model.loss.describe(report.currency)}."
    return "\n\n".join([f"{heading}\n{loss}\n{LABEL}", part("Layer", layers), part("Member", report.members)])
