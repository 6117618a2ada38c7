"""Building a default's scenario from its rows, and changing it. Whoever changes it holds the service's lock."""

import copy
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from django.db.models import Max

from dmpsite.canonical import digest
from dmpsite.db import clock
from dmpsite.errors import Invalid, Refused
from dmpsite.money import Money, plain, to_minor
from dmpsite.work import jobs
from funds import slots
from funds.engine import CLEARING_HOUSE, Result, Scenario, ScenarioError, allocate, is_defaulter, parse_scenario
from funds.engine.result import Holdings
from funds.models import Default, Event, Proposal, Version
from funds.services.ledger import PREFUNDED
from funds.summary import Summary, summarise

Document = dict[str, Any]
CLOSING_TYPES = ("completion", "recovery")
# Sums of amounts must fit the database's 64-bit integers.
LARGEST_TOTAL = 2**62


@dataclass(frozen=True)
class Edit:
    """A new event; or, with `supersedes`, a correction, which strikes the event out if it has no body."""

    body: Document | None
    supersedes: Event | None = None
    reason: str = ""


@contextmanager
def refusing_bad_scenarios() -> Iterator[None]:
    try:
        yield
    except ScenarioError as error:
        # The user sent one event, so its place in the whole file would only confuse.
        paths = [p.path.partition(".")[2] if p.path.startswith("events[") else p.path for p in error.problems]
        causes = [f"{path}: {p.cause}" if path else p.cause for path, p in zip(paths, error.problems, strict=True)]
        raise Invalid("; ".join(causes) + ".", field=paths[0] if len(paths) == 1 else "") from None


def _rows(default: Default, edits: Sequence[Edit]) -> list[Event]:
    """The unsaved rows that these edits would add."""
    position = default.events.aggregate(last=Max("position"))["last"] or 0
    taken = set(default.events.values_list("key", flat=True))
    rows = []
    for edit in edits:
        body, old = edit.body, edit.supersedes
        if old is not None:
            if not default.events.in_effect().filter(pk=old.pk).exists():
                raise Refused(f"“{old.title}” has already been corrected or struck out.")
            row = Event(position=old.position, key=old.key, type=old.type, title=old.title, supersedes=old)
        else:
            assert body is not None
            position += 1
            key = str(body.get("id") or f"{body.get('type')}-{position}")
            while key in taken and "id" not in body:
                key += "a"
            taken.add(key)
            row = Event(position=position, key=key, type=body.get("type", ""), title=key)
        if body is not None:
            row.title = str(body.get("title") or row.title)[:300]
            row.body = body if row.type == Event.OPENING else body | {"id": row.key}
        row.default, row.reason = default, edit.reason
        rows.append(row)
    return rows


def _carried_into(default: Default) -> Holdings:
    earlier = default.follows
    if earlier is None:
        return {}
    carried: Holdings = Version.objects.values_list("carried", flat=True).get(
        default=earlier, number=Default.objects.values_list("version", flat=True).get(pk=earlier.pk)
    )
    if default.rules.unfunded_renews_each_default or earlier.period != default.period:
        return {party: {r: x for r, x in held.items() if r in PREFUNDED} for party, held in carried.items()}
    return carried


def _less_earlier_charges(default: Default, opening: Document) -> Document:
    if not (carried := _carried_into(default)):
        return dict(opening)
    opening = copy.deepcopy(opening)

    def reduce(holder: Document, field: str, amount: int) -> None:
        if field in holder:
            left = to_minor(Decimal(holder[field]), default.currency) - amount
            holder[field] = plain(max(left, 0), default.currency)

    for party, holder in [(CLEARING_HOUSE, opening["clearing_house"]), *((m["id"], m) for m in opening["members"])]:
        for resource, amount in carried.get(party, {}).items():
            reduce(holder, resource, amount)
    if default.defaulter:
        charged = carried.get(default.defaulter.code, {})
        reduce(opening["defaulter"], "contribution", sum(charged.get(resource, 0) for resource in PREFUNDED))
    return opening


def draft(default: Default, edits: Sequence[Edit] = ()) -> Document:
    """The scenario that is in effect, with these edits made to a copy."""
    bodies = dict(default.events.in_effect().values_list("position", "body"))
    bodies |= {row.position: row.body for row in _rows(default, edits)} if edits else {}
    opening, *events = (bodies[position] for position in sorted(bodies) if bodies[position] is not None)
    document = _less_earlier_charges(default, opening) | {
        "events": [] if default.state == Default.State.VOID else events
    }
    # An export stays in the oldest format that can hold it.
    if any(event.get("type") in default.rules.format_2_event_types for event in events):
        document["format"] = 2
    return document


def run(default: Default, document: Document, *, explain: bool = False) -> Result:
    with refusing_bad_scenarios():
        result = allocate(parse_scenario(document), explain=explain, version=default.rulebook_version)
    held = sum(abs(amount) for balances in result.opening.values() for amount in balances.values())
    if max(held, sum(map(abs, result.results.values()))) > LARGEST_TOTAL:
        raise Invalid(f"A default's amounts may add up to at most {Money(LARGEST_TOTAL, default.currency)}.")
    return result


def preview(default: Default, edits: Sequence[Edit] = ()) -> Summary:
    document = draft(default, edits)
    return summarise(run(default, document), document)


_parsed: dict[str, Scenario] = {}


def current(default: Default) -> Scenario:
    """The scenario in effect, parsed. Equal hashes mean equal scenarios, so a few are kept for the bid pages."""
    if (scenario := _parsed.get(default.scenario_hash)) is None:
        scenario = parse_scenario(default.versions.get(number=default.version).scenario)
        if len(_parsed) >= 8:
            _parsed.clear()
        _parsed[default.scenario_hash] = scenario
    return scenario


def store(default: Default, edits: Sequence[Edit], proposal: Proposal | None) -> list[Event]:
    """Add the rows only. The caller calls `refresh` once its own records are in step."""
    rows, now = _rows(default, edits), clock.now()
    for row in rows:
        row.proposal, row.recorded_at = proposal, now
        row.save()
    return rows


def apply(default: Default, edits: Sequence[Edit], proposal: Proposal | None) -> list[Event]:
    rows = store(default, edits, proposal)
    refresh(default)
    return rows


def _is_provisional(default: Default, document: Document) -> bool:
    if not default.rules.provisional_until_sold or not default.is_open:
        return False
    any_dealt_with = any("rap" in event for event in document["events"])
    return not any_dealt_with or bool(slots.UNSOLD(default))


def _carried_out_of(default: Default, result: Result) -> Holdings:
    carried = copy.deepcopy(_carried_into(default))
    for party, held in result.borne.items():
        if not is_defaulter(party):
            for resource, amount in held.items():
                carried.setdefault(party, {})[resource] = carried.get(party, {}).get(resource, 0) + amount
    return carried


def _follow_events(default: Default, document: Document) -> None:
    if default.state != Default.State.VOID:
        closed = any(event["type"] in CLOSING_TYPES for event in document["events"])
        default.state = Default.State.COMPLETED if closed else Default.State.OPEN
        default.completed_at = (default.completed_at or clock.now()) if closed else None


def refresh(default: Default) -> None:
    """Store a new version of this default if anything has changed, and of each one after it in the chain."""
    default.refresh_from_db()
    document = draft(default)
    _follow_events(default, document)
    version = Version(
        default=default,
        number=default.version + 1,
        scenario=document,
        hash=digest(document),
        provisional=_is_provisional(default, document),
        carried=_carried_out_of(default, run(default, document)),
        created_at=clock.now(),
    )
    last = default.versions.filter(number=default.version).values_list("hash", "provisional", "carried").first()
    if last == (version.hash, version.provisional, version.carried):
        return
    version.save()
    default.version, default.scenario_hash = version.number, version.hash
    default.save(update_fields=["version", "scenario_hash", "state", "completed_at"])
    outdated = Proposal.objects.filter(default=default).exclude(scenario_hash__in=["", version.hash])
    outdated.lapse("The default changed after this was proposed, so its preview no longer holds.")
    jobs.enqueue("funds.allocate", service_id=default.service_id)
    # A drill keeps the balances that it copied.
    for follower in default.followers.filter(is_drill=default.is_drill):
        refresh(follower)
