"""The one two-person mechanism. Each thing that needs approval is a `Kind`, listed in its app's extension."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import datetime
from functools import cache
from typing import Any, NamedTuple

from django.db import transaction
from django.db.models import Q, QuerySet

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import clock, locks
from dmpsite.errors import NotAllowed, Refused, require_reason
from dmpsite.notices.services import notify
from dmpsite.tables.table import Cell
from dmpsite.web.elements import Panel
from dmpsite.work import jobs
from funds.core import access
from funds.core.domain import linked_defaults, scenarios, standing_shares
from funds.core.domain.cash_interface import Cash
from funds.core.extension_points import FundsExtension
from funds.core.models import Default, Proposal, Service

State = Proposal.State


class Caveat(NamedTuple):
    """Something that an approver must accept in so many words."""

    sentence: str
    token: str  # changes with what is to be accepted
    names: Mapping[str, str] = {}  # the label of each party for which it must be accepted, by id

    @property
    def labelled(self) -> list[tuple[str, str]]:
        return list(self.names.items())

    def require_acceptance(self, accept: bool | str, names: Collection[str] | None) -> None:
        is_outdated = accept not in (True, False, "", self.token)
        again = "This has changed since you looked. " * is_outdated
        if self.names and names is not None:
            if is_outdated or set(names) != set(self.names):
                how = f"To approve, accept that by name for exactly these: {', '.join(self.names)}."
                raise Refused(f"{again}{self.sentence} {how}", code="not_accepted", field="accept_names")
        elif is_outdated or not accept:
            raise Refused(f"{again}{self.sentence} Accept that to approve.", code="not_accepted", field="accept")


class Kind:
    """A kind of proposal. `check` runs at proposal and at approval, then `apply`, all under the service's lock."""

    name: str
    for_administrators = False
    # A kind that changes the scenario gives its `edits`. It is then previewed, and lapses if the scenario changes.
    changes_scenario = False
    outlives_voiding = False
    # A declaration fixes the service's figures for good, so it must not miss work that fell due while no worker ran.
    is_declaration = False

    def further_services(self, proposal: Proposal) -> Iterable[int]:
        """Return the ids of the services that a proposal for the whole installation changes, to be locked too."""
        return ()

    def check(self, proposal: Proposal) -> None:
        """Raise Refused if the proposal does not fit the present state."""

    def edits(self, proposal: Proposal) -> Sequence[scenarios.Edit]:
        return ()

    def apply(self, proposal: Proposal) -> None:
        scenarios.apply(default_of(proposal), self.edits(proposal), proposal)

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        """Return labels and values that say what is proposed, masked for this reader."""
        return []

    def panels(self, proposal: Proposal, user: User) -> list[Panel]:
        """Return any further panels for the approver's page, such as a table of changes."""
        return []

    def shows_whole_service(self, proposal: Proposal) -> bool:
        """Return whether the proposal shows what a seat on any of the service's DMGs may hide."""
        return False

    def caveat(self, proposal: Proposal) -> Caveat | None:
        return None

    def destination(self, proposal: Proposal) -> str:
        """Return the URL of the page that shows the proposal's effect."""
        return proposal.default.get_absolute_url() if proposal.default else ""


@cache
def kinds() -> dict[str, Kind]:
    return {kind.name: kind() for kind in FundsExtension.collect(lambda app: app.proposal_kinds)}


def kind_of(proposal: Proposal) -> Kind:
    return kinds()[proposal.kind]


def default_of(proposal: Proposal) -> Default:
    assert proposal.default is not None
    return proposal.default


def service_of(proposal: Proposal) -> Service:
    assert proposal.service is not None
    return proposal.service


def overdue_since(proposal: Proposal) -> datetime | None:
    """Return the time from which a dated change that is being applied counts, however late that is done."""
    return proposal.effective_at if proposal.state == State.SCHEDULED else None


def details(proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
    """Return what is proposed, masked for this reader, and what it may do to the defaulter's other services."""
    warning = standing_shares.warning_for(proposal)
    return [*kind_of(proposal).details(proposal, user), *([("Other services", warning)] if warning else [])]


def lock_for_change(owner: Service | Default) -> None:
    """Lock, in one order, every service that `follow_change` may reach. It must be the transaction's first lock."""
    service = owner.service if isinstance(owner, Default) else owner
    for pk in [service.pk] if owner.is_drill else linked_defaults.services_linked_to(service.pk):
        locks.take(Service(pk=pk), shared=False)
    service.refresh_from_db()


def _lock_scope(proposal: Proposal, *, applying: bool = False) -> None:
    if proposal.service and applying and not proposal.is_drill:
        lock_for_change(proposal.service)
    elif proposal.service:
        locks.lock(proposal.service)
    else:
        for pk in sorted(kind_of(proposal).further_services(proposal)):
            locks.take(Service(pk=pk), shared=False)
        locks.take(Service(pk=0), shared=False)  # stands for the installation
    if proposal.default:
        proposal.default.refresh_from_db()


def _peers(proposal: Proposal) -> QuerySet[User]:
    if proposal.for_administrators:
        return User.objects.filter(is_administrator=True, is_active=True)
    return access.role_holders(service_of(proposal), access.MANAGER)


def approvers(proposal: Proposal) -> QuerySet[User]:
    others = _peers(proposal).exclude(pk=proposal.proposer_id)
    if proposal.service and kind_of(proposal).shows_whole_service(proposal):
        return others.exclude(pk__in=access.blinded_staff(proposal.service))
    if proposal.default and proposal.default.rules.hides_bidders_from_seated_staff:
        return others.exclude(seats__default=proposal.default)
    return others


def require_peer(user: User, proposal: Proposal) -> None:
    if not _peers(proposal).filter(pk=user.pk).exists():
        role = "fund administrator" if proposal.for_administrators else f"default manager of {proposal.service}"
        raise NotAllowed(f"Only a {role} may do this.")


def _check(proposal: Proposal) -> None:
    kind = kind_of(proposal)
    if proposal.default and proposal.default.state == Default.State.VOID and not kind.outlives_voiding:
        raise Refused("This default has been voided.")
    kind.check(proposal)
    if kind.changes_scenario:
        default = default_of(proposal)
        scenarios.run(default, scenarios.draft(default, kind.edits(proposal)))


def _record(actor: User | None, verb: str, proposal: Proposal) -> None:
    secrecy = log.SETUP if proposal.for_administrators else log.STAFF
    summary = f"{verb.capitalize()}: {proposal.title}"
    log.record(actor, f"proposal.{verb}", summary, proposal, secrecy=secrecy, proposal=proposal.pk, kind=proposal.kind)


def _notify(users: Iterable[User], proposal: Proposal, news: str, body: str) -> None:
    subject, url = f"{news}: {proposal.title}", proposal.get_absolute_url()
    notify(users, subject, body, url, drill=proposal.is_drill, service_id=proposal.service_id)


@transaction.atomic
def propose(
    user: User,
    kind: type[Kind],
    scope: Service | Default | None,
    title: str,
    payload: dict[str, Any],
    *,
    reason: str = "",
    effective_at: datetime | None = None,
    previewed: str = "",
) -> Proposal:
    """Store and return a proposal. `previewed` is the hash of the scenario that the proposer was shown, if any."""
    proposal = Proposal(
        kind=kind.name,
        for_administrators=kind.for_administrators,
        service=scope.service if isinstance(scope, Default) else scope,
        default=scope if isinstance(scope, Default) else None,
        title=title[:300],
        payload=payload,
        reason=reason,
        effective_at=effective_at,
        proposer=user,
    )
    _lock_scope(proposal)
    require_peer(user, proposal)
    if kind.changes_scenario:
        proposal.scenario_hash = default_of(proposal).scenario_hash
        if previewed and previewed != proposal.scenario_hash:
            raise Refused("The default has changed since this preview. Look at the new figures, then propose again.")
    _check(proposal)
    waiting = Proposal.objects.filter(state=State.PENDING, kind=kind.name, service=proposal.service, proposer=user)
    for twin in waiting.filter(default=proposal.default, title=proposal.title, effective_at=effective_at):
        if twin.payload == payload:
            return twin  # a double click
    proposal.proposed_at = clock.now()
    proposal.save()
    _record(user, "proposed", proposal)
    _notify(approvers(proposal), proposal, "For approval", f"{user} has proposed a change that needs a second person.")
    return proposal


def _lock_pending(user: User, proposal: Proposal, *also: str) -> None:
    _lock_scope(proposal, applying=True)
    proposal.refresh_from_db()
    require_peer(user, proposal)
    if proposal.state not in (State.PENDING, *also):
        raise Refused(f"This proposal is no longer waiting: it is {proposal.get_state_display().lower()}.")


def _decide(user: User | None, proposal: Proposal, state: str, remark: str = "") -> None:
    proposal.state, proposal.remark, proposal.decided_at = state, remark[:500], clock.now()
    proposal.decider = user or proposal.decider
    proposal.save()
    _record(user, str(state), proposal)


def _apply(proposal: Proposal) -> None:
    kind_of(proposal).apply(proposal)
    if proposal.service_id:
        follow_change(proposal.default or Service.objects.get(pk=proposal.service_id), proposal)


def follow_change(owner: Service | Default, proposal: Proposal) -> None:
    """Bring all that depends on a service's or default's state into step with it, and last what everyone owes."""
    for app in FundsExtension.installed():
        app.after_change(owner, proposal)
    Cash.provider().settle(owner, proposal)


def approve(user: User, proposal: Proposal, accept: bool | str = False, names: Collection[str] | None = None) -> None:
    """Approve a proposal. `accept` accepts its caveat: whatever that is, or only if it still has this token.

    Pages and the API also pass the `names` that the approver gave, which must be those of a caveat that has any.

    Dated changes that have fallen due come first, as they would have with a worker. They stay if this is refused.
    """
    lapsed, is_declaration = apply_due(proposal.service), kind_of(proposal).is_declaration
    for app in FundsExtension.installed() if is_declaration and proposal.is_pending else ():
        app.before_declaration(service_of(proposal))
    with transaction.atomic():
        _lock_pending(user, proposal)
        if is_declaration:  # one may have fallen due during the wait for the lock
            lapsed += _take_effect_in_order(fallen_due().filter(service=proposal.service))
            service_of(proposal).refresh_from_db()
        _approve(user, proposal, accept, names)
        for each in (each for each in lapsed if is_declaration and each.service_id):
            body = "It had fallen due, but no longer fitted. The default opens without it. The administrators know why."
            notify([user, proposal.proposer], f"Did not take effect: {each.title}", body, service_id=each.service_id)


def _approve(user: User, proposal: Proposal, accept: bool | str, names: Collection[str] | None) -> None:
    if user.pk == proposal.proposer_id:
        raise NotAllowed("You proposed this, so a second person must approve it.")
    if not approvers(proposal).filter(pk=user.pk).exists():
        raise NotAllowed("Under this rulebook only staff with no seat on the DMG approve.")
    _check(proposal)
    if caveat := kind_of(proposal).caveat(proposal):
        caveat.require_acceptance(accept, names)
        summary = f"Accepted: {caveat.sentence}"
        log.record(user, "proposal.accepted", summary, proposal, secrecy=log.NAMES, proposal=proposal.pk)
    if proposal.effective_at and proposal.effective_at > clock.now():
        _decide(user, proposal, State.SCHEDULED)
        jobs.enqueue("funds.take_effect", due_at=proposal.effective_at, proposal_id=proposal.pk)
    else:
        _decide(user, proposal, State.APPROVED)
        _apply(proposal)


def fallen_due(now: datetime | None = None) -> QuerySet[Proposal]:
    """Return the approved changes whose date has come but that have not been applied, in the order of their dates."""
    due = Proposal.objects.filter(state=State.SCHEDULED, effective_at__lte=now or clock.now())
    return due.order_by("effective_at", "pk")


def apply_due(service: Service | None) -> list[Proposal]:
    """Apply what has fallen due in a service and in the installation, and return what lapsed. Hold no lock yet."""
    return _take_effect_in_order(fallen_due().filter(Q(service=service) | Q(service=None)))


def _take_effect_in_order(due: Iterable[Proposal]) -> list[Proposal]:
    tried = list(due)
    for proposal in tried:
        _take_effect(proposal)
    return [each for each in tried if each.state == State.LAPSED]


def take_effect(proposal_id: int) -> None:
    """Apply a dated change after those that fell due before it, in whatever order their jobs are run."""
    proposal = Proposal.objects.get(pk=proposal_id)
    if proposal.state == State.SCHEDULED and proposal.effective_at and proposal.effective_at <= clock.now():
        due = list(fallen_due(proposal.effective_at).filter(Q(service=proposal.service) | Q(service=None)))
        _take_effect_in_order(due[: due.index(proposal) + 1] if proposal in due else ())


@transaction.atomic
def _take_effect(proposal: Proposal) -> None:
    """Apply an approved proposal whose effective date has come. If it no longer fits, it lapses and both are told."""
    _lock_scope(proposal, applying=True)
    proposal.refresh_from_db()
    if proposal.state != State.SCHEDULED:
        return
    try:
        with transaction.atomic():
            _check(proposal)
            _apply(proposal)
    except Refused as refusal:
        _decide(None, proposal, State.LAPSED, refusal.message)
        _notify(_peers(proposal), proposal, "Did not take effect", refusal.message)
    else:
        Proposal.objects.filter(pk=proposal.pk).update(state=State.APPROVED)
        _record(None, "applied", proposal)


@transaction.atomic
def decline(user: User, proposal: Proposal, reason: str) -> None:
    """Turn a proposal down, or withdraw one's own."""
    _lock_pending(user, proposal, State.SCHEDULED)
    if user.pk == proposal.proposer_id:
        _decide(user, proposal, State.WITHDRAWN, reason)
        return
    require_reason(reason, "Say why you decline it.")
    _decide(user, proposal, State.DECLINED, reason)
    _notify([proposal.proposer], proposal, "Declined", f"{user} declined it.")


def renew(user: User, proposal: Proposal) -> Proposal:
    """Propose a lapsed change again, against the scenario as it is now."""
    proposal.refresh_from_db()
    if user.pk != proposal.proposer_id:
        # Otherwise its author could approve their own change.
        raise NotAllowed("Only the person who proposed it can propose it again.")
    if proposal.state != State.LAPSED:
        raise Refused("Only a lapsed proposal can be proposed again.")
    scope = proposal.default or proposal.service
    return propose(user, type(kind_of(proposal)), scope, proposal.title, proposal.payload, reason=proposal.reason)


def waiting_for(user: User) -> QuerySet[Proposal]:
    """Return the pending proposals that this user could approve."""
    pending = access.proposals(user).filter(state=State.PENDING).exclude(proposer=user)
    if user.is_staff:
        return pending
    pending = pending.filter(for_administrators=False, service__in=access.services_as(user, access.MANAGER))
    if not (blinded := access.blinded_defaults(user)):
        return pending
    near = pending.filter(service__in=blinded.values("service"))
    hidden = [each.pk for each in near if kind_of(each).shows_whole_service(each)]
    return pending.exclude(default__in=blinded).exclude(pk__in=hidden)
