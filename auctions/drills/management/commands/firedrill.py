import json
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError
from django.db import Error

from auctions.drills.services import firedrill
from dmpsite import keys
from dmpsite.errors import Refused
from funds.core.domain import scenarios
from funds.core.domain.summary import mask
from funds.core.models import Default
from funds.core.services import allocations
from funds.engine import RULEBOOKS
from funds.engine.limits import MAX_MEMBERS


class Command(BaseCommand):
    help = "Play a whole default as a drill, with invented members, against the running installation."
    requires_system_checks: list[str] = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--rulebook", choices=list(RULEBOOKS), default=next(iter(RULEBOOKS)))
        parser.add_argument("--members", type=int, default=25, help="surviving members; default: 25")
        parser.add_argument("--seed", type=int, default=1, help="fixes every figure; default: 1")
        parser.add_argument(
            "--json", action="store_true", help="print what the database holds, as `allocate --json` does"
        )
        parser.add_argument("--export", type=Path, metavar="FILE", help="write the scenario file")

    def handle(self, *args: Any, rulebook: str, members: int, seed: int, export: Path | None, **options: Any) -> None:
        if not firedrill.FEWEST_MEMBERS <= members <= MAX_MEMBERS:
            raise CommandError(f"--members must be from {firedrill.FEWEST_MEMBERS} to {MAX_MEMBERS}.", returncode=2)
        if export and (export.is_dir() or not export.parent.is_dir()):
            raise CommandError(f"--export: {export} is not a file in a folder that exists.", returncode=2)
        report = (lambda step: None) if options["json"] else self.stdout.write
        try:
            self._require_installation()
            default = firedrill.play(rulebook, members, seed, report=report)
            if export:
                export.write_text(json.dumps(scenarios.export(default), indent=1) + "\n")
        except (Refused, keys.MissingKey, OSError) as error:
            raise CommandError(str(error)) from None
        if options["json"]:
            self.stdout.write(json.dumps(allocations.stored_result(default)))
        else:
            self._describe(default)

    def _require_installation(self) -> None:
        engine, name = settings.DATABASES["default"]["ENGINE"], settings.DATABASES["default"]["NAME"]
        missing = "No worker is running: no installation answers. Start one (`make demo`) with the same DMP_HOME."
        if engine.endswith("sqlite3") and isinstance(name, Path) and not name.exists():
            raise Refused(missing)
        try:
            firedrill.require_worker()
        except Error:
            raise Refused(missing) from None
        keys.require_secrets()

    def _describe(self, default: Default) -> None:
        allocation = default.allocations.all()[0]
        outcome = mask(allocation.summary, allocation.defaulted_members, default.rules, default.currency, {}, ())
        rows = [("Net loss", outcome.net_loss), *((layer.title, layer.borne) for layer in outcome.layers)]
        self.stdout.write("")
        for title, amount in [*rows, ("Uncovered", outcome.uncovered)]:
            self.stdout.write(f"{title:<45}{outcome.money(amount)!s:>28}")
        self.stdout.write(f"\n{settings.SITE_URL}{default.get_absolute_url()}waterfall/")
