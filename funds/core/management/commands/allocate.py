import gc
import json
import sys
from argparse import ArgumentParser
from typing import Any

from django.core.management.base import BaseCommand

from funds.core.management.commands._files import write_output
from funds.engine import ScenarioError, allocate, load_scenario, result_document
from funds.engine.limits import MAX_BYTES
from funds.engine.problems import refusal
from funds.engine.report import report
from funds.engine.result import Result


class Command(BaseCommand):
    help = "Allocate the loss of each scenario file. Needs no database. Exits with 2 if any file is invalid."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("files", nargs="+", metavar="FILE", help="a scenario file, or - for standard input")
        parser.add_argument("--json", action="store_true", help="print one JSON result for each file, one to a line")
        parser.add_argument("--explain", action="store_true", help="add the working behind each line")

    def handle(self, *args: Any, **options: Any) -> None:
        # A large scenario is millions of small objects that all stay alive, so the collector would only rescan them.
        gc.disable()
        try:
            results = self._allocate_all(options["files"], options["explain"])
            for number, (name, result) in enumerate(zip(options["files"], results, strict=True)):
                if options["json"]:
                    document = result_document(result, explain=options["explain"])
                    write_output(self.stdout, json.dumps(document, check_circular=False))
                else:
                    write_output(self.stdout, ("\n" if number else "") + "\n".join([name, *report(result)]))
        finally:
            gc.enable()

    def _allocate_all(self, names: list[str], explain: bool) -> list[Result]:
        """Return each file's result, or exit if any is invalid, so that results always line up with their files."""
        results = []
        for name in names:
            try:
                results.append(allocate(load_scenario(read_scenario_file(name)), explain=explain))
            except ScenarioError as error:
                for problem in error.problems:
                    self.stderr.write(f"{name}: {problem}")
        if len(results) < len(names):
            raise SystemExit(2)
        return results


def read_scenario_file(name: str) -> bytes:
    """Return a file's bytes up to one past the limit, which is enough to refuse it."""
    try:
        if name == "-":
            return sys.stdin.buffer.read(MAX_BYTES + 1)
        with open(name, "rb") as file:
            return file.read(MAX_BYTES + 1)
    except OSError as error:
        raise refusal("", f"cannot be read: {error.strerror}") from None
