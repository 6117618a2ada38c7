from argparse import ArgumentParser
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django.core.management.base import BaseCommand, CommandError
from django.db import DatabaseError, connection, transaction

from dmpsite import keys
from dmpsite.audit import checks
from dmpsite.audit.models import Entry, Head
from dmpsite.errors import Invalid
from funds.core.domain.auctions_interface import Auctions
from funds.core.models import Allocation
from funds.statements.domain import signed_files
from funds.statements.services import replay


@contextmanager
def _snapshot() -> Iterator[None]:
    """Hold one unchanging view of a database that is in use, without holding anybody up."""
    if connection.in_atomic_block:
        yield
    elif connection.vendor == "postgresql":
        with transaction.atomic(), connection.cursor() as cursor:
            cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")
            yield
    else:
        with connection.cursor() as cursor:
            cursor.execute("BEGIN DEFERRED")  # atomic() would take SQLite's write lock
            try:
                yield
            finally:
                cursor.execute("ROLLBACK")


class Command(BaseCommand):
    help = "Check the audit log and the records that it vouches for, and replay every stored allocation."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--head",
            action="append",
            default=[],
            metavar="FILE",
            help="an outside copy of a signed head: its JSON file, or the saved e-mail (may be repeated)",
        )
        parser.add_argument("--key", help="the published key file, or one public key in hexadecimal")

    def handle(self, *args: Any, **options: Any) -> None:
        try:
            published = signed_files.read_keys(options["key"])
            copies = [signed_files.read_signed(path) for path in options["head"]]
            if any(copy["body"].get("type") != "audit_head" for copy in copies):
                raise Invalid("--head takes a signed audit head, not a receipt or a statement.")
            with _snapshot():
                faults = [
                    *(fault for copy in copies for fault in checks.outside_faults(copy, published)),
                    *checks.chain_faults(),
                    *checks.head_faults(published),
                    *replay.faults(),
                    *Auctions.provider().record_faults(),
                ]
                entries, heads, allocations = (model.objects.count() for model in (Entry, Head, Allocation))
        except (Invalid, keys.MissingKey) as error:
            raise CommandError(str(error), returncode=2) from None
        except DatabaseError as error:
            raise CommandError(f"The database cannot be read: {error}", returncode=2) from None
        for fault in faults:
            self.stdout.write(fault)
        if faults:
            raise CommandError(f"The records are not intact. Faults found: {len(faults)}.")
        self.stdout.write(f"Intact: {entries} audit entries, {heads} signed heads, {allocations} allocations replayed.")
        if not copies:
            self.stdout.write("No outside copy was given (--head), so a rollback of the whole database would not show.")
        else:
            self.stdout.write(
                f"The log holds head {max(copy['body']['number'] for copy in copies)} as it was sent out."
            )
