"""The auctions' answers to what `funds` asks, and the ending of a portfolio by a tear-up or a closure."""

from collections import Counter
from collections.abc import Iterable, Sequence

from django.db.models import Count, Exists, Max, OuterRef, Q
from django.urls import reverse

from auctions.core import access, tables
from auctions.core.models import Award, Bid, Fill, Portfolio, Round
from auctions.core.services import bid_verification, tear_ups
from auctions.core.services.awards import Disposal
from auctions.core.services.sales import portfolio_fields
from dmpsite.accounts.models import User
from dmpsite.tables.table import Column, Table
from funds.core.access import DefaultAccess
from funds.core.domain import scenarios
from funds.core.domain.auctions_interface import Auctions, Offering, Progress, Reduction, TearUpTarget, Unsold
from funds.core.models import Default, Event, Proposal

_UNSOLD = Portfolio.State.UNSOLD


class AuctionsForFunds(Auctions):
    def unsold(self, default: Default) -> list[Unsold]:
        left = Portfolio.objects.filter(default=default, state=_UNSOLD)
        return [Unsold(each.name, each.estimated_loss, each.get_absolute_url(), each.account) for each in left]

    def offerings(self, default: Default) -> Iterable[Offering]:
        held = Round.objects.filter(portfolio=OuterRef("pk")).exclude(state=Round.State.CANCELLED)
        standing = Portfolio.objects.filter(default=default).exclude(state=Portfolio.State.RETIRED)
        for portfolio in standing.annotate(auctioned=Exists(held)):
            for account in [portfolio.account] if isinstance(portfolio.account, str) else portfolio.account:
                yield Offering(account, portfolio.name, portfolio.is_unsold, portfolio.auctioned)

    def progress(self, defaults: Sequence[Default]) -> Progress:
        states = list(Round.objects.filter(portfolio__default__in=defaults).values_list("state", flat=True))
        settled_at = None
        if not Portfolio.objects.filter(default__in=defaults, state=_UNSOLD).exists():
            awards = Award.objects.in_effect().filter(portfolio__default__in=defaults)
            settled_at = awards.aggregate(last=Max("event__recorded_at"))["last"]
        under_way = sum(state in Round.ACTIVE for state in states)
        held = sum(state in Round.RANKED and state not in Round.ACTIVE for state in states)
        return Progress(held, under_way, settled_at)

    def tear_up_targets(self, default: Default) -> Iterable[TearUpTarget]:
        rules = default.rules
        asked = rules.event_fields(rules.disposal.event) if rules.disposal else ()
        for each in Portfolio.objects.filter(default=default, state=_UNSOLD):
            buckets = tuple(bucket["id"] for bucket in each.terms.get("buckets", ()))
            yield TearUpTarget(each.pk, each.name, each.version, each.margin, portfolio_fields(each, asked), buckets)

    def check_tear_up(self, proposal: Proposal) -> None:
        Disposal().check(proposal)

    def apply_tear_up(self, proposal: Proposal) -> None:
        Disposal().apply(proposal)

    def check_reduction(self, default: Default, reduction: Reduction) -> None:
        tear_ups.check_reduction(default, reduction)

    def apply_reduction(self, event: Event, reduction: Reduction) -> None:
        tear_ups.reduce(event, reduction)

    def check_tear_up_change(self, event: Event, reduction: Reduction | None) -> None:
        tear_ups.check_change(event, reduction)

    def apply_tear_up_change(self, event: Event, reduction: Reduction | None) -> None:
        tear_ups.apply_change(event, reduction)

    def undoing_url(self, event: Event) -> str:
        award = Award.objects.in_effect().filter(event=event).first()
        return reverse("undo_award", args=[award.pk]) if award else ""

    def end_unsold_portfolios(self, default: Default) -> None:
        Portfolio.objects.filter(default=default, state=_UNSOLD).update(state=Portfolio.State.TERMINATED)

    def seat_blockers(self, default: Default, user: User) -> Iterable[str]:
        sent = Bid.objects.standing().filter(
            submitter=user, confirmer=None, invitation__round__portfolio__default=default
        )
        if not default.dmg_may_bid and sent.filter(invitation__round__state__in=Round.ACTIVE).exists():
            yield f"{user} cannot take a seat until the rounds under way have ended."

    def record_faults(self) -> Iterable[str]:
        return [*bid_verification.bid_faults(), *bid_verification.ranking_faults(), *bid_verification.award_faults()]

    def report_table(self, reader: DefaultAccess) -> Table:
        default = reader.default
        rounds = access.rounds(reader.user).filter(portfolio__default=default)
        awards = Award.objects.in_effect().filter(round__in=rounds)
        results = {event.id: event.result for event in scenarios.current(default).events}
        sold: Counter[int | None] = Counter()
        for round, key in awards.values_list("round", "event__key"):
            if key in results:
                sold[round] += results[key]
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
            for round, firm in (
                Fill.objects.standing().filter(award__in=awards).values_list("award__round", "membership__firm__name")
            ):
                winners.setdefault(round, {})[firm] = None
            columns.append(Column("Won by", lambda round: ", ".join(winners.get(round.pk, ()))))
        columns.append(Column("Result", lambda round: default.money(sold[round.pk]) if round.pk in sold else None))
        counted = rounds.annotate(ranked=Count("ranking", filter=Q(ranking__dropped=False))).order_by("pk")
        empty = "No round has been opened." if reader.is_staff else "Nothing has been offered to your firm."
        return Table("auctions", "Auctions", columns, list(counted), empty)
