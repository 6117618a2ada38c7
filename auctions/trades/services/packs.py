"""A portfolio's pack: the files that staff attach, those that the worker builds, and the terms on which it is read."""

import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import IO, Any

from django.core.files.base import File
from django.db import OperationalError, transaction

from auctions.core.models import Invitation, Portfolio
from auctions.core.services.common import lock_as_manager
from auctions.trades.access import CHECKSUMS, Contents, PackAccess, present_contents
from auctions.trades.domain import holdings, sheets
from auctions.trades.models import Acceptance, Attachment, Pack
from auctions.trades.services import common
from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import clock, files, locks
from dmpsite.errors import Invalid, Refused
from dmpsite.tables import fpml, writer
from dmpsite.tables.limits import MEGABYTE
from funds.core import access as funds_access
from funds.uploads.domain import quota
from funds.uploads.services import checksum

ATTACHMENT_MEGABYTES = 100
ATTACHMENTS = 50
_RESERVED = re.compile(rf"(?i)(?:trades|summary)(?:-[AB])?\.(?:csv|xlsx|xml)|{CHECKSUMS}")


def _save(file: File) -> dict[str, Any]:
    sha256, size = checksum(file), file.size
    return {"path": files.save("packs", file), "size": size, "sha256": sha256}


def attach(user: User, portfolio: Portfolio, file: File) -> Attachment:
    """Attach a file to the portfolio's pack, replacing any of the same name, and return the attachment."""
    funds_access.access_to_default(user, portfolio.default).require_manager()
    name = re.sub(r"[^\w.-]+", "-", file.name or "").strip(".-")[-150:] or "file"
    if file.size > ATTACHMENT_MEGABYTES * MEGABYTE:
        raise Invalid(f"The file is over the limit of {ATTACHMENT_MEGABYTES} MB.", field="file")
    if _RESERVED.fullmatch(name):
        raise Invalid(f"The pack has a file of its own called {name}. Rename yours.", field="file")
    quota.require_room(user, file.size)
    with files.deleting_unreferenced_files():
        return _keep_attachment(user, portfolio, name, _save(file))


@transaction.atomic
def _keep_attachment(user: User, portfolio: Portfolio, name: str, saved: dict[str, Any]) -> Attachment:
    lock_as_manager(user, portfolio.default)
    present = portfolio.attachments.filter(until=None)
    if same := present.filter(name=name, sha256=saved["sha256"]).first():  # a double click voids no bids
        return same
    if present.exclude(name=name).count() >= ATTACHMENTS:
        raise Refused(f"A portfolio takes at most {ATTACHMENTS} files. Put them in a zip.")
    quota.lock_and_recheck_quota(user, saved["size"])
    common.new_version(user, portfolio, f"{name} has been attached.")
    present.filter(name=name).update(until=portfolio.version)
    log.record(user, "pack.attached", f"Attached {name} to {portfolio}", portfolio.default, sha256=saved["sha256"])
    return portfolio.attachments.create(name=name, since=portfolio.version, user=user, created_at=clock.now(), **saved)


@transaction.atomic
def detach(user: User, attachment: Attachment) -> None:
    portfolio = attachment.portfolio
    lock_as_manager(user, portfolio.default)
    attachment.refresh_from_db()
    if attachment.until is None:
        common.new_version(user, portfolio, f"{attachment.name} has been withdrawn.")
        attachment.until = portfolio.version
        attachment.save(update_fields=["until"])
        log.record(user, "pack.detached", f"Withdrew {attachment.name} from {portfolio}", portfolio.default)


def for_checking(reader: funds_access.DefaultAccess, portfolio: Portfolio) -> Contents:
    """Return the present version's pack for staff to check, and have the worker build it if it has not yet."""
    reader.require_staff()
    common.order_pack(portfolio)
    return present_contents(reader, portfolio)


def _writers(sheet: sheets.Sheet, variant: str, summary: Any) -> Iterator[tuple[str, Callable[[IO[bytes]], None]]]:
    tables = [sheet.table(variant), sheets.summary_table(summary)]
    yield "trades.csv", partial(writer.write_csv, tables[0])
    # A workbook records when it was made, which would tell the real side from the mirror made after it.
    yield "trades.xlsx", partial(writer.write_xlsx, tables, created=sheet.portfolio.default.declared_at)
    if sheet.has_fpml():
        yield "trades.xml", partial(fpml.write_pack, sheet.fpml(variant))
    yield "summary.csv", partial(writer.write_csv, tables[1])


def build(pack_id: int) -> None:
    """Build a pack's files, holding no lock. Every change makes a new version, which shows afterwards if one came."""
    row = Pack.objects.filter(pk=pack_id, built_at=None)
    if (pack := row.select_related("portfolio__default__service").first()) is None:
        return
    if pack.portfolio.version != pack.version:
        row.delete()
        return
    sheet, saved = sheets.Sheet(pack.portfolio), []
    variants = (Pack.REAL, Pack.MIRROR) if pack.two_way else (Pack.PLAIN,)
    with files.deleting_unreferenced_files():
        for variant in variants:
            part = pack.contents[variant] = {"summary": sheet.summary(variant), "files": []}
            for name, write in _writers(sheet, variant, part["summary"]):
                with tempfile.TemporaryFile() as stream:
                    write(stream)
                    saved.append({"name": name, **_save(File(stream))})
                part["files"].append(saved[-1])
                with suppress(OperationalError):
                    row.update(progress=100 * len(saved) // (4 * len(variants) + 1))
        _keep(pack, sheet.cautions(two_way=pack.two_way))


@transaction.atomic
def _keep(pack: Pack, cautions: list[str]) -> None:
    portfolio, row = pack.portfolio, Pack.objects.filter(pk=pack.pk, built_at=None)
    locks.lock(portfolio.default.service)
    portfolio.refresh_from_db()
    if portfolio.version != pack.version:
        row.delete()
        return
    done = {"contents": pack.contents, "cautions": cautions, "part_on_offer": portfolio.remaining}
    if not row.update(built_at=clock.now(), progress=100, **done):
        return
    # Sorted, so that the entry does not say which side is which.
    hashes = sorted(file["sha256"] for part in pack.contents.values() for file in part["files"])
    summary = f"Built the pack of {portfolio}, version {pack.version}"
    log.record(None, "pack.built", summary, portfolio.default, sha256=hashes)


@transaction.atomic
def accept_terms(pack_access: PackAccess, seen: str = "") -> None:
    """Record that the user accepts the pack's terms. `seen`, if given, is the hash of the text that they read."""
    pack_access.require_offered()
    user, round = pack_access.reader.user, pack_access.round
    book = holdings.book_of(round.default)
    if seen not in ("", book.confidentiality_hash):
        raise Refused("The terms have changed since you read them. Read them again.")
    if not pack_access.accepted:
        Acceptance.objects.create(round=round, user=user, text=book.confidentiality, accepted_at=clock.now())
        summary = f"Accepted the confidentiality terms of {round}"
        log.record(user, "pack.terms_accepted", summary, round.default, sha256=book.confidentiality_hash)
        del pack_access.accepted


def note_opened(pack_access: PackAccess) -> None:
    """Record the first time that a firm is shown this version's pack."""
    user, round = pack_access.reader.user, pack_access.round
    unopened = [row.pk for row in pack_access.principals if row.pack_opened_at is None]
    if unopened and pack_access.is_readable:
        with transaction.atomic():
            same_version = {"round__portfolio_version": round.portfolio_version, "pack_opened_at": None}
            if Invitation.objects.filter(pk__in=unopened, **same_version).update(pack_opened_at=clock.now()):
                log.record(user, "pack.opened", f"Opened the pack of {round}", round.default)


def note_download(pack_access: PackAccess, name: str) -> None:
    note_opened(pack_access)
    user, round = pack_access.reader.user, pack_access.round
    log.record(user, "pack.downloaded", f"Downloaded {name} of {round}", round.default)
