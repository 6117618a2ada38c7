from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError, call_command
from django.db import Error

from auctions.demo import sample
from dmpsite.db import demo_database
from dmpsite.errors import Refused
from dmpsite.work.models import Heartbeat


class Command(BaseCommand):
    help = "Migrate the demo's database and load its sample. `demo` runs this for you."
    requires_system_checks: list[str] = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--empty", action="store_true", help="load two administrators and nothing else")

    def handle(self, *args: Any, empty: bool, **options: Any) -> None:
        if not settings.DMP_DEMO:
            raise CommandError("This is not a demo installation. Run `demo` instead.")
        try:
            demo_database.mark_database_as_demo()
        except Refused as refusal:
            raise CommandError(refusal.message) from None
        except Error as error:
            raise CommandError(f"The database does not answer: {error}") from None
        call_command("migrate", verbosity=0, skip_checks=True)
        sample.load(empty=empty)
        Heartbeat.objects.all().delete()  # one left by the last run must not pass for a live worker
