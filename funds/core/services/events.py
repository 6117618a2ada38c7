"""Recording, correcting and striking out a default's events and opening figures, each with a second approval."""

import copy
from collections.abc import Sequence

from dmpsite.accounts.models import User
from dmpsite.errors import Invalid, Refused, require_reason
from dmpsite.money import plain
from dmpsite.tables.table import Cell, Link
from funds.core import access
from funds.core.domain import event_types, scenarios
from funds.core.domain.scenarios import Document, Edit, opening_of
from funds.core.domain.summary import party_name, resource_title
from funds.core.extension_points import FundsExtension
from funds.core.models import Default, Event, Proposal
from funds.core.services import approvals, departures
from funds.engine import CLEARING_HOUSE, DEFAULTER, RULEBOOKS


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


class EventChange(approvals.Kind):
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

    def edits(self, proposal: Proposal) -> Sequence[Edit]:
        return [Edit(proposal.payload["body"], self._superseded(proposal), proposal.reason)]

    def apply(self, proposal: Proposal) -> None:
        default = approvals.default_of(proposal)
        scenarios.store(default, self.edits(proposal), proposal)
        # A default that is reopened loses those who defaulted meanwhile.
        departures.sync_survivors_with_later_defaults(default, proposal)
        scenarios.refresh(default)

    def details(self, proposal: Proposal, user: User) -> list[tuple[str, Cell]]:
        default, body = approvals.default_of(proposal), proposal.payload["body"]
        rows = event_types.describe(default.rules, body, default.currency, access.member_names(default)) if body else []
        if old := self._superseded(proposal):
            rows.append(("Replaces" if body else "Strikes out", Link(old.title, old.get_absolute_url())))
        return rows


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


def opening_figures(opening: Document) -> dict[tuple[str, str], tuple[Document, str]]:
    """Return each amount in an opening by party and resource, as the object and key that hold it."""
    defaulter = opening["defaulter"]
    places = {(DEFAULTER, f"margin:{name}"): (defaulter["margin"], name) for name in defaulter.get("margin", {})}
    holders = [(DEFAULTER, defaulter), (CLEARING_HOUSE, opening.get("clearing_house", {}))]
    rules = RULEBOOKS[opening["rulebook"]]
    amounts = (*rules.prefunded, *rules.unfunded_resources, "contribution", *rules.further_defaulter_fields)
    for party, holder in [*holders, *((member["id"], member) for member in opening["members"])]:
        places |= {(party, key): (holder, key) for key in amounts if key in holder}
    return places


class OpeningCorrection(approvals.Kind):
    name = "opening"
    changes_scenario = True

    def edits(self, proposal: Proposal) -> Sequence[Edit]:
        old, payload = opening_of(approvals.default_of(proposal)), proposal.payload
        body = copy.deepcopy(old.body)
        if (place := opening_figures(body).get((payload["party"], payload["resource"]))) is None:
            raise Invalid("The default has no such opening figure.", field="resource")
        place[0][place[1]] = payload["amount"]
        return [Edit(body, old, proposal.reason)]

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
