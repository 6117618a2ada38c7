"""Bids for several rounds from one file. Its prices are only ever in memory, or sealed."""

import base64
import json
from collections.abc import Sequence
from typing import NamedTuple
from uuid import UUID, uuid4

from cryptography.exceptions import InvalidTag

from auctions.core import access
from auctions.core.access import RoundAccess
from auctions.core.access import own_bids as own_bid_access
from auctions.core.domain import receipts
from auctions.core.models import Bid, Round
from auctions.core.services import bids, timing
from auctions.engine.formats import ALL, WHOLE, Quote
from dmpsite import keys
from dmpsite.db import clock, locks
from dmpsite.errors import Invalid, Refused
from dmpsite.tables import reader
from dmpsite.tables.problems import FileRefused, Problem, quoted
from funds.core.access import DefaultAccess

LARGEST_FILE = 1 << 20


class Item(NamedTuple):
    """One round's bid."""

    round: int
    client_id: UUID
    quotes: list[Quote]
    after_revision: int | None = None
    portfolio_version: int | None = None
    affiliates: Sequence[str] = ()


def open_round_accesses(reader: DefaultAccess, member: str = "") -> list[RoundAccess]:
    """Return the user's access to each of the default's rounds in which they can bid now."""
    now = clock.now()
    rounds = access.rounds(reader.user).filter(portfolio__default=reader.default, state__in=Round.SEALED)
    round_accesses = [RoundAccess(reader, round, member) for round in rounds if round.takes_bids_at(now)]
    return [round_access for round_access in round_accesses if round_access.may_bid]


def reference(round: Round) -> str:
    return f"P{round.portfolio_id}"


def _round_named(name: str, rounds: Sequence[Round], currency: str) -> Round:
    found = [round for round in rounds if round.portfolio.name == name] or [
        round for round in rounds if name.casefold() in (reference(round).casefold(), round.portfolio.name.casefold())
    ]
    if len(found) != 1:
        raise Invalid(f"{quoted(name)} is not one portfolio that you can bid for now")
    if (priced_in := found[0].portfolio.currency) != currency:
        raise Invalid(f"{quoted(name)} is priced in {priced_in}; send its bid in a file of that currency")
    return found[0]


def _quote(row: reader.Row, round: Round) -> Quote:
    share = ALL if row["share"] is None else row["share"] * 100
    if share != int(share):
        raise Invalid("a share is in whole hundredths of a percent")
    lot = row.get("lot", WHOLE)
    spelled = [each for each in round.auction_format.lots(round.terms) if each.casefold() == lot.casefold()]
    return Quote(row["price"], spelled[0] if len(spelled) == 1 else lot, int(share))


def read(
    round_accesses: Sequence[RoundAccess], content: bytes, currency: str, decimal: str = ""
) -> tuple[list[Item], list[str]]:
    """Return the file's bids and its warnings, or raise FileRefused with every problem. Nothing is stored."""
    if len(content) > LARGEST_FILE:
        raise FileRefused(f"a file of bids may be at most {LARGEST_FILE >> 20} MB")
    reading = reader.read("bids", content, currency=currency, decimal=decimal or None)
    problems, items, by_round = [], [], dict[int, list[tuple[int, Quote]]]()
    rounds = [round_access.round for round_access in round_accesses]
    for row in reading.rows:
        try:
            round = _round_named(row["portfolio"], rounds, currency)
            quote = _quote(row, round)
            by_round.setdefault(round.pk, []).append((row.number, quote))
        except Invalid as error:
            problems.append(Problem(row.number, None, error.message))
    for round_access in round_accesses:
        if rows := by_round.get(round_access.round.pk):
            round, quotes = round_access.round, [quote for _, quote in rows]
            try:
                bids.check_quotes(round, quotes)
            except Invalid as error:
                problems.append(Problem(rows[0][0], None, f"{round.portfolio}: {error.message}"))
            named = [] if round_access.as_agent else bids.standing_affiliates(bids.authorise(round_access))
            revision = own_bid_access.latest_revision(round_access)
            items.append(Item(round.pk, uuid4(), quotes, revision, round.portfolio_version, named))
    if problems:
        raise FileRefused(problems)
    return items, reading.warnings


def _context(reader: DefaultAccess, member: str) -> str:
    return f"bulk:{reader.user.pk}:{reader.default.pk}:{member}"


def seal(reader: DefaultAccess, member: str, items: Sequence[Item]) -> str:
    """Return previewed bids as sealed text that waits in the page, so that the server need keep nothing."""
    return base64.b64encode(keys.seal(json.dumps(items, default=str).encode(), _context(reader, member))).decode()


def unseal(reader: DefaultAccess, member: str, sealed: str) -> list[Item]:
    try:
        rows = json.loads(keys.unseal(base64.b64decode(sealed), _context(reader, member)))
    except (InvalidTag, ValueError, keys.MissingKey):
        raise Invalid("This preview cannot be read. Upload the file again.") from None
    return [Item(pk, UUID(id), [Quote(*quote) for quote in quotes], *rest) for pk, id, quotes, *rest in rows]


def submit(reader: DefaultAccess, items: Sequence[Item], member: str = "") -> list[Bid]:
    """Store every bid, or none. Sending the same items again gives the same bids."""
    wanted = [item.round for item in items]
    rounds = list(access.rounds(reader.user).filter(portfolio__default=reader.default, pk__in=wanted).order_by("pk"))
    if not items or len(rounds) != len(items):
        raise Invalid("Name each round once, and only your rounds of this default.", field="bids")
    by_round, stored = {item.round: item for item in items}, {}
    drafts = [
        bids.draft(RoundAccess(reader, round, member), by_round[round.pk].client_id, by_round[round.pk].affiliates)
        for round in rounds
    ]
    with timing.bid_storing_transaction(reader.user, [draft.invitation for draft in drafts]):
        # Every lock is taken before the first audit entry, in the order that single bids take them.
        for round in rounds:
            bids.lock_round_for_bid(round)
        for draft in drafts:
            locks.take(draft.invitation, shared=False)
        for round, draft in zip(rounds, drafts, strict=True):
            item = by_round[round.pk]
            try:
                stored[round.pk] = bids.store(draft, item.quotes, item.after_revision, item.portfolio_version)
            except Refused as refusal:
                refusal.message = f"{round}: {refusal.message} None of these bids was stored."
                raise
    return [stored[pk] for pk in wanted]


def template_rows(rounds: Sequence[Round]) -> list[tuple[str, str, str]]:
    """Return the portfolio, share and lot for each price that the open rounds take."""
    return [
        (round.portfolio.name, "" if round.auction_format.picks_winners else str(receipts.percent(ALL)), lot)
        for round in rounds
        for lot in round.auction_format.lots(round.terms)
    ]
