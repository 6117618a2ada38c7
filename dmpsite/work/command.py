from typing import Any

from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.core.management import BaseCommand, CommandError
from django.db import Error, connection
from django.db.migrations.executor import MigrationExecutor

from dmpsite import keys
from dmpsite.db import roles


def _check_database() -> None:
    try:
        roles.require_no_ownership()
        executor = MigrationExecutor(connection)
        if executor.migration_plan(executor.loader.graph.leaf_nodes()):
            raise ImproperlyConfigured("The database is not up to date. Run `migrate`, then `grant_app_role`.")
    except Error as error:
        raise ImproperlyConfigured(f"The database cannot be used: {error}") from None
    finally:
        # The process is about to fork, and a connection must never be shared.
        connection.close()
        getattr(connection, "close_pool", lambda: None)()


class ProcessCommand(BaseCommand):
    """A command that runs one of the installation's long-lived processes."""

    requires_system_checks: list[str] = []

    def execute(self, *args: Any, **options: Any) -> Any:
        try:
            keys.require_secrets()
            if not settings.DMP_DEMO:
                _check_database()
        except ImproperlyConfigured as error:
            raise CommandError(str(error)) from None
        return super().execute(*args, **options)
