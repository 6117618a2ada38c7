from argparse import ArgumentParser
from typing import Any

from django.core.management import CommandError

from dmpsite.work import runner
from dmpsite.work.command import ProcessCommand


class Command(ProcessCommand):
    help = "Run one job that is due, in this process."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("number", type=int, help="as shown under Workers and jobs")

    def handle(self, *args: Any, number: int, **options: Any) -> None:
        if not runner.run(number):
            raise CommandError(f"Job {number} was not done: it failed, must wait, is parked, or is not there to run.")
