"""Stored files. One stays only while a row points to it, and a full disk is a refusal in words.

Storage has no transactions. So a file is marked as in doubt before it is written or let go, and the database then
settles whether it stays. If the process dies first, the mark leads the worker to it. An unmarked file is never deleted.
"""

import errno
import logging
import sqlite3
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from datetime import timedelta

import psycopg
from django.core.files.base import ContentFile, File
from django.core.files.storage import default_storage
from django.db import Error as DatabaseFault
from django.db import transaction

from dmpsite.db import clock
from dmpsite.errors import Refused, safe_cause
from dmpsite.extension_points import SiteExtension

MARKS = "in-doubt"
ABANDONED_AFTER = timedelta(hours=6)  # far longer than any file takes to build

logger = logging.getLogger(__name__)
_written: ContextVar[list[str]] = ContextVar("written")


class DiskFull(Refused):
    status = 507
    code = "storage_full"

    def __init__(self) -> None:
        super().__init__("The server's disk is full. Ask whoever runs Backstop to make room, then try again.")


def is_disk_full(error: BaseException | None) -> bool:
    """Return whether the error, or one it wraps, means a full disk. The database's count too: it may share the disk."""
    if error is None:
        return False
    return (
        (isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG))
        or getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_FULL
        or isinstance(error, psycopg.errors.DiskFull)
        or is_disk_full(error.__cause__ or error.__context__)
    )


@contextmanager
def deleting_unreferenced_files() -> Iterator[None]:
    """Wrap a transaction and the files saved for it. However it ends, delete those files that no row points to."""
    outer, paths = _written.get(None), list[str]()
    token = _written.set(paths)
    try:
        yield
    except Exception as error:
        if isinstance(error, Refused) or not is_disk_full(error):
            raise
        logger.error("The disk is full (%s).", safe_cause(error))
        raise DiskFull from error
    finally:
        _written.reset(token)
        if outer is not None:
            outer += paths  # its transaction may yet fail
        else:
            for path in paths:
                with suppress(DatabaseFault, OSError):  # the mark stays
                    _settle(path)


def save(folder: str, file: File) -> str:
    """Save a file in the folder, and return its path. Call it inside `deleting_unreferenced_files`."""
    _written.get().append(path := f"{folder}/{uuid.uuid4().hex}")
    default_storage.save(_mark(path), ContentFile(b""))
    return default_storage.save(path, file)


def delete_file_after_commit(path: str) -> None:
    """Delete the file once the caller's transaction, which stops pointing to it, has committed."""
    with suppress(OSError):  # a full disk must not stop room being made
        if not default_storage.exists(_mark(path)):
            default_storage.save(_mark(path), ContentFile(b""))
    transaction.on_commit(lambda: _settle(path), robust=True)


def _mark(path: str) -> str:
    return f"{MARKS}/{path.replace('/', '.')}"


def _settle(path: str) -> None:
    if any(app.uses_file(path) for app in SiteExtension.installed()):
        transaction.on_commit(lambda: default_storage.delete(_mark(path)), robust=True)
    else:
        default_storage.delete(path)
        default_storage.delete(_mark(path))


def settle_abandoned() -> None:
    try:
        _, marks = default_storage.listdir(MARKS)
    except FileNotFoundError:
        return
    for name in marks:
        with suppress(FileNotFoundError):  # settled meanwhile
            if default_storage.get_modified_time(f"{MARKS}/{name}") < clock.now() - ABANDONED_AFTER:
                _settle(name.replace(".", "/"))
