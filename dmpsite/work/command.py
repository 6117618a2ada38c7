from typing import Any

from django.core.management import BaseCommand, CommandError

from dmpsite import keys


class ProcessCommand(BaseCommand):
    """A command that runs one of the installation's long-lived processes."""

    requires_system_checks: list[str] = []

    def execute(self, *args: Any, **options: Any) -> Any:
        try:
            keys.require_secrets()
        except keys.MissingKey as error:
            raise CommandError(str(error)) from None
        return super().execute(*args, **options)
