"""The first steps of every auction service."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from django.db.models import QuerySet

from auctions.engine.formats import FormatError
from auctions.models import Round
from dmpsite.accounts.models import User
from dmpsite.db import locks
from dmpsite.errors import Invalid, Refused
from dmpsite.notices.services import notify
from funds import access
from funds.models import Default


def lock_as_manager(user: User, default: Default) -> access.Sight:
    locks.lock(default.service)
    default.refresh_from_db()
    sight = access.sight_of(user, default)
    sight.require_manager()
    require_open(default)
    return sight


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


def invited_users(round: Round) -> QuerySet[User]:
    members = access.role_holders(round.default.service_id, access.BIDDER, access.TRADER, access.RISK)
    return members.filter(firm__in=round.invitations.values("membership__firm"))


def managers(round: Round) -> QuerySet[User]:
    return access.role_holders(round.default.service_id, access.MANAGER)


def tell(users: Iterable[User], round: Round, subject: str, body: str) -> None:
    notify(users, f"{subject}: {round}", body, round.get_absolute_url(), drill=round.default.is_drill)
