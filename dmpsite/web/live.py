"""Live updates: who learns of changes to accounts, and of trouble with the workers."""

from collections.abc import Collection, Hashable, Iterator

from dmpsite.accounts.models import User
from dmpsite.web.push.subjects import Act, Readers, Subject, Wake, only_ids
from dmpsite.work import trouble


def _staff() -> Readers:
    return User.objects.filter(firm=None)


def trouble_banner() -> Iterator[Subject]:
    yield Subject("trouble", trouble.problems(), _staff)


def own_account(acts: list[Act]) -> Iterator[Wake]:
    """Yield a wake for users who signed in, which brings a new CSRF token, or out, which other tabs should show."""
    if users := {act.actor_id or 0 for act in acts if act.action in ("sign_in.done", "sign_in.ended")}:
        yield Wake(User.objects.filter(pk__in=users))


def administration(users: Collection[int]) -> Iterator[tuple[int, Hashable]]:
    return ((pk, "administrator") for pk in only_ids(User.objects.filter(is_administrator=True)) if pk in users)
