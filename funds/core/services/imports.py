"""The import of a scenario file as a drill in a service of its own, so that it can touch nothing live."""

import json
from pathlib import Path

from django.db import transaction

from dmpsite.accounts.models import Firm, User
from dmpsite.audit import log
from dmpsite.db import locks
from dmpsite.errors import Invalid, NotAllowed
from funds.core import access
from funds.core.domain import scenarios
from funds.core.domain.scenarios import Document, Edit
from funds.core.models import Default, Membership, Role, Service
from funds.core.services import declarations
from funds.engine import ScenarioError, parse_scenario
from funds.engine.allocation import rules_of
from funds.engine.versions import with_version

# Every line is stored with its working, so the app takes less than `allocate` does.
MOST_MEMBER_EVENTS = 500_000


def examples() -> dict[str, Path]:
    return {path.stem: path for path in (Path(__file__).parents[2] / "examples").glob("*.json")}


def may_import(user: User) -> bool:
    return access.services_as(user, *Role.STAFF).exists()


def require_importer(user: User) -> None:
    if not may_import(user):
        raise NotAllowed("Only default managers and auditors may import a scenario.")


@transaction.atomic
def import_drill(user: User, document: Document, colleague: User | None = None) -> Default:
    """Import and return a drill. A file can hold real bids, so only the user and the approving `colleague` see it."""
    require_importer(user)
    if colleague and colleague not in colleagues(user):
        raise Invalid("Name another default manager of one of your services.", field="colleague")
    try:
        scenario = parse_scenario(document)
    except ScenarioError as error:
        raise Invalid(f"{error}.", field="file") from None
    if len(scenario.members) * len(scenario.events) > MOST_MEMBER_EVENTS:
        raise Invalid(f"Members times events may come to at most {MOST_MEMBER_EVENTS:,} in an import.", field="file")
    if "\\u0000" in json.dumps(document):
        raise Invalid("The file holds a NUL character.", field="file")
    title = str(document.get("title") or "Imported scenario")[:200]
    service = Service.objects.create(name=title, rulebook=scenario.rulebook, currency=scenario.currency, is_drill=True)
    locks.lock(service)
    firms = [
        Firm(name=str(member.get("name") or member["id"])[:200], is_invented=True) for member in document["members"]
    ]
    Membership.objects.bulk_create(
        Membership(service=service, firm=firm, code=member.id).with_figures(
            {name: each.written(member.value(name)) for name, each in service.rules.member_facts.items()}
        )
        for firm, member in zip(Firm.objects.bulk_create(firms), scenario.members, strict=True)
    )
    for manager in filter(None, (user, colleague)):
        Role.objects.create(user=manager, service=service, name=Role.Name.MANAGER)
    opening = with_version({key: x for key, x in document.items() if key != "events"}, rules_of(scenario).version)
    default = declarations.open_default(service, title, opening, is_drill=True)
    titled = [{"title": f"{default.rules.words_for(e['type']).title} {e['id']}"} | e for e in document["events"]]
    scenarios.apply(default, [Edit(event) for event in titled], None)
    log.record(user, "default.imported", f"Imported “{title}” as a drill", default)
    return default


def colleagues(user: User) -> list[User]:
    shared = access.roles_in_force().filter(service__in=access.services_as(user, *Role.STAFF), name=access.MANAGER)
    return list(User.objects.filter(pk__in=shared.values("user"), is_robot=False).exclude(pk=user.pk))
