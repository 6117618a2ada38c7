"""Access rules for trades and packs.

Staff see every trade. The DMG sees gross totals, which have no direction. A bidder sees a pack once it has accepted the
terms, while the round is under way, and afterwards only if it won.
"""

from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from django.db.models import Q, QuerySet
from django.http import Http404

from auctions.core.access import RoundAccess
from auctions.core.access import results as result_access
from auctions.core.models import Fill, Invitation, Portfolio, Round
from auctions.engine.formats.two_way import SIDES
from auctions.trades.domain import holdings
from auctions.trades.domain.holdings import Selection
from auctions.trades.models import Attachment, Pack, Trade
from dmpsite.errors import NotAllowed, Refused
from funds.core.access import DefaultAccess

CHECKSUMS = "SHA256SUMS"


def trades(reader: DefaultAccess, selection: Selection) -> QuerySet[Trade]:
    reader.require_staff()
    return selection.of(reader.default).select_related("portfolio").defer("xml", "terms").order_by("trade_id")


def sees_totals(reader: DefaultAccess) -> bool:
    return reader.is_staff or reader.seated


def is_two_way(round: Round) -> bool:
    return "real" in round.terms


class PackFile(NamedTuple):
    name: str
    size: int
    sha256: str
    path: str
    lot: str = ""


@dataclass(frozen=True)
class Contents:
    """One version's files and summaries, by lot. Nothing in it says which lot is real."""

    pack: Pack | None
    variants: dict[str, str]
    attachments: list[Attachment]

    @property
    def state(self) -> str:
        if self.pack and not self.pack.built_at:
            return "building"
        return "ready" if self.pack or self.attachments else "empty"

    def _parts(self) -> list[tuple[str, dict[str, Any]]]:
        if not (self.pack and self.pack.built_at):
            return []
        return [(lot, self.pack.contents[variant]) for lot, variant in sorted(self.variants.items())]

    @property
    def files(self) -> list[PackFile]:
        found = []
        for lot, part in self._parts():
            for file in part["files"]:
                name = PurePosixPath(file["name"])
                found.append(
                    PackFile(**file | {"name": f"{name.stem}-{lot}{name.suffix}" if lot else str(name)}, lot=lot)
                )
        return found + [PackFile(each.name, each.size, each.sha256, each.path) for each in self.attachments]

    @property
    def summaries(self) -> dict[str, list[dict[str, Any]]]:
        return {lot: part["summary"] for lot, part in self._parts()}

    @property
    def checksums(self) -> str:
        """The files' checksums, as `sha256sum -c` reads them."""
        return "".join(f"{file.sha256}  {file.name}\n" for file in self.files)


def _contents(portfolio: Portfolio, version: int, variants: dict[str, str]) -> Contents:
    pack = portfolio.packs.filter(version=version, two_way=len(variants) > 1).first()
    attached = portfolio.attachments.filter(Q(until=None) | Q(until__gt=version), since__lte=version)
    return Contents(pack, variants, list(attached))


def present_contents(reader: DefaultAccess, portfolio: Portfolio) -> Contents:
    """Return the contents of the portfolio's present pack, for staff to check before a round opens."""
    reader.require_staff()
    return _contents(portfolio, portfolio.version, {"": Pack.PLAIN})


def winning_fills(round_access: RoundAccess) -> list[Fill]:
    """Return the winning fills that the reader may know of, for every member that they act for."""
    members = [row.membership.code for row in round_access.principals]
    views = [RoundAccess(round_access.reader, round_access.round, member) for member in members] or [round_access]
    return [
        fill for each in views for fill in result_access.fills(each).select_related("award__round", "award__portfolio")
    ]


class PackAccess:
    """One user's access to one round's pack."""

    def __init__(self, round_access: RoundAccess) -> None:
        self.round_access, self.reader, self.round = round_access, round_access.reader, round_access.round

    @property
    def principals(self) -> list[Invitation]:
        return self.round_access.principals

    @cached_property
    def bar(self) -> str:
        """The reason why the pack is not on offer to this user, or an empty string."""
        if self.reader.is_staff:
            return ""
        if not (self.principals or self.reader.seated):
            return "Your role does not include this round's pack."
        if self.round.state not in Round.ACTIVE and not winning_fills(self.round_access):
            return "The round has ended, so its pack is no longer on offer."
        return ""

    def require_offered(self) -> None:
        if self.bar:
            raise (Refused if self.principals or self.reader.seated else NotAllowed)(self.bar)

    @cached_property
    def accepted(self) -> bool:
        """Whether the user has accepted the present terms for this round. Staff need not."""
        if self.reader.is_staff:
            return True
        text = holdings.book_of(self.round.default).confidentiality
        return self.round.acceptances.filter(user=self.reader.user, text=text).exists()

    @cached_property
    def _contents(self) -> Contents:
        round = self.round
        variants = {"": Pack.PLAIN}
        if is_two_way(round):
            variants = {side: Pack.REAL if side == round.terms["real"] else Pack.MIRROR for side in SIDES}
        return _contents(round.portfolio, round.portfolio_version, variants)

    @property
    def state(self) -> str:
        return self._contents.state

    @property
    def is_readable(self) -> bool:
        return not self.bar and self.accepted and self.state == "ready"

    def contents(self) -> Contents:
        self.require_offered()
        if not self.accepted:
            raise NotAllowed("Accept the confidentiality terms first.", code="terms_not_accepted")
        return self._contents


def fills_to_show(round_access: RoundAccess) -> list[Fill]:
    if not (found := winning_fills(round_access)):
        raise Http404
    return found


def attachment(reader: DefaultAccess, portfolio: Portfolio, name: str) -> Attachment:
    for found in present_contents(reader, portfolio).attachments:
        if found.name == name:
            return found
    raise Http404
