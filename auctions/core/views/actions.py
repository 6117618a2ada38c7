"""The buttons that the auctions offer a reader on a default, a portfolio and a round."""

from collections.abc import Iterator

from django.urls import reverse

from auctions.core import access
from auctions.core.access import RoundAccess
from auctions.core.domain.sale_cash import settlement_of
from auctions.core.models import Portfolio, Round
from auctions.core.services import portfolios, reopening
from dmpsite.db import clock
from dmpsite.web.elements import Entry
from funds.core.access import DefaultAccess


def on_default(reader: DefaultAccess) -> Iterator[Entry]:
    default = reader.default
    if reader.is_manager and default.is_open and portfolios.may_have_portfolios(default):
        yield Entry("New portfolio", reverse("new_portfolio", args=[default.pk]))
        if portfolios.portfolios_ready_for_a_round(default).count() > 1:
            yield Entry("Open several rounds", reverse("open_rounds", args=[default.pk]))
        if Round.objects.filter(portfolio__default=default, state=Round.State.CLOSED).count() > 1:
            yield Entry("Award several rounds together", reverse("award_together", args=[default.pk]))
    if reader.may_bid and access.sees_an_open_round(reader):
        yield Entry("Bid from a file", reverse("bid_file", args=[default.pk]))


def on_portfolio(reader: DefaultAccess, portfolio: Portfolio) -> Iterator[Entry]:
    if not (reader.is_manager and reader.default.is_open and portfolio.is_unsold):
        return
    idle = not portfolio.rounds.filter(state__in=Round.ACTIVE).exists()
    if idle:
        yield Entry("Open a round", reverse("open_round", args=[portfolio.pk]), primary=True)
    yield Entry("Change", reverse("edit_portfolio", args=[portfolio.pk]))
    if idle and (disposal := reader.default.rules.disposal):
        yield Entry(disposal.title, reverse("dispose", args=[portfolio.pk]))
    if idle:
        yield Entry("Retire", reverse("retire_portfolio", args=[portfolio.pk]))


def on_round(round_access: RoundAccess) -> Iterator[Entry]:
    round, reader = round_access.round, round_access.reader
    if reader.is_manager and round.is_sealed:
        if clock.now() < round.deadline:
            yield Entry("Extend", reverse("extend_round", args=[round.pk]))
        if reader.sees_names and round.takes_bids_at(clock.now()):
            yield Entry("Take a phoned bid", reverse("phoned_bid", args=[round.pk]))
        yield Entry("Cancel the round", reverse("cancel_round", args=[round.pk]))
    if round_access.reader.is_manager and round.state == Round.State.CLOSED:
        if round.hold:
            yield Entry("Go on with the stored bids", reverse("go_on", args=[round.pk]))
        else:
            yield Entry("Preview an award", reverse("award", args=[round.pk]), primary=True)
        yield Entry("End with no sale", reverse("no_sale", args=[round.pk]))
    is_last = round_access.reader.is_manager and round.portfolio.is_unsold and round == round.portfolio.rounds.last()
    if is_last and round.state not in Round.ACTIVE:
        yield Entry("Run another round", reverse("open_round", args=[round.portfolio_id]), primary=True)
    if reader.is_manager and not reopening.why_round_cannot_reopen(round):
        yield Entry("Reopen after an outage", reverse("reopen_round", args=[round.pk]), primary=bool(round.hold))
    if reader.is_staff and (award := round.awards.in_effect().last() or round.awards.last()):
        yield Entry("Settlement", award.get_absolute_url(), primary=settlement_of(award) == "unsettled")
    if round.state == Round.State.AWARDED:
        yield Entry("See the waterfall", reverse("waterfall", args=[round.default.pk]))
