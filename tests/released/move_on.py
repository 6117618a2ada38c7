"""Moves each default of an installation to its rulebook's latest version, and prints the versions before and after."""

import json
import os

import django


def move_on():
    from dmpsite.work import runner
    from funds.core import access
    from funds.core.domain import scenarios
    from funds.core.models import Default
    from funds.core.services import approvals, rulebook_versions
    from funds.simulation.models import Simulation

    def versions(default):
        default.refresh_from_db()
        return [scenarios.export(default)["rulebook_version"], default.allocations.first().rulebook_version]

    moved = []
    for default in Default.objects.filter(is_drill=False).order_by("pk"):
        for latest in rulebook_versions.open_to(default)[:1]:
            proposer, approver, *_ = access.role_holders(default.service, access.MANAGER).filter(is_robot=False)
            before = versions(default)
            approvals.approve(
                approver, rulebook_versions.propose_version(proposer, default, latest.version, "Amended.")
            )
            runner.run_ready()
            moved.append(before + versions(default))
    return {"moved": moved, "simulations": [each.rules.version for each in Simulation.objects.all()]}


if __name__ == "__main__":
    os.environ["DJANGO_SETTINGS_MODULE"] = "dmpsite.settings"
    django.setup()
    print(json.dumps(move_on()))
