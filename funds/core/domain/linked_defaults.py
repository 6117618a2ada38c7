"""One firm's defaults in several services: which they are, and what each would give or receive."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from dmpsite.errors import Invalid, Refused
from dmpsite.money import decimals
from funds.core.domain import scenarios
from funds.core.domain.exchange_rates import current_rate
from funds.core.domain.recovery_terms import toolkit
from funds.core.models import Default, Proposal
from funds.engine.recovery import repayments, several
from funds.engine.recovery.checks import RecoveryError
from funds.engine.recovery.terms import SeveralServicesTerms
from funds.engine.scenario import ServiceTransfer

SHARING, SHARED_RECOVERY = "sharing", "shared_recovery"  # the kinds of proposal
TRANSFERS = ("transfer_in", "transfer_out")
# Across currencies the sharing is done in this much finer a unit, so that converting back loses nothing.
_FINER = 10**9


@dataclass(frozen=True)
class Inputs:
    """The figures that staff give for the services, by the id of each one's default, in its own currency."""

    rates: Mapping[int, Decimal] = field(default_factory=dict)  # of the first service's currency, for one of its own
    assumed: Mapping[int, int] = field(default_factory=dict)  # the loss still to come
    requirements: Mapping[int, int] = field(default_factory=dict)


class Moved(NamedTuple):
    """The margin and contribution that a service receives from the others. Below zero, it gives."""

    margin: int = 0
    contribution: int = 0


class Share(NamedTuple):
    default: Default
    alone: several.ServiceLoss  # with the assumed loss
    moved: Moved


def terms_of(default: Default) -> SeveralServicesTerms | None:
    return toolkit(default).several_services


def linked_defaults_of_firm(default: Default) -> list[Default]:
    """Return the firm's live defaults under rules that share alike, in the order in which their services are locked."""
    if default.defaulter_id is None or default.is_drill or default.state == Default.State.VOID:
        return [default]
    found = Default.objects.filter(defaulter__firm__memberships=default.defaulter_id, is_drill=False)
    if found.count() == 1 or (terms := terms_of(default)) is None:  # every page's tabs ask, and counting is cheap
        return [default]
    found = found.exclude(state=Default.State.VOID).select_related("service").order_by("service_id")
    return [each for each in found if terms_of(each) == terms]


def services_linked_to(service_id: int) -> list[int]:
    """Return the ids of all the services that a change in this one can reach through a firm's defaults, in order."""
    live = Default.objects.filter(is_drill=False, defaulter__isnull=False).exclude(state=Default.State.VOID)
    pairs, reached = set(live.values_list("defaulter__firm", "service")), {service_id}
    while True:
        firms = {firm for firm, service in pairs if service in reached}
        if not (further := {service for firm, service in pairs if firm in firms} - reached):
            return sorted(reached)
        reached |= further


def require_several(default: Default) -> list[Default]:
    if terms_of(default) is None:
        raise Refused(f"{default.rules.title} shares nothing between services.")
    if len(found := linked_defaults_of_firm(default)) < 2:
        raise Refused(f"{default.title} is not in default in another service under the same rules.")
    return found


def net_received_from_other_services(default: Default) -> Moved:
    transfers = [event for event in scenarios.current(default).events if isinstance(event, ServiceTransfer)]
    signed = [(1 if event.type == "transfer_in" else -1, event) for event in transfers]
    return Moved(sum(sign * e.margin for sign, e in signed), sum(sign * e.contribution for sign, e in signed))


def loss_before_sharing(default: Default) -> several.ServiceLoss:
    terms, document = terms_of(default), scenarios.draft(default)
    assert terms is not None
    events = [event for event in document["events"] if event["type"] not in (*TRANSFERS, "recovery")]
    return several.loss_before_transfers(terms, scenarios.run(default, document | {"events": events}))


def unrecovered(default: Default) -> int:
    result = scenarios.run(default, scenarios.draft(default))
    return several.out_of_pocket(result.borne, result.uncovered)


def rates(defaults: Sequence[Default], given: Mapping[int, Decimal]) -> dict[int, Decimal]:
    """Return each default's rate into the first one's currency: as given, or else that service's current rate."""
    first, found = defaults[0], {}
    for each in defaults:
        rate = given.get(each.pk, current_rate(first.service, each.currency))
        if rate is None:
            raise Invalid(f"Give the rate from {each.currency} to {first.currency}.", field=f"rate_{each.pk}")
        if rate <= 0 or (each.currency == first.currency and rate != 1):
            raise Invalid(f"A rate is above zero, and 1 for {first.currency}.", field=f"rate_{each.pk}")
        found[each.pk] = rate
    return found


def worth_of_minor_units(defaults: Sequence[Default], given: Mapping[int, Decimal]) -> dict[int, Fraction]:
    """Return the worth of one minor unit of each default's currency, in a unit common to all."""
    scale, rate = _FINER if len({each.currency for each in defaults}) > 1 else 1, rates(defaults, given)
    base = decimals(defaults[0].currency)
    return {d.pk: Fraction(rate[d.pk]) * Fraction(10) ** (base - decimals(d.currency)) * scale for d in defaults}


def _figures(default: Default, terms: SeveralServicesTerms, inputs: Inputs) -> several.ServiceLoss:
    assumed, requirement = inputs.assumed.get(default.pk, 0), inputs.requirements.get(default.pk)
    if assumed < 0 or (assumed and not default.is_open):
        cause = "An assumed loss is above zero, and only for a default that is still open."
        raise Invalid(cause, field=f"assumed_{default.pk}")
    if terms.shared_by == "margin_requirement" and requirement is None:
        raise Invalid(f"Give the margin requirement in {default.service}.", field=f"requirement_{default.pk}")
    own = loss_before_sharing(default)
    return replace(own, loss=own.loss + assumed, margin_requirement=requirement or 0)


def shares(defaults: Sequence[Default], inputs: Inputs) -> list[Share]:
    terms, worth = terms_of(defaults[0]), worth_of_minor_units(defaults, inputs.rates)
    assert terms is not None
    own = {each.pk: _figures(each, terms, inputs) for each in defaults}
    common = {
        str(pk): several.ServiceLoss(**{name: int(x * worth[pk]) for name, x in vars(figures).items()})
        for pk, figures in own.items()
    }
    try:
        covers = several.across_services(terms, common)
    except RecoveryError as error:
        raise Invalid(f"This cannot be shared: {error}.") from None

    def change(pk: int, resource: str) -> int:
        amount: int = getattr(covers[str(pk)], resource).amount - getattr(common[str(pk)], resource)
        return round(amount / worth[pk])

    return [Share(d, own[d.pk], Moved(change(d.pk, "margin"), change(d.pk, "contribution"))) for d in defaults]


def recovery_shares(
    defaults: Sequence[Default], received_in: Default, amount: int, given: Mapping[int, Decimal]
) -> dict[int, int]:
    """Return each fund's part of a recovery, in its own currency. What no fund needs stays where it was received."""
    worth = worth_of_minor_units(defaults, given)
    owed = {each.pk: unrecovered(each) for each in defaults}
    return split_recovery(int(amount * worth[received_in.pk]), owed, worth, received_in)


def split_recovery(
    total: int, owed: Mapping[int, int], worth: Mapping[int, Fraction], keeper: Default
) -> dict[int, int]:
    """Return each fund's part of `total`, which is in the common unit. `keeper` takes what no fund needs."""
    parts, left = repayments.across_funds(total, {str(pk): int(amount * worth[pk]) for pk, amount in owed.items()})
    parts[str(keeper.pk)] = parts.get(str(keeper.pk), 0) + left
    return {pk: round(parts.get(str(pk), 0) / worth[pk]) for pk in owed}


def last_plans(defaults: Sequence[Default]) -> dict[int, dict[str, Any]]:
    """Return the figures of the sharing that is in force, by the id of each default."""
    last = Proposal.objects.filter(kind=SHARING, default__in=defaults, state=Proposal.State.APPROVED).first()
    return {plan["default"]: plan for plan in last.payload["plans"]} if last else {}
