"""Whose open pages learn of changes to services, defaults and proposals. It mirrors `funds.access`."""

from collections.abc import Collection, Hashable, Iterator
from functools import partial

from django.db.models import Count, Max, Q

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.push.slots import ACTS, AUDITED, GRANTS, Act, Readers, Subject, Wake
from funds import access
from funds.access import AUDITOR, BIDDER, MANAGER, RISK
from funds.models import Default, Membership, Proposal, Role, Seat


def staff(service_id: int) -> Readers:
    return access.role_holders(service_id, MANAGER, AUDITOR)


def staff_with_names(service_id: int) -> Readers:
    """Defaults of one service share balances, so a seat that hides bidders in one hides them in all."""
    seats = Seat.objects.filter(default__service=service_id, user__firm=None).select_related("default")
    blinded = {seat.user_id for seat in seats if seat.default.rules.hides_bidders_from_seated_staff}
    return staff(service_id).filter(~Q(pk__in=blinded) | Q(pk__in=access.role_holders(service_id, AUDITOR)))


def everyone(service_id: int) -> Readers:
    return access.role_holders(service_id, *Role.Name.values)


def readers_of(default_id: int, service_id: int) -> Readers:
    survivors = Default.objects.filter(pk=default_id).values("survivors__firm")
    return everyone(service_id).filter(Q(firm=None) | Q(firm__is_agent=True) | Q(firm__in=survivors))


def party_readers(service_id: int, party: str) -> Readers:
    """Who reads this member's own figures."""
    firms = Membership.objects.filter(service=service_id, code=party).values("firm")
    return access.role_holders(service_id, BIDDER, RISK).filter(firm__in=firms)


def not_kept_from_bidding(readers: Readers, default_id: int | None) -> Readers:
    """A DMG that may not bid is not told even its own firm's part."""
    default = Default.objects.filter(pk=default_id or 0).first()
    return readers.exclude(seats__default=default) if default and not default.dmg_may_bid else readers


def _administrators() -> Readers:
    return User.objects.filter(is_administrator=True)


@ACTS.add()
def staff_follow_the_log(acts: list[Act]) -> Iterator[Wake]:
    """Staff are woken by each entry that they may read."""
    open_to_all = {act.service_id for act in acts if act.secrecy == log.STAFF and not act.firm_id}
    for service_id in {act.service_id for act in acts}:
        if service_id is not None:
            yield Wake(staff(service_id) if service_id in open_to_all else staff_with_names(service_id))


@ACTS.add()
def colleagues_follow_their_firm(acts: list[Act]) -> Iterator[Wake]:
    """What a member's user does for the firm. A look is the user's own, since colleagues may not share the right."""
    firms: dict[tuple[int, int | None], set[int]] = {}
    for act in acts:
        if act.firm_id and act.service_id and act.secrecy == log.NAMES and act.action != "looked":
            firms.setdefault((act.service_id, act.default_id), set()).add(act.firm_id)
    for (service_id, default_id), ids in firms.items():
        yield Wake(
            not_kept_from_bidding(access.role_holders(service_id, BIDDER, RISK).filter(firm__in=ids), default_id)
        )


@AUDITED.add()
def defaults() -> Iterator[Subject]:
    for pk, service_id, *facts in Default.objects.values_list("pk", "service", "state", "version", "allocated_version"):
        yield Subject(("default", pk), facts, partial(readers_of, pk, service_id))


def _proposal_readers(service_id: int | None, for_administrators: bool) -> Readers:
    auditors = access.roles_in_force().filter(name=AUDITOR)
    auditors = auditors.filter(service=service_id) if service_id else auditors.filter(service__is_drill=False)
    deciders = _administrators() if for_administrators else access.role_holders(service_id or 0, MANAGER)
    return User.objects.filter(Q(pk__in=auditors.values("user")) | Q(pk__in=deciders))


@AUDITED.add()
def proposals() -> Iterator[Subject]:
    waiting = (Count("pk", filter=Q(state=state)) for state in (Proposal.State.PENDING, Proposal.State.SCHEDULED))
    groups = Proposal.objects.order_by().values_list("service", "for_administrators")
    counted = groups.annotate(last=Max("pk"), **dict(zip(("pending", "scheduled"), waiting, strict=True)))
    for service_id, for_administrators, *facts in counted:
        readers = partial(_proposal_readers, service_id, for_administrators)
        yield Subject(("proposals", service_id, for_administrators), facts, readers)


@GRANTS.add()
def roles_and_seats(users: Collection[int]) -> Iterator[tuple[int, Hashable]]:
    for user, *role in access.roles_in_force().filter(user__in=users).order_by().values_list("user", "service", "name"):
        yield user, ("role", *role)
    for user, default in Seat.objects.filter(user__in=users).order_by().values_list("user", "default"):
        yield user, ("seat", default)
