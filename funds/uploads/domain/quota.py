"""The quota of file storage that one user may fill."""

from dataclasses import dataclass

from django.conf import settings
from django.db.models import QuerySet

from dmpsite.accounts.models import User
from dmpsite.db import locks
from dmpsite.errors import Refused
from dmpsite.tables.limits import MEGABYTE
from funds.uploads.models import Upload
from funds.uploads.targets import UploadsExtension


class OverQuota(Refused):
    code = "over_quota"


@dataclass(frozen=True)
class Usage:
    files: int
    bytes: int
    most_files: int
    most_bytes: int

    def __str__(self) -> str:
        megabytes = f"{-(-self.bytes // MEGABYTE):,} of your {self.most_bytes // MEGABYTE:,} MB"
        return f"You are using {megabytes}, and {self.files:,} of your {self.most_files:,} files."


def held(user: User) -> QuerySet[Upload]:
    return Upload.objects.filter(user=user).exclude(path="")


def usage(user: User) -> Usage:
    sizes = UploadsExtension.collect(lambda app: app.stored_file_sizes(user))
    return Usage(len(sizes), sum(sizes), settings.UPLOAD_QUOTA_FILES, settings.UPLOAD_QUOTA_MB * MEGABYTE)


def require_room(user: User, size: int) -> None:
    """Refuse a file for which the user's quota has no room. Call it before writing the file, to spare the disk."""
    used = usage(user)
    if used.files >= used.most_files or used.bytes + size > used.most_bytes:
        raise OverQuota(
            f"Your quota has no room for this file. {used} Under “Your uploads”, confirm or discard the files that "
            "wait for you. A pack's attachment stops counting after 7 days. Or ask a colleague to upload it.",
            field="file",
        )


def lock_and_recheck_quota(user: User, size: int) -> None:
    """Check the quota again in the transaction that stores the row, where the user's uploads take turns."""
    locks.take(Upload(pk=-user.pk), shared=False)  # no upload has a negative id
    require_room(user, size)
