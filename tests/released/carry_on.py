"""Takes each open default of an installation further: two more losses, then a correction of its first event."""

import json
import os

import django


def carry_on():
    from dmpsite import keys
    from dmpsite.work import runner
    from funds.core import access
    from funds.core.models import Default, Line
    from funds.core.services import approvals, events
    from funds.statements.models import Statement

    def approve(proposal):
        approvals.approve(approver, proposal)
        runner.run_ready()

    lines_added = []
    for default in Default.objects.filter(state=Default.State.OPEN, is_drill=False).order_by("pk"):
        proposer, approver, *_ = access.role_holders(default.service, access.MANAGER).filter(is_robot=False)
        type = "market" if "market" in default.rules.event_types else "general"
        before, stored = default.allocations.first(), Line.objects.count()
        for _ in range(2):
            approve(events.propose_event(proposer, default, {"type": type, "result": "-1000"}))
        if before.lines.exists() and default.rules.name.startswith("lch"):
            grown = default.allocations.first().lines.count() - before.lines.count()
            lines_added.append([Line.objects.count() - stored, grown])
        first = default.events.in_effect().filter(type=type).first()
        approve(events.propose_correction(proposer, first, {"type": type, "result": "-999"}, "It was mistyped."))
    return {
        "lines_added": lines_added,
        "behind": [default.pk for default in Default.objects.all() if default.allocated_version != default.version],
        "signed": [bool(keys.signer_of(each.document, keys.public_keys())) for each in Statement.objects.all()],
    }


if __name__ == "__main__":
    os.environ["DJANGO_SETTINGS_MODULE"] = "dmpsite.settings"
    django.setup()
    print(json.dumps(carry_on()))
