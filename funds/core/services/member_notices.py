"""Notices about a service or a default. Those to a member go to its users who read the firm's figures."""

from collections.abc import Iterable, Mapping

from django.db.models import QuerySet

from dmpsite.accounts.models import User
from dmpsite.notices.services import notify, notify_each
from funds.core import access
from funds.core.models import Default, Service


def notify_about(users: Iterable[User], about: Service | Default, subject: str, body: str, url: str = "") -> None:
    """Send one notice to each user, marked if it is about a drill. The service's staff see any failed e-mail."""
    service_id = about.service_id if isinstance(about, Default) else about.pk
    notify(users, subject, body, url, drill=about.is_drill, service_id=service_id)


def tell_members(
    about: Service | Default, subject: str, bodies: Mapping[str, str], url: str, *, but: QuerySet[User] | None = None
) -> None:
    """Send each member the body that stands under its id. The users in `but` are left out."""
    service = about.service if isinstance(about, Default) else about
    by_firm = {firm: bodies[code] for code, firm in service.memberships.values_list("code", "firm") if code in bodies}
    users = access.role_holders(service, access.BIDDER, access.RISK).filter(firm__in=list(by_firm))
    users = users if but is None else users.exclude(pk__in=but)
    if len(texts := set(by_firm.values())) == 1:  # the database copies one text faster
        notify_about(users, about, subject, texts.pop(), url)
    else:
        messages = ((user, subject, by_firm[user.firm_id or 0], url) for user in users)
        notify_each(messages, drill=about.is_drill, service_id=service.pk)
