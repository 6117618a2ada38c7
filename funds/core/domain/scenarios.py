"""Building a default's scenario from its rows, and changing it. Whoever changes it holds the service's lock."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from django.db.models import Max

from dmpsite.canonical import digest
from dmpsite.db import clock
from dmpsite.errors import Invalid, Refused
from dmpsite.money import Money
from dmpsite.work import jobs
from funds.core.domain import ledger, openings, periods
from funds.core.domain.auctions_interface import Auctions
from funds.core.domain.period_openings import PeriodOpenings
from funds.core.domain.summary import Summary, summarise
from funds.core.models import Account, Default, Event, Proposal, Version
from funds.core.models.defaults import PERIOD_VERSION
from funds.engine import DEFAULTER, Checkpoint, Result, Scenario, ScenarioError, allocate, chain, parse_scenario
from funds.engine.result import Holdings
from funds.engine.versions import stored_version, with_stored_version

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
    title: str = ""  # for the timeline, where the body gives none that fits
    figure: openings.Place | None = None  # the one that a correction of the opening gives, changed or not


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
    """Return the unsaved rows that these edits would add."""
    position = default.events.aggregate(last=Max("position"))["last"] or 0
    taken = set(default.events.values_list("key", flat=True))
    departures = list(default.events.in_effect().filter(type="member_default").values_list("position", "body"))
    # Defaults that share a scenario must not share an event's id.
    prefix = "" if default_holding_postings(default) == default else f"{default.pk}-"
    rows = []
    for edit in edits:
        body, old = edit.body, edit.supersedes
        if old is not None:
            if not default.events.in_effect().filter(pk=old.pk).exists():
                raise Refused(f"“{old.title}” has already been corrected or struck out.")
            title = "Opening figures changed" if old.type == Event.OPENING else old.title
            row = Event(position=old.position, key=old.key, type=old.type, title=title, supersedes=old)
        else:
            assert body is not None
            position += 1
            key = str(body.get("id") or f"{prefix}{body.get('type')}-{position}")
            while key in taken and "id" not in body:
                key += "a"
            taken.add(key)
            row = Event(position=position, key=key, type=body.get("type", ""), title=key)
        if body is not None:
            row.title, row.body = str(edit.title or body.get("title") or row.title)[:300], body
            if row.type != Event.OPENING:
                gone = {left["member"] for place, left in departures if place < row.position}
                row.body = chain.without_bids_of(default.rules, body, gone) | {"id": row.key}
        row.default, row.reason = default, edit.reason
        rows.append(row)
    return rows


def default_holding_postings(default: Default) -> Default:
    """Return the default under which this one's losses are posted: itself, unless its period is allocated as one."""
    return periods.allocated_together(default)[0]


def carried_into(default: Default) -> Holdings:
    earlier = default.follows_id and Default.objects.get(pk=default.follows_id)
    if not earlier:
        return {}
    versions = earlier.versions.order_by("-number")
    if default.is_drill != earlier.is_drill:  # a drill keeps the balances that it copied
        versions = versions.filter(created_at__lte=default.declared_at)
    carried: Holdings = versions.values_list("carried", flat=True)[0]
    if default.rules.unfunded_renews_each_default or earlier.period != default.period:
        return chain.prefunded_only(default.rules, carried)
    return carried


def _part(default: Default, edits: Sequence[Edit], carried: Holdings, pooled: Document | None = None) -> chain.Part:
    bodies = dict(default.events.in_effect().values_list("position", "body"))
    bodies |= {row.position: row.body for row in _rows(default, edits)} if edits else {}
    opening, *events = (bodies[position] for position in sorted(bodies) if bodies[position] is not None)
    code = default.defaulter.code if default.defaulter else ""
    opening = chain.open_after(pooled or opening, code, carried, default.deferred)
    return chain.Part(code, opening, [] if default.state == Default.State.VOID else [*opening["events"], *events])


def _period_draft(default: Default, edits: Sequence[Edit], together: Sequence[Default], carried: Holdings) -> Document:
    period = PeriodOpenings(together)
    for edit in edits:
        if edit.body and edit.supersedes and edit.supersedes.type == Event.OPENING:
            period.suppose_corrected(default, edit.body, edit.figure)
    parts = [
        _part(each, edits if each == default else (), carried, pooled)
        for each, pooled in zip(together, period.pooled(), strict=True)
    ]
    return chain.join_period_scenarios(default.rules, parts, keeps_refunds=period.follows_later_defaults)


def draft(default: Default, edits: Sequence[Edit] = ()) -> Document:
    """Return a copy of the scenario in effect, with these edits made."""
    together = periods.allocated_together(default)
    carried = carried_into(together[0])
    if len(together) > 1:
        return _period_draft(default, edits, together, carried)
    rules, (_, opening, events) = default.rules, _part(default, edits, carried)
    document = opening | {"events": list(events)}
    # An export stays in the oldest format that can hold it.
    if opening.keys() & rules.format_2_fields or any(e.get("type") in rules.format_2_event_types for e in events):
        document["format"] = 2
    return _without_lapsed_transfers(default, document)


def _without_lapsed_transfers(default: Default, document: Document) -> Document:
    """Leave out what was passed to other services if a change needs it here. Its approval then trues them all up."""
    kept = [event for event in document["events"] if event.get("type") != "transfer_out"]
    if len(kept) < len(document["events"]) and not default.is_drill:
        try:
            run(default, document)
        except Invalid:
            return document | {"events": kept}
    return document


def run(default: Default, document: Document, *, explain: bool = False) -> Result:
    """Return the result of one of the default's scenarios, under the rulebook's version that the scenario has."""
    with refusing_bad_scenarios():
        return _storable(default, allocate(parse_scenario(with_stored_version(document)), explain=explain))


class Trials:
    """The version in effect, run once, on which further events are tried one at a time."""

    def __init__(self, default: Default) -> None:
        self._default, document = default, default.versions.get(number=default.version).scenario
        # An open default may share its scenario with a completed one, whose closing events must stay last.
        self._closing = [e for e in document["events"] if default.is_open and e["type"] in CLOSING_TYPES]
        self._document = document | {"events": document["events"][: len(document["events"]) - len(self._closing)]}
        self._checkpoint = Checkpoint(with_stored_version(self._document))
        self.before = self._checkpoint.after(self._closing) if self._closing else self._checkpoint.result
        # In a period that is allocated as a whole, the events of each default but the first name their defaulter.
        self._own = {}
        if default.defaulter and default_holding_postings(default) != default:
            self._own = {"defaulter": default.defaulter.code}

    def after(self, event: Document) -> Result:
        further = [event | self._own, *self._closing]
        try:
            with refusing_bad_scenarios():
                return _storable(self._default, self._checkpoint.after(further))
        except Invalid:
            longer = self._document | {"events": [*self._document["events"], *further]}
            if (fitting := _without_lapsed_transfers(self._default, longer)) is longer:
                raise
            return run(self._default, fitting)


def _storable(default: Default, result: Result) -> Result:
    held = sum(abs(amount) for balances in result.opening.values() for amount in balances.values())
    if max(held, sum(map(abs, result.results.values()))) > LARGEST_TOTAL:
        raise Invalid(f"A default's amounts may add up to at most {Money(LARGEST_TOTAL, default.currency)}.")
    return result


def preview(default: Default, edits: Sequence[Edit] = ()) -> Summary:
    document = draft(default, edits)
    return summarise(run(default, document), document)


def export(default: Default) -> Document:
    """Return the scenario in effect as a file, which states its rulebook's version even if the stored one does not."""
    return with_stored_version(default.versions.get(number=default.version).scenario)


_parsed: dict[str, Scenario] = {}


def current(default: Default) -> Scenario:
    """Return the scenario in effect, parsed. A few are cached for the bid pages, as equal hashes mean equal ones."""
    if (scenario := _parsed.get(default.scenario_hash)) is None:
        scenario = parse_scenario(export(default))
        if len(_parsed) >= 8:
            _parsed.clear()
        _parsed[default.scenario_hash] = scenario
    own = f"{DEFAULTER}:{default.defaulter.code}" if len(scenario.defaulters) > 1 and default.defaulter else ""
    return _seen_from(scenario, own) if own in scenario.defaulters else scenario


_results: dict[str, Result] = {}


def _remembered(default: Default, hash: str, document: Callable[[], Document]) -> Result:
    if (found := _results.get(hash)) is None:
        found = run(default, document())
        if len(_results) >= 4:
            _results.clear()
        _results[hash] = found
    return found


def result(default: Default) -> Result:
    """Return the result of the scenario in effect, which the stored allocation may not have caught up with."""
    return _remembered(default, default.scenario_hash, lambda: default.versions.get(number=default.version).scenario)


class Totals(NamedTuple):
    borne: Holdings
    remaining: Holdings
    uncovered: int


def totals(default: Default) -> Totals:
    """Return the totals of the scenario in effect, without running it if it has been allocated."""
    if default.allocated_version == default.version:
        stored = default.allocations.values_list("totals", flat=True).get(number=default.version)
        return Totals(*(stored[name] for name in Totals._fields))
    found = result(default)
    return Totals(found.borne, found.remaining, found.uncovered)


def _seen_from(scenario: Scenario, party: str) -> Scenario:
    """Return a whole period's scenario, with one of its later defaulters as the defaulter."""
    swap = {party: DEFAULTER, DEFAULTER: f"{DEFAULTER}:"}
    return replace(
        scenario,
        defaulters={swap.get(name, name): each for name, each in scenario.defaulters.items()},
        events=tuple(replace(e, defaulter=swap.get(e.defaulter, e.defaulter)) for e in scenario.events),
    )


def store(default: Default, edits: Sequence[Edit], proposal: Proposal | None) -> list[Event]:
    """Save and return the edits' rows, and no more. The caller calls `refresh` once its own records are in step."""
    rows, now = _rows(default, edits), clock.now()
    for row in rows:
        row.proposal, row.recorded_at = proposal, now
        row.save()
    return rows


def apply(default: Default, edits: Sequence[Edit], proposal: Proposal | None) -> list[Event]:
    rows = store(default, edits, proposal)
    refresh(default)
    return rows


def _is_provisional(default: Default, together: Sequence[Default]) -> bool:
    if together[0] != default:
        return True  # its figures are the period's, which are posted once, under the first default
    waiting = [each for each in together if each.is_open] if default.rules.provisional_until_sold else []
    # Under the first version a recovery is left out of the scenario until every default in it is completed.
    leaves_out = waiting and all(each.period_version < PERIOD_VERSION for each in together[1:])
    if leaves_out and Event.objects.in_effect().filter(default__in=together, type="recovery").exists():
        return True
    sales = default.rules.closing_out_events
    return any(
        Auctions.provider().unsold(each) or not each.events.in_effect().filter(type__in=sales).exists()
        for each in waiting
    )


def _follow_events(default: Default) -> None:
    if default.state != Default.State.VOID:
        closed = default.events.in_effect().filter(type__in=CLOSING_TYPES).exists()
        if closed == default.is_open:
            default.state = Default.State.COMPLETED if closed else Default.State.OPEN
            default.completed_at = clock.now() if closed else None
            default.save(update_fields=["state", "completed_at"])


def _carried_out_of(first: Default, result: Result, provisional: bool) -> Holdings:
    taken = {party: dict(held) for party, held in result.borne.items()}
    if provisional:  # what was posted earlier stays in the ledger meanwhile, so no later default may spend it
        for (party, resource), posted in ledger.balances(first.transfers.all(), Account.CHARGED).items():
            held = taken.setdefault(party, {})
            held[resource] = max(held.get(resource, 0), posted)
    return chain.add_charges(carried_into(first), taken)


def _store_version(default: Default) -> None:
    together, document = periods.allocated_together(default), draft(default)
    found = _remembered(default, hash := digest(document), lambda: document)
    version = Version(
        default=default,
        number=default.version + 1,
        hash=hash,
        provisional=_is_provisional(default, together),
        carried=_carried_out_of(together[0], found, _is_provisional(together[0], together)),
        created_at=clock.now(),
    )
    last = default.versions.filter(number=default.version).values_list("hash", "provisional", "carried").first()
    if last == (version.hash, version.provisional, version.carried):
        return
    version.set_scenario(document, together)
    version.save()
    default.version, default.scenario_hash = version.number, version.hash
    default.rulebook_version = stored_version(document)
    default.save(update_fields=["version", "scenario_hash", "rulebook_version"])
    outdated = Proposal.objects.filter(default=default).exclude(scenario_hash__in=["", version.hash])
    outdated.lapse("The default changed after this was proposed, so its preview no longer holds.")
    jobs.enqueue("funds.allocate", service_id=default.service_id)


def refresh_all(defaults: Sequence[Default], changed: Default | None = None) -> None:
    """Store a new version of each of these defaults, in order, if anything in it has changed."""
    for default in defaults:
        try:
            _store_version(default)
        except Invalid as refusal:
            if default == changed:
                raise
            raise Refused(f"The default of {default.title} would no longer add up: {refusal.message}") from None


def refresh(default: Default) -> None:
    """Store a new version of this default if anything has changed, and of each one after it in the chain."""
    default.refresh_from_db()
    _follow_events(default)
    whole = periods.chain_of(default)
    refresh_all(whole[whole.index(default_holding_postings(default)) :], default)


def shift_openings(
    whole: Sequence[Default],
    changes: Mapping[int, Mapping[openings.Place, int]],
    reason: str,
    proposal: Proposal | None,
) -> None:
    """Add to the opening balances of a chain's defaults, by the id of each, and work the chain out again."""
    changed = []
    for default in whole:
        if default.state == Default.State.VOID or not any(changes.get(default.pk, {}).values()):
            continue
        old = opening_of(default)
        if (body := openings.shifted(default, old.body, changes[default.pk])) != old.body:
            store(default, [Edit(body, old, reason)], proposal)
            changed.append(default)
    for default in changed:
        periods.assign_deferred(default)
        refresh(default)


def opening_of(default: Default) -> Event:
    return default.events.in_effect().get(position=0)
