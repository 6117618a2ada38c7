from collections.abc import Iterator

from django.http import HttpRequest

from dmpsite.notices import outbox
from dmpsite.slots import BANNERS, Panel
from dmpsite.web.pages import user_of
from funds.core.access.letters import OutboxAccess


@BANNERS.add()
def undelivered_mail(request: HttpRequest) -> Iterator[Panel]:
    """Yield a banner about mail that has been given up. It waits for a person, so only those who see it are told."""
    user = user_of(request)
    if user.firm_id is None and outbox.given_up().exists():
        count = OutboxAccess(user).letters().filter(next_try_at=None).count()
        if count:
            yield Panel("funds/core/letters/banner.html", {"count": count})
