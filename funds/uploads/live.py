"""Live updates by which an uploader's page follows the reading and storing of the file."""

from collections.abc import Callable, Iterator

from dmpsite.accounts.models import User
from dmpsite.web.push.slots import WORK, Wake
from funds.uploads.models import Upload


def _uploader(upload_id: int, **_: object) -> list[Wake]:
    return [Wake(User.objects.filter(pk__in=Upload.objects.filter(pk=upload_id).values("user")), "upload")]


@WORK.add()
def reading() -> Iterator[tuple[str, Callable[..., list[Wake]]]]:
    yield "uploads.work", _uploader
