from typing import Any

from django.contrib.auth.management.commands import createsuperuser
from django.core.management.base import CommandError


class Command(createsuperuser.Command):
    help = "Backstop has no superuser. See create_administrators."
    requires_migrations_checks = False

    def handle(self, *args: Any, **options: Any) -> None:
        raise CommandError(
            "Backstop has no superuser, and its set-up needs two people. Run:\n"
            '  manage.py create_administrators "Ada Example <ada@example.com>" "Ben Example <ben@example.com>"'
        )
