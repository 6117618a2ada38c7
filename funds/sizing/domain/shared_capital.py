"""Capital that a rulebook's services share: the fund sizes that divide it, and what the others leave of it."""

from collections.abc import Iterator
from datetime import date
from fractions import Fraction
from math import floor

from dmpsite.errors import Refused
from dmpsite.money import convert, decimals
from funds.core.domain import ledger
from funds.core.domain.exchange_rates import current_rate
from funds.core.domain.summary import balance_title
from funds.core.models import Service
from funds.engine import CLEARING_HOUSE
from funds.engine.sizing.method import SharedCapital
from funds.sizing.domain import terms
from funds.sizing.models import Determination
from funds.sizing.models.determinations import DeterminationSet

OWN, OTHERS = "previous_fund", "previous_other_funds"


def _rule(service: Service) -> SharedCapital:
    shared = terms.method(service).shared
    assert shared is not None
    return shared


def whole(service: Service) -> Fraction:
    """Return the capital of all the services by this one's settings, or zero if it shares none."""
    shared = terms.method(service).shared
    return shared.whole(terms.values(service)) if shared else Fraction(0)


def _others(service: Service) -> list[Service]:
    found = Service.objects.filter(rulebook=service.rulebook, is_drill=False).exclude(pk=service.pk)
    return [other for other in found if not terms.closure(other)]


def _rate(service: Service, other: Service) -> Fraction:
    if (rate := current_rate(service, other.currency)) is None:
        capital = balance_title(service.rules, _rule(service).resource)
        raise Refused(f"{capital} is shared with {other}, so {service} needs a rate for {other.currency}.")
    return Fraction(rate)


def _previous_fund(other: Service, issued: DeterminationSet, same_day: date | None) -> int:
    """Return a service's last fund, or its floor. One that took its part for `same_day` counts as it did then."""
    own = issued.filter(service=other)
    if same_day:
        own = own.exclude(pk__in=own.filter(day=same_day, requirements__resource=_rule(other).resource).values("pk"))
    last = own.in_force()
    return last.fund if last else int(terms.values(other)["floor"])


def sizes(service: Service, day: date, before: Determination | None = None) -> dict[str, int]:
    """Return the previous fund sizes that are not given as settings, as they stood `before` a determination or now.

    Services that are sized for one day divide the capital by the same sizes, whichever is approved first.
    """
    issued = Determination.objects.issued()
    if before:
        issued = issued.filter(issued_at__lte=before.prepared_at).exclude(pk=before.pk)
    given, last, found = terms.stored(service), issued.filter(service=service).in_force(), {}
    if OWN not in given:
        found[OWN] = last.fund if last else terms.values(service)["floor"]
    if OTHERS not in given:
        same_day = day if last is None or last.day < day else None
        found[OTHERS] = sum(
            convert(_previous_fund(other, issued, same_day), other.currency, _rate(service, other), service.currency)
            for other in _others(service)
        )
    return found


def _worth(judge: Service, other: Service) -> Fraction:
    """Return the exact worth of one of `other`'s minor units in those of `judge`, at the rate that `judge` has."""
    return _rate(judge, other) * Fraction(10 ** decimals(judge.currency), 10 ** decimals(other.currency))


def _left(service: Service) -> Iterator[Fraction]:
    """Yield what is left for this service by its own whole and rates, and then by those of each other service."""
    others, place = _others(service), (CLEARING_HOUSE, _rule(service).resource)
    parts = {other: part for other in others if (part := ledger.contributions(other)[place])}

    def left_by(judge: Service) -> Fraction:
        return (whole(judge) - sum(x * _worth(judge, other) for other, x in parts.items())) / _worth(judge, service)

    yield left_by(service)
    for other in others:
        if whole(other) and all(current_rate(other, each.currency) for each in (service, *parts)):
            yield left_by(other)


def lower_wholes(service: Service) -> Iterator[str]:
    """Yield a warning for each other service whose settings and rate make the whole less than this one's do."""
    capital = balance_title(service.rules, _rule(service).resource).lower()
    for other in _others(service):
        if not (whole(other) and current_rate(other, service.currency)):
            continue
        if (theirs := floor(whole(other) / _worth(other, service))) < floor(whole(service)):
            yield (
                f"{other} puts the {capital} of all the services at only {service.money(theirs)}, and the parts must "
                "stay within that too. Check that every service has the same requirement, in its own currency."
            )


def limit(service: Service) -> int:
    """Return the most that this service can have now, if the parts are to stay within the whole at everyone's rates."""
    return max(floor(min(_left(service))), 0)
