"""Sharing one defaulter's resources between several services. All amounts are in one currency."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from funds.engine.recovery.checks import not_negative, share_whole
from funds.engine.recovery.terms import SeveralServicesTerms
from funds.engine.result import Result
from funds.engine.scenario import DEFAULTER, HOUSE, is_defaulter, margin_resource
from funds.engine.split import pro_rata, split

Balances = Mapping[str, Mapping[str, int]]  # party, then resource


@dataclass(frozen=True)
class ServiceLoss:
    loss: int  # a service that gained has a loss of zero, and its gain is added to the margin
    contribution: int
    margin: int = 0  # collateral held for this service; pooled where it is shared by margin requirement
    margin_requirement: int = 0


@dataclass(frozen=True)
class Cover:
    """One service's part in the spreading of one of the defaulter's resources."""

    own: int
    given: int
    received: int
    loss_left: int

    @property
    def amount(self) -> int:
        """The opening figure for the service's scenario."""
        return self.own - self.given + self.received


@dataclass(frozen=True)
class ServiceCover:
    margin: Cover
    contribution: Cover

    @property
    def loss_left(self) -> int:
        return self.contribution.loss_left


def out_of_pocket(borne: Balances, uncovered: int) -> int:
    """Return what others than the defaulter have borne and not had back, plus the uncovered loss."""
    others = (held for party, held in borne.items() if not is_defaulter(party))
    return uncovered + sum(x for held in others for resource, x in held.items() if resource != "retained")


def loss_before_transfers(terms: SeveralServicesTerms, result: Result) -> ServiceLoss:
    """Return a service's figures, from its result without transfers or recoveries.

    Where collateral is pooled they are those at the declaration; otherwise they are what is left, and still owed.
    """
    house = margin_resource(HOUSE)
    if terms.shared_by == "margin_requirement":
        held, net = result.opening[DEFAULTER], sum(result.results.values())
        return ServiceLoss(max(-net, 0), held["contribution"], held[house] + max(net, 0))
    left = result.remaining[DEFAULTER]
    return ServiceLoss(out_of_pocket(result.borne, result.uncovered), left["contribution"], left[house])


def across_services(terms: SeveralServicesTerms, services: Mapping[str, ServiceLoss]) -> dict[str, ServiceCover]:
    """Return each service's share of the defaulter's margin and contributions."""
    for name, each in services.items():
        not_negative(f"a figure of {name}", each.loss, each.contribution, each.margin, each.margin_requirement)
    losses = {name: each.loss for name, each in services.items()}
    margins = {name: each.margin for name, each in services.items()}
    contributions = {name: each.contribution for name, each in services.items()}
    if terms.shared_by == "margin_requirement":
        weights = {name: each.margin_requirement for name, each in services.items()}
        margin = _spread(share_whole(sum(margins.values()), weights, "margin requirement"), losses, weights)
        contribution = _spread(contributions, {name: cover.loss_left for name, cover in margin.items()}, weights)
    else:
        # A service's own contribution comes before margin from another service.
        own = {name: min(each.contribution, max(0, each.loss - each.margin)) for name, each in services.items()}
        margin = _spread(margins, {name: loss - own[name] for name, loss in losses.items()})
        contribution = _spread(contributions, {name: cover.loss_left + own[name] for name, cover in margin.items()})
    return {name: ServiceCover(margin[name], contribution[name]) for name in services}


def _spread(
    held: Mapping[str, int], losses: Mapping[str, int], weights: Mapping[str, int] | None = None
) -> dict[str, Cover]:
    """Return each service's cover. A holding meets its own loss, then others' losses by weight, or else pro rata."""
    excess, short = Counter(held) - Counter(losses), Counter(losses) - Counter(held)
    by = short if weights is None else {name: weights[name] for name in short}
    received = Counter(split(excess.total(), by, short).shares)
    given = Counter(pro_rata(received.total(), excess).shares)
    return {
        name: Cover(held.get(name, 0), given[name], received[name], short[name] - received[name]) for name in losses
    }
