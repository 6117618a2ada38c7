"""The auctions' answers to the recovery tools, and the ending of a portfolio by a tear-up or a closure."""

from collections.abc import Iterator, Sequence

from django.db.models import Max

from auctions.core.models import Award, Portfolio, Round
from auctions.core.services.awards import Disposal
from auctions.core.services.sales import portfolio_fields
from funds.core.models import Default
from funds.recovery import slots

_UNSOLD = Portfolio.State.UNSOLD


@slots.PROGRESS.add()
def progress(defaults: Sequence[Default]) -> Iterator[slots.Progress]:
    states = list(Round.objects.filter(portfolio__default__in=defaults).values_list("state", flat=True))
    settled_at = None
    if not Portfolio.objects.filter(default__in=defaults, state=_UNSOLD).exists():
        awards = Award.objects.in_effect().filter(portfolio__default__in=defaults)
        settled_at = awards.aggregate(last=Max("event__recorded_at"))["last"]
    under_way = sum(state in Round.ACTIVE for state in states)
    held = sum(state in Round.RANKED and state not in Round.ACTIVE for state in states)
    yield slots.Progress(held, under_way, settled_at)


@slots.TARGETS.add()
def targets(default: Default) -> Iterator[slots.Target]:
    rules = default.rules
    asked = rules.event_fields("termination") if "termination" in rules.event_types else ()
    for each in Portfolio.objects.filter(default=default, state=_UNSOLD):
        yield slots.Target(each.pk, each.name, each.version, each.margin, portfolio_fields(each, asked))


slots.CHECK_TEAR_UP.add(Disposal().check)
slots.APPLY_TEAR_UP.add(Disposal().apply)


@slots.END_PORTFOLIOS.add
def end_portfolios(default: Default) -> None:
    Portfolio.objects.filter(default=default, state=_UNSOLD).update(state=Portfolio.State.TERMINATED)
