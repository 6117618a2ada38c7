"""The first steps of every auction service."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from django.db.models import Q, QuerySet

from auctions.core.models import Invitation, Mandate, Round
from auctions.engine.formats import FormatError
from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import locks
from dmpsite.errors import Invalid, NotAllowed, Refused, require_reason
from dmpsite.tables.pages import moment
from funds.core import access
from funds.core.models import Default, Membership, Proposal
from funds.core.services.member_notices import notify_about


def lock_as_manager(user: User, default: Default) -> access.DefaultAccess:
    locks.lock(default.service)
    default.refresh_from_db()
    reader = access.access_to_default(user, default)
    reader.require_manager()
    require_open(default)
    return reader


def lock_round(user: User, round: Round, *states: str) -> access.DefaultAccess:
    """Authorise a manager and return their access, after locking the round, which waits for every bid under way."""
    reader = lock_as_manager(user, round.default)
    locks.take(round, shared=False)
    round.refresh_from_db(fields=[field.name for field in Round._meta.concrete_fields if not field.is_relation])
    require_state(round, *states)
    return reader


def require_open(default: Default) -> None:
    if not default.is_open:
        raise Refused(f"This default is {default.state}.")


def require_state(round: Round, *states: str) -> None:
    if round.state not in states:
        raise Refused(f"{round} is not in a state for this. It is: {round.get_state_display().lower()}.")


@contextmanager
def refusing_format_errors() -> Iterator[None]:
    try:
        yield
    except FormatError as error:
        raise Invalid(str(error)) from None


def require_names(reader: access.DefaultAccess) -> None:
    if not reader.sees_names:
        raise NotAllowed("Under this rulebook only staff with no seat on the DMG do this.")


def require_manager_with_names(user: User, default: Default) -> None:
    reader = access.access_to_default(user, default)
    reader.require_manager()
    require_names(reader)


def require_public_reason(round: Round, reason: str) -> None:
    """Refuse a reason that is empty or names a bidder: every invited member reads it, and would learn who bid."""
    require_reason(reason)
    bidders = round.invitations.filter(membership__status=Membership.Status.ACTIVE)
    for name in bidders.values_list("membership__firm__name", flat=True):
        if name.casefold() in reason.casefold() and re.search(rf"(?<!\w){re.escape(name)}(?!\w)", reason, re.I):
            raise Invalid(f"Every invited member reads the reason, so take out “{name}”.", field="reason")


def _people_of(round: Round, invitations: QuerySet[Invitation]) -> QuerySet[User]:
    members = access.role_holders(round.default.service_id, access.BIDDER, access.TRADER, access.RISK)
    agents = Mandate.objects.in_force().filter(membership__in=invitations.values("membership")).values("agent")
    return members.filter(Q(firm__in=invitations.values("membership__firm")) | Q(firm__in=agents))


def invited_users(round: Round) -> QuerySet[User]:
    """Return the users to tell what every invited member learns: the members' own people, and their agents'."""
    return _people_of(round, round.invitations.all())


def users_of(round: Round, invitations: QuerySet[Invitation]) -> QuerySet[User]:
    """Return the users to tell of these members' own part. A DMG that may not bid learns nothing of who did."""
    people = _people_of(round, invitations)
    return people if round.default.dmg_may_bid else people.exclude(seats__default=round.default)


def own_users(round: Round, memberships: Iterable[int]) -> QuerySet[User]:
    """Return the users that `users_of` gives for these members, without the members' agents."""
    invitations = round.invitations.filter(membership__in=memberships)
    return users_of(round, invitations).filter(firm__in=invitations.values("membership__firm"))


def record_for_round(user: User | None, round: Round, action: str, summary: str, **detail: Any) -> None:
    log.record(user, action, summary, round.default, round=round.pk, **detail)


def record_for_bidder(user: User, invitation: Invitation, action: str, what: str, **detail: str) -> None:
    """Add an audit entry that names an invited member, and so is as secret as bidders' names."""
    round, code = invitation.round, invitation.membership.code
    record_for_round(user, round, action, f"{what} for {code} in {round}", secrecy=log.NAMES, member=code, **detail)


def local_time(round: Round, when: datetime) -> str:
    return moment(when, round.default.settings["time_zone"])


def lapse_proposals(round: Round, remark: str, *kinds: str) -> None:
    """Lapse the waiting proposals of these kinds that concern the round."""
    waiting = Proposal.objects.pending().filter(default=round.default, kind__in=kinds)
    stale = [p.pk for p in waiting if any(part["round"] == round.pk for part in p.payload.get("sales", [p.payload]))]
    Proposal.objects.filter(pk__in=stale).lapse(remark)


def managers(round: Round) -> QuerySet[User]:
    return access.role_holders(round.default.service_id, access.MANAGER)


def managers_with_names(round: Round) -> QuerySet[User]:
    hidden = round.default.rules.hides_bidders_from_seated_staff
    return managers(round).exclude(seats__default=round.default) if hidden else managers(round)


def notify_about_round(users: Iterable[User], round: Round, subject: str, body: str) -> None:
    notify_about(users, round.default, f"{subject}: {round} ({round.default.service})", body, round.get_absolute_url())


def notify_invited(round: Round, subject: str, body: str) -> None:
    notify_about_round(invited_users(round), round, subject, body)
