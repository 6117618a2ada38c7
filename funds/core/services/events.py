"""Recording, correcting and striking out a default's events and opening figures, each with a second approval."""

import copy
from collections.abc import Sequence

from dmpsite.accounts.models import User
from dmpsite.canonical import digest
from dmpsite.errors import Invalid, Refused, require_reason
from dmpsite.money import plain
from dmpsite.tables.table import Cell, Link
from dmpsite.web.elements import Panel
from funds.core import access
from funds.core.domain import event_types, ledger, openings, periods, scenarios
from funds.core.domain.calendars import local_day
from funds.core.domain.cash_interface import Cash
from funds.core.domain.scenarios import Document, Edit, opening_of
from funds.core.domain.summary import party_name, resource_title
from funds.core.extension_points import FundsExtension
from funds.core.models import Default, Event, Proposal
from funds.core.models.defaults import PERIOD_VERSION
from funds.core.services import approvals, departures
from funds.engine import DEFAULTER, chain


def recordable_types(default: Default) -> list[str]:
    """Return the types of event that staff may enter now."""
    if default.state == Default.State.VOID:
        return []
    if not default.is_open:
        return ["recovery"]
    offered = default.rules.event_types_for(scenarios.current(default).defaulter.kind)
    return [type for type in offered if default.rules.is_entered_by_staff(type) and type != "recovery"]


def _check_type(default: Default, type: str) -> None:
    if type in recordable_types(default):
        return
    if type == "recovery":
        raise Refused("A recovery is recorded once the default has been completed.")
    if not default.is_open:
        raise Refused("This default has been completed, so only a recovery can be added.")
    raise Invalid(f"This default takes these types here: {', '.join(recordable_types(default))}.", field="type")


def completion_blockers(default: Default) -> list[str]:
    return FundsExtension.in_order(lambda app: app.completion_blockers(default))


class Completing(approvals.Kind):
    """A kind of proposal that may complete a default. Its approver is shown the unsettled cash, and must accept it."""

    unsettled_warning = "The default will be completed with cash unsettled, which stays owed."

    def completes(self, proposal: Proposal) -> bool:
        return True

    def _unsettled(self, proposal: Proposal) -> list[tuple[str, int]]:
        completes = proposal.is_pending and self.completes(proposal)
        return Cash.provider().unsettled(approvals.default_of(proposal)) if completes else []

    def caveat(self, proposal: Proposal) -> approvals.Caveat | None:
        if not (unsettled := self._unsettled(proposal)):
            return None
        token = digest([[reference, str(amount)] for reference, amount in unsettled])
        return approvals.Caveat(self.unsettled_warning, token)

    def panels(self, proposal: Proposal, user: User) -> list[Panel]:
        panels = super().panels(proposal, user)
        if not self._unsettled(proposal):
            return panels
        table = Cash.provider().unsettled_table(user, approvals.default_of(proposal))
        return [*panels, Panel("parts/table_card.html", {"table": table})] if table.items else panels


class EventChange(Completing):
    name = "event"
    changes_scenario = True

    def _superseded(self, proposal: Proposal) -> Event | None:
        pk = proposal.payload["supersedes"]
        return Event.objects.get(pk=pk) if pk else None

    def check(self, proposal: Proposal) -> None:
        default, body = approvals.default_of(proposal), proposal.payload["body"]
        if old := self._superseded(proposal):
            blockers = FundsExtension.collect(lambda app: app.correction_blockers(old))
            if not default.rules.is_entered_by_staff(old.type):
                blockers = blockers or ["This type of event is not corrected here."]
            if body and body["type"] != old.type:
                raise Invalid("A correction keeps the event's type.", field="type")
            if old.type == "completion" and not body and default.events.in_effect().filter(type="recovery").exists():
                blockers.append("Strike out the recoveries that follow the completion first.")
        else:
            _check_type(default, body["type"])
            blockers = completion_blockers(default) if body["type"] == "completion" else []
        if blockers:
            raise Refused(" ".join(blockers))
        if old:
            for app in FundsExtension.installed():
                app.check_correction(old, body)

    def edits(self, proposal: Proposal) -> Sequence[Edit]:
        return [Edit(proposal.payload["body"], self._superseded(proposal), proposal.reason)]

    def apply(self, proposal: Proposal) -> None:
        default = approvals.default_of(proposal)
        (event,) = scenarios.store(default, self.edits(proposal), proposal)
        if event.supersedes:
            for app in FundsExtension.installed():
                app.follow_correction(event)
        # A default that is reopened loses those who defaulted meanwhile.
        departures.sync_survivors_with_later_defaults(default, proposal)
        scenarios.refresh(default)

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        default, body = approvals.default_of(proposal), proposal.payload["body"]
        rows = event_types.describe(default.rules, body, default.currency, access.member_names(default)) if body else []
        if old := self._superseded(proposal):
            rows.append(("Replaces" if body else "Strikes out", Link(old.title, old.get_absolute_url())))
        return rows

    def completes(self, proposal: Proposal) -> bool:
        body = proposal.payload["body"]
        return bool(body and body["type"] == "completion" and not proposal.payload["supersedes"])


def _titled(default: Default, body: Document) -> Document:
    if not isinstance(body.get("type"), str):
        raise Invalid("Name the event's type.", field="type")
    if "defaulter" in body:
        raise Invalid("Record the event in that defaulter's own default.", field="defaulter")
    if "id" in body:
        raise Invalid("An event's id is given when it is approved.", field="id")
    return body | {"title": str(body.get("title") or default.rules.words_for(body["type"]).title)[:200]}


def propose_event(user: User, default: Default, body: Document) -> Proposal:
    """Propose recording an event. `body` is the event as the scenario file has it, without its id."""
    body = _titled(default, body)
    return approvals.propose(
        user, EventChange, default, f"Record “{body['title']}”", {"body": body, "supersedes": None}
    )


def propose_correction(user: User, event: Event, body: Document | None, reason: str) -> Proposal:
    """Propose replacing an event or, with no body, striking it out."""
    require_reason(reason, "A correction needs a reason.")
    title = f"Correct “{event.title}”" if body else f"Strike out “{event.title}”"
    payload = {"body": body and _titled(event.default, {"title": event.title} | body), "supersedes": event.pk}
    return approvals.propose(user, EventChange, event.default, title, payload, reason=reason)


class OpeningCorrection(approvals.Kind):
    name = openings.CORRECTION
    changes_scenario = True

    def edits(self, proposal: Proposal) -> Sequence[Edit]:
        old, payload = opening_of(approvals.default_of(proposal)), proposal.payload
        body = copy.deepcopy(old.body)
        if (place := openings.figures(body).get((payload["party"], payload["resource"]))) is None:
            raise Invalid("The default has no such opening figure.", field="resource")
        place[0][place[1]] = payload["amount"]
        return [Edit(body, old, proposal.reason, figure=(payload["party"], payload["resource"]))]

    def _change(self, proposal: Proposal) -> tuple[openings.Place, int]:
        default, payload = approvals.default_of(proposal), proposal.payload
        place, amount = (
            (payload["party"], payload["resource"]),
            event_types.as_money(payload["amount"], default.currency),
        )
        return place, amount.minor - openings.balances(default)[place]

    def _held(self, proposal: Proposal) -> tuple[openings.Place, int] | None:
        """Return the live balance that the figure stands for, if any, and how much more of it was held."""
        default, (place, change) = approvals.default_of(proposal), self._change(proposal)
        if place == openings.DEFAULTERS_CONTRIBUTION and default.defaulter:
            paid_in, code = ledger.paid_in(default.service), default.defaulter.code
            place = code, max(default.rules.funded_resources, key=lambda resource: paid_in[code, resource])
        return (place, change) if place[1] in default.rules.prefunded and not default.is_drill else None

    def check(self, proposal: Proposal) -> None:
        default = approvals.default_of(proposal)
        if held := self._held(proposal):
            party, resource = held[0]
            carried = scenarios.carried_into(scenarios.default_holding_postings(default))
            used = chain.prefunded_only(default.rules, carried).get(party, {}).get(resource, 0)
            if used and event_types.as_money(proposal.payload["amount"], default.currency).minor < used:
                cause = f"This figure is before earlier defaults' charges, and those come to {default.money(used)}."
                raise Invalid(cause, field="amount")

    def apply(self, proposal: Proposal) -> None:
        default, held = approvals.default_of(proposal), self._held(proposal)
        place, change = held or self._change(proposal)
        if proposal.payload["party"] != DEFAULTER:  # under the first version its period would not use the figure
            Default.objects.filter(pk=default.pk).update(period_version=PERIOD_VERSION)
        super().apply(proposal)
        if held and change:
            Cash.provider().correct_held(default, *held, local_day(default, default.declared_at))
        # Money that was held reaches every later default. Any other figure is shared only within one scenario.
        following = periods.chain_of(default) if held else periods.allocated_together(default)
        if change and place[0] != DEFAULTER:
            later = {each.pk: {place: change} for each in following[following.index(default) + 1 :]}
            scenarios.shift_openings(following, later, f"The opening of {default.title} was corrected.", proposal)

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        default, payload = approvals.default_of(proposal), proposal.payload
        return [
            ("Party", party_name(payload["party"], access.member_names(default))),
            ("Resource", resource_title(default.rules, payload["resource"])),
            ("Corrected figure", event_types.as_money(payload["amount"], default.currency)),
        ]


def propose_opening_correction(
    user: User, default: Default, party: str, resource: str, amount: int, reason: str
) -> Proposal:
    require_reason(reason, "A correction needs a reason.")
    payload = {"party": party, "resource": resource, "amount": plain(amount, default.currency)}
    return approvals.propose(user, OpeningCorrection, default, "Correct an opening figure", payload, reason=reason)
