"""Zip files, opened within the limits."""

import io
import zipfile
import zlib
from collections.abc import Iterator

from dmpsite.tables import limits
from dmpsite.tables.problems import FileRefused, quoted

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, NotImplementedError, ValueError)
_DAMAGED = "the zip or XLSX file is damaged or cut short; save or send it again"


def open_zip(data: bytes) -> zipfile.ZipFile:
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except _DAMAGE:
        raise FileRefused(_DAMAGED) from None
    entries = archive.infolist()
    if len(entries) > limits.ZIPPED_FILES:
        raise FileRefused(f"the zip holds more than the limit of {limits.ZIPPED_FILES:,} files")
    # zipfile yields no more than an entry's stated size, so the stated sizes can be trusted.
    size = sum(entry.file_size for entry in entries)
    if size > limits.UNZIPPED_BYTES:
        raise FileRefused(f"the unzipped size is over the limit of {limits.UNZIPPED_BYTES // limits.MEGABYTE:,} MB")
    if size > max(50 * limits.MEGABYTE, limits.COMPRESSION * len(data)):
        raise FileRefused(f"the unzipped size is over the limit of {limits.COMPRESSION} times the file's own")
    if any(entry.flag_bits & 1 for entry in entries):
        raise FileRefused("the zip is protected by a password; zip it again without one")
    if any(entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for entry in entries):
        raise FileRefused("the zip uses an unusual compression; zip it again with the standard one (deflate)")
    return archive


def documents(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """Return the files that someone put in the zip, without what their operating system added."""
    found = []
    for entry in archive.infolist():
        name = entry.filename.replace("\\", "/").rpartition("/")[2].lower()
        if name and name[0] != "." and name not in ("thumbs.db", "desktop.ini") and "__MACOSX" not in entry.filename:
            found.append(entry)
    return found


def chunks(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Iterator[bytes]:
    try:
        with archive.open(entry) as stream:
            while chunk := stream.read(32_768):
                yield chunk
    except _DAMAGE:
        raise FileRefused(_DAMAGED) from None


def unzipped(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    if entry.file_size > limits.FILE_BYTES:
        limit = limits.FILE_BYTES // limits.MEGABYTE
        raise FileRefused(f"the unzipped size of {quoted(entry.filename)} is over the limit of {limit:,} MB")
    return b"".join(chunks(archive, entry))
