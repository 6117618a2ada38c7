"""Making and changing sandboxes. They write no table but their own, the audit log and the queue of jobs."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

from django.db import transaction

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import clock, locks
from dmpsite.errors import Invalid, Refused
from dmpsite.money import Money, plain
from dmpsite.work import jobs
from funds.core import access as funds_access
from funds.core.models import Default, Membership, Service
from funds.core.services import declarations
from funds.engine import HOUSE, ScenarioError, allocate, parse_scenario, rulebook_version
from funds.engine.versions import with_version
from funds.engine.whatif import Assumptions, changes, find_thresholds, usual_assumptions
from funds.engine.whatif.changes import Document
from funds.engine.whatif.comparison import assumptions_with_usual_values
from funds.whatif import access
from funds.whatif.domain import figures
from funds.whatif.models import Sandbox


@contextmanager
def refusing_bad_changes() -> Iterator[None]:
    try:
        yield
    except ScenarioError as error:
        problems = [problem._replace(path=problem.path.rpartition(".")[2]) for problem in error.problems]
        if len(problems) == 1:
            raise Invalid(f"That cannot be: {problems[0].cause}.", field=problems[0].path) from None
        raise Invalid(f"That cannot be: {'; '.join(map(str, problems))}.") from None


@transaction.atomic
def create(
    user: User,
    service: Service,
    name: str,
    source: str,
    original: Document,
    default: Default | None = None,
    **more: Any,
) -> Sandbox:
    """Store and return a new sandbox. The caller has checked that the user may see `original`."""
    now, rules = clock.now(), rulebook_version(original["rulebook"], original.get("rulebook_version"))
    original = with_version(original, rules.version)
    sandbox = Sandbox.objects.create(
        service=service,
        default=default,
        owner=user,
        name=name[:200],
        source=source[:500],
        rulebook=rules.name,
        rulebook_version=rules.version,
        currency=original["currency"],
        original=original,
        created_at=now,
        changed_at=now,
        **{"scenario": original} | more,
    )
    log.record(user, "sandbox.created", f"Copied into sandbox {sandbox.pk}: {sandbox.source}", sandbox)
    _ask_for_thresholds(sandbox)
    return sandbox


@transaction.atomic
def copy_default(user: User, default: Default, name: str = "") -> Sandbox:
    default.refresh_from_db()
    document = funds_access.scenario(funds_access.access_to_default(user, default))
    source = f"The default of {default.title}, version {default.version}"
    return create(user, default.service, name or f"What if: {default.title}", source, document, default)


def service_today(user: User, service: Service, defaulter: Membership | None = None, margin: int = 0) -> Document:
    """Return a service's members and what they have left, as a scenario without events. Call it in a transaction."""
    locks.lock(service, shared=True)
    access.require_copier(funds_access.access_to_service(user, service))
    if defaulter and (defaulter.service_id != service.pk or defaulter.status != Membership.Status.ACTIVE):
        raise Invalid(f"Choose a member of {service} that is not in default.", field="defaulter")
    resources = {"margin": {HOUSE: plain(margin, service.currency)}}
    document = declarations.snapshot(service, defaulter, resources, net=True) | {"events": []}
    with refusing_bad_changes():
        parse_scenario(document)
    return document


@transaction.atomic
def copy_service(
    user: User, service: Service, defaulter: Membership | None, margin: int, loss: int, name: str = ""
) -> Sandbox:
    """Return a new sandbox of the service. With no `defaulter`, a notional firm with no contribution fails."""
    _require_size(loss, "loss")
    _require_size(margin, "margin")
    document = changes.add_loss(service_today(user, service, defaulter, margin), loss, "Loss")
    firm = defaulter.firm.name if defaulter else "a notional firm"
    return create(user, service, name or f"What if {firm} failed", f"{service}, with {firm} in default", document)


def save_copy(user: User, sandbox: Sandbox, name: str) -> Sandbox:
    found = access.sandbox(user, sandbox.pk)
    kept = {field: getattr(found, field) for field in ("scenario", "changes", "assumptions")}
    original = with_version(found.original, found.rulebook_version)
    return create(user, found.service, name, found.source, original, found.default, **kept)


def rename(user: User, sandbox: Sandbox, name: str) -> None:
    access.require_owner(user, sandbox)
    Sandbox.objects.filter(pk=sandbox.pk).update(name=name)
    sandbox.name = name


@transaction.atomic
def delete(user: User, sandbox: Sandbox) -> None:
    access.require_owner(user, sandbox)
    log.record(user, "sandbox.deleted", f"Deleted sandbox {sandbox.pk}", sandbox)
    sandbox.delete()


def _require_size(amount: int, field: str) -> None:
    if amount < 0:
        raise Invalid("Give a size without a minus sign.", field=field)


def _store(sandbox: Sandbox, document: Document, words: list[str]) -> None:
    values = {"scenario": document, "changes": words, "revision": sandbox.revision + 1, "thresholds": None}
    with transaction.atomic():
        unchanged = Sandbox.objects.filter(pk=sandbox.pk, revision=sandbox.revision)
        if not unchanged.update(**values, changed_at=clock.now()):
            raise Refused("The sandbox changed a moment ago. Look at it again, and repeat your change.")
        sandbox.refresh_from_db()
        _ask_for_thresholds(sandbox)


def _change(user: User, sandbox: Sandbox, change: Callable[[Document], Document], words: Callable[[], str]) -> None:
    """Apply a change to a sandbox and store it. The engine judges the change before any lock is taken."""
    access.require_owner(user, sandbox)
    follows = []
    with refusing_bad_changes():
        document = change(sandbox.scenario)
        scenario = parse_scenario(document)
        try:
            allocate(scenario, version=sandbox.rulebook_version)
        except ScenarioError:
            # A surplus that went to the defaulter's other services is needed here once the loss is larger.
            document = changes.without_transfers_out(document)
            allocate(parse_scenario(document), version=sandbox.rulebook_version)
            follows = ["Less is left over, so nothing passes to the defaulter's other services"]
    _store(sandbox, document, [*sandbox.changes, words(), *follows])


def _title(sandbox: Sandbox, event: str, lot: str = "") -> str:
    return figures.quoted_title(changes.find_event(sandbox.scenario, event), lot)


def event_currency(sandbox: Sandbox, event: str) -> str:
    with refusing_bad_changes():
        return changes.currency_of(sandbox.scenario, changes.find_event(sandbox.scenario, event))


def set_result(user: User, sandbox: Sandbox, event: str, amount: int) -> None:
    def words() -> str:
        size = abs(Money(amount, event_currency(sandbox, event)))
        field = changes.loss_field(sandbox.scenario, changes.find_event(sandbox.scenario, event))
        beyond = " besides the winning price" if field == "npv_change" else ""
        return f"{_title(sandbox, event)}: a {'loss' if amount < 0 else 'gain'} of {size}{beyond}"

    _change(user, sandbox, lambda document: changes.set_result(document, event, amount), words)


def set_bid(
    user: User, sandbox: Sandbox, event: str, member: str, price: int | None, *, lot: str = "", accepted: bool = True
) -> None:
    def words() -> str:
        bid = "does not bid" if price is None else f"bids {Money(price, event_currency(sandbox, event))}"
        verdict = "" if accepted or price is None else ", which is not accepted"
        return f"{_title(sandbox, event, lot)}: {access.names_in(sandbox)[member]} {bid}{verdict}"

    _change(user, sandbox, lambda d: changes.set_bid(d, event, member, price, lot=lot, accepted=accepted), words)


def set_winner(user: User, sandbox: Sandbox, event: str, member: str, *, lot: str = "") -> None:
    _change(
        user,
        sandbox,
        lambda document: changes.set_winner(document, event, member, lot=lot),
        lambda: f"{_title(sandbox, event, lot)}: {access.names_in(sandbox)[member]} wins",
    )


def move_event(user: User, sandbox: Sandbox, event: str, before: str = "") -> None:
    _change(
        user,
        sandbox,
        lambda document: changes.move_event(document, event, before),
        lambda: f"{_title(sandbox, event)} comes {f'before {_title(sandbox, before)}' if before else 'last'}",
    )


def remove_event(user: User, sandbox: Sandbox, event: str) -> None:
    _change(user, sandbox, lambda d: changes.remove_event(d, event), lambda: f"{_title(sandbox, event)} is removed")


def add_loss(user: User, sandbox: Sandbox, loss: int) -> None:
    _require_size(loss, "loss")
    _change(user, sandbox, lambda d: changes.add_loss(d, loss), lambda: f"A further loss of {sandbox.money(loss)}")


def add_auction(user: User, sandbox: Sandbox, title: str, winner: str, price: int, **terms: Any) -> None:
    """Add an auction to a sandbox. In `terms`, an integer is an amount in minor units and a Decimal is a weight."""
    written = {
        key: plain(x, sandbox.currency) if type(x) is int else f"{x:f}" if isinstance(x, Decimal) else x
        for key, x in terms.items()
        if x is not None
    }
    _change(
        user,
        sandbox,
        lambda document: changes.add_auction(document, title, winner, price, written),
        lambda: f"“{title}” is sold to {access.names_in(sandbox)[winner]} at {sandbox.money(price)}",
    )


def set_margin(user: User, sandbox: Sandbox, margin: int) -> None:
    _require_size(margin, "margin")
    words = f"The defaulter's house margin is {sandbox.money(margin)}"
    _change(user, sandbox, lambda document: changes.set_margin(document, margin), lambda: words)


def reset(user: User, sandbox: Sandbox) -> None:
    access.require_owner(user, sandbox)
    _store(sandbox, sandbox.original, [])


def assume(user: User, sandbox: Sandbox, given: Assumptions) -> None:
    """Store the assumptions that differ from the usual, so that the rest still follow later changes to the sandbox."""
    access.require_owner(user, sandbox)
    usual = usual_assumptions(sandbox.scenario)
    for name, value in vars(given).items():
        wanted = getattr(usual, name)
        if isinstance(value, Mapping) and (unknown := value.keys() - wanted.keys()):
            raise Invalid(f"The comparison needs none for “{min(unknown)}”.", field=name)
        if value is not None and wanted is None:
            raise Invalid("The comparison does not need this for this default.", field=name)
    with refusing_bad_changes():
        full = assumptions_with_usual_values(sandbox.scenario, given)
    chosen: dict[str, Any] = {}
    for name, value in vars(full).items():
        if isinstance(value, Mapping):
            chosen[name] = {id: x for id, x in value.items() if x != getattr(usual, name)[id]}
        elif value != getattr(usual, name):
            chosen[name] = value
    sandbox.assumptions = figures.stored_assumptions(Assumptions(**chosen))
    Sandbox.objects.filter(pk=sandbox.pk).update(assumptions=sandbox.assumptions, changed_at=clock.now())


def _ask_for_thresholds(sandbox: Sandbox) -> None:
    jobs.enqueue("whatif.thresholds", sandbox_id=sandbox.pk, revision=sandbox.revision)


def work_out_thresholds(sandbox_id: int, revision: int) -> None:
    waiting = Sandbox.objects.filter(pk=sandbox_id, revision=revision, thresholds__isnull=True)
    if sandbox := waiting.first():
        found = find_thresholds(parse_scenario(sandbox.scenario), version=sandbox.rulebook_version)
        waiting.update(thresholds=figures.stored_thresholds(found))
