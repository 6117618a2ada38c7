"""Access rules for a default's period, and for the defaulter's other services."""

from typing import NamedTuple

from dmpsite.money import Money
from funds.core import access
from funds.core.access import DefaultAccess
from funds.core.domain import linked_defaults, periods, scenarios, standing_shares
from funds.core.domain.period_openings import PeriodOpenings
from funds.core.domain.summary import party_name
from funds.core.models import Default, Role
from funds.engine import CLEARING_HOUSE, RULEBOOKS, parse_scenario
from funds.engine.chain import REPLENISHED_EARLIER
from funds.engine.recovery import several
from funds.engine.scenario import Payment, Scenario


class InPeriod(NamedTuple):
    default: Default
    # None where the reader was no survivor of it, or its losses are posted with an earlier default's.
    net_loss: Money | None = None
    borne_by_members: Money | None = None
    borne_by_own_firm: Money | None = None
    visible: bool = True


class Opening(NamedTuple):
    party: str
    name: str
    paid_in: Money
    taken_earlier: Money
    ranks_last: Money
    opens_with: Money
    unfunded: Money | None


class InService(NamedTuple):
    default: Default
    margin: Money  # in or, below zero, out
    contribution: Money
    assumed: Money | None
    unrecovered: Money | None


def defaults_in_period(reader: DefaultAccess) -> list[InPeriod]:
    visible = set(access.defaults(reader.user).filter(service=reader.service).values_list("pk", flat=True))
    together = periods.allocated_together(reader.default)
    rows = []
    for default in periods.defaults_in(reader.default):
        other = access.access_to_default(reader.user, default)
        if default.pk not in visible or default in together[1:] or not (allocation := access.allocation(other)):
            rows.append(InPeriod(default, visible=default.pk in visible))
            continue
        outcome = access.outcome(other, allocation)
        own = default.money(sum(outcome.borne.get(other.party, {}).values())) if other.party else None
        rows.append(InPeriod(default, default.money(outcome.net_loss), default.money(outcome.borne_by_members), own))
    return rows


def _prefunded(scenario: Scenario) -> dict[str, int]:
    rules = RULEBOOKS[scenario.rulebook]
    members = {member.id: rules.contributions_of(member)[0] for member in scenario.members}
    return {CLEARING_HOUSE: sum(map(scenario.value, rules.capital_fields))} | members


def openings(reader: DefaultAccess) -> list[Opening]:
    """Return, for each balance that the reader may see, how it came to be what the default opens with."""
    default = scenarios.default_holding_postings(reader.default)
    scenario, money = scenarios.current(default), default.money
    opening = PeriodOpenings(periods.allocated_together(default)).pooled()[0]
    paid_in = _prefunded(parse_scenario(opening | {"format": 2, "events": []}))
    unfunded = {member.id: money(default.rules.contributions_of(member)[1]) for member in scenario.survivors}
    last: dict[str, int] = {}
    for event in scenario.events:
        if event.id == REPLENISHED_EARLIER and isinstance(event, Payment):
            last = {**event.amounts, CLEARING_HOUSE: event.first + event.second}
    names, rows = access.member_names(default), []
    for party, now in _prefunded(scenario).items():
        if (reader.sees_names and reader.sees_balances) or party in (reader.party, CLEARING_HOUSE):
            paid, late = paid_in.get(party, now), last.get(party, 0)
            figures = (money(paid), money(paid - now - late), money(late), money(now))
            has_defaulted = party != CLEARING_HOUSE and party not in unfunded
            name = party_name(party, names) + ", which has since defaulted" * has_defaulted
            rows.append(Opening(party, name, *figures, unfunded.get(party)))
    return rows


def has_other_services(reader: DefaultAccess) -> bool:
    return len(linked_defaults.linked_defaults_of_firm(reader.default)) > 1


def other_services(reader: DefaultAccess) -> list[InService]:
    """Return what moved to or from this service, and each of the defaulter's others in which the reader is staff."""
    defaults = linked_defaults.linked_defaults_of_firm(reader.default)
    staffed = access.service_ids_as(reader.user, *Role.STAFF)
    sharing, rows = standing_shares.sharing_of(reader.default), []
    for each in defaults:
        is_staff = each.service_id in staffed
        if is_staff or each == reader.default:
            margin, contribution = map(each.money, linked_defaults.net_received_from_other_services(each))
            assumed = each.money(sharing.still_assumed(each) if sharing else 0) if is_staff else None
            allocation = each.allocations.first()
            owed = allocation and several.out_of_pocket(allocation.summary["borne"], allocation.summary["uncovered"])
            rows.append(InService(each, margin, contribution, assumed, each.money(owed or 0)))
    return rows


def may_share(reader: DefaultAccess) -> bool:
    managed = access.service_ids_as(reader.user, access.MANAGER)
    defaults = linked_defaults.linked_defaults_of_firm(reader.default)
    return len(defaults) > 1 and all(each.service_id in managed for each in defaults)
