from argparse import ArgumentParser
from typing import Any

from django.core.exceptions import ImproperlyConfigured
from django.core.management import BaseCommand, CommandError
from django.db import Error, connection

from dmpsite.db import roles


class Command(BaseCommand):
    help = "Give a PostgreSQL role what the app needs and no more. Run it as the tables' owner, after each `migrate`."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("role")

    def handle(self, *args: Any, role: str, **options: Any) -> None:
        if connection.vendor != "postgresql":
            raise CommandError("Only PostgreSQL has roles. Set DATABASE_URL.")
        try:
            roles.grant(role)
        except (ImproperlyConfigured, Error) as error:
            raise CommandError(str(error)) from None
        self.stdout.write(f"{role} can now run the app.")
