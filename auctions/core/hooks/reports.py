"""The facts that auctions supply to a default's report and its client accounts."""

from collections.abc import Iterator

from django.db.models import Count, Exists, OuterRef, Q

from auctions.core import access, tables
from auctions.core.models import Award, Fill, Portfolio, Round
from dmpsite.tables.table import Column, Table
from funds.clients.slots import OFFERINGS, Offering
from funds.core.access import DefaultAccess
from funds.core.models import Default
from funds.core.report_slots import AUCTIONS
from funds.core.services import scenarios


@AUCTIONS.add()
def auctions(reader: DefaultAccess) -> Iterator[Table]:
    default = reader.default
    rounds = access.rounds(reader.user).filter(portfolio__default=default)
    awards = Award.objects.in_effect().filter(round__in=rounds)
    results = {event.id: default.money(event.result) for event in scenarios.current(default).events}
    sold = {round: results.get(key) for round, key in awards.values_list("round", "event__key")}
    columns = [
        Column("Round", str),
        Column("Format", lambda round: round.auction_format.title),
        Column("Deadline", lambda round: round.deadline),
        Column("State", tables.round_state),
    ]
    if reader.is_staff:
        columns.append(Column("Bids", lambda round: round.ranked if round.state in Round.RANKED else None))
    if reader.sees_names:
        winners: dict[int | None, dict[str, None]] = {}
        for round, firm in Fill.objects.filter(award__in=awards).values_list("award__round", "membership__firm__name"):
            winners.setdefault(round, {})[firm] = None
        columns.append(Column("Won by", lambda round: ", ".join(winners.get(round.pk, ()))))
    columns.append(Column("Result", lambda round: sold.get(round.pk)))
    counted = rounds.annotate(ranked=Count("ranking", filter=Q(ranking__dropped=False))).order_by("pk")
    empty = "No round has been opened." if reader.is_staff else "Nothing has been offered to your firm."
    yield Table("auctions", "Auctions", columns, list(counted), empty)


@OFFERINGS.add()
def offerings(default: Default) -> Iterator[Offering]:
    held = Round.objects.filter(portfolio=OuterRef("pk")).exclude(state=Round.State.CANCELLED)
    standing = Portfolio.objects.filter(default=default).exclude(state=Portfolio.State.RETIRED)
    for portfolio in standing.annotate(auctioned=Exists(held)):
        for account in [portfolio.account] if isinstance(portfolio.account, str) else portfolio.account:
            yield Offering(account, portfolio.name, portfolio.is_unsold, portfolio.auctioned)
