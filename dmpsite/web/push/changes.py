"""The changes in the database since the last look, and who may know of them.

They are found from what every write leaves behind: audit entries, notices, jobs, and the state of shared subjects.
"""

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

from django.db.models import QuerySet

from dmpsite.audit import log
from dmpsite.audit.models import Entry
from dmpsite.db import clock
from dmpsite.extension_points import Item, SiteExtension
from dmpsite.notices.models import Notice
from dmpsite.web.push.feeds import Feed
from dmpsite.web.push.subjects import Act, Part, Readers, Subject, Wake, only_ids
from dmpsite.work.models import Job

INBOX = "inbox"
# Seconds over which pages spread their redraws. The steps are coarse, since a reader must not learn a count from them.
PROMPTLY, AFTER_A_NOTICE = 1, 3
_SPREADS = ((400, 30), (50, 5), (0, PROMPTLY))
_Surveys = dict[str, dict[Hashable, Subject | Part]]


class _Work(NamedTuple):
    name: str
    arguments: dict[str, Any]
    error: str = ""


@dataclass(frozen=True)
class WatcherPosition:
    """The watcher's position: how far it has read each source of changes."""

    entries: Feed
    notices: Feed
    jobs: Feed
    work: dict[int, _Work]
    surveys: _Surveys

    @property
    def parts(self) -> list[Part]:
        return [each for survey in self.surveys.values() for each in survey.values() if isinstance(each, Part)]


@dataclass
class Changes:
    place: WatcherPosition
    wakes: dict[int, dict[str, int]] = field(default_factory=dict)  # by user and topic, the seconds to spread over
    parts: list[Part] = field(default_factory=list)
    notified: set[int] = field(default_factory=set)
    may_touch_access: bool = False

    def wake(self, users: set[int], topic: str, spread: int) -> None:
        for user in users:
            topics = self.wakes.setdefault(user, {})
            topics[topic] = min(spread, topics.get(topic, spread))


def ids(readers: Readers | Collection[int]) -> set[int]:
    return set(only_ids(readers) if isinstance(readers, QuerySet) else readers)


def _ask(rules: Callable[[SiteExtension], Iterable[Callable[..., Iterable[Item]]]], *arguments: object) -> list[Item]:
    return [item for rule in SiteExtension.collect(rules) for item in rule(*arguments)]


def _job_followers() -> dict[str, Callable[..., Iterable[Wake]]]:
    return dict(SiteExtension.collect(lambda app: app.wakes_for_jobs.items()))


def _surveys(now: datetime, *, entered: bool, audited: bool, occasional: bool) -> _Surveys:
    found: dict[str, list[Any]] = {"each second": _ask(lambda app: app.subjects_each_second, now)}
    if entered:
        found["after any entry"] = _ask(lambda app: app.parts_after_any_entry)
    if audited:
        found["audited"] = _ask(lambda app: app.audited_subjects)
    if occasional:
        found["occasional"] = _ask(lambda app: app.subjects_every_few_seconds)
    return {
        survey: {each.name if isinstance(each, Part) else each.key: each for each in items}
        for survey, items in found.items()
    }


def start() -> WatcherPosition:
    act = ("action", "secrecy", "service_id", "default_id", "actor", "actor__firm", "detail")
    entries = Feed.from_now(Entry.objects.values_list("pk", *act))
    notices = Feed.from_now(Notice.objects.values_list("pk", "user", "url"))
    jobs = Feed.from_now(Job.objects.values_list("pk", "id", "name", "arguments"))
    unfinished = Job.objects.filter(done_at=None, name__in=_job_followers())
    work = {pk: _Work(*rest) for pk, *rest in unfinished.values_list("pk", "name", "arguments", "error")}
    return WatcherPosition(
        entries, notices, jobs, work, _surveys(clock.now(), entered=True, audited=True, occasional=True)
    )


def _leaves_shared_things_alone(act: Act) -> bool:
    """Return whether the act changes nothing shared, as with all frequent ones: bids, looks, signing in and out."""
    by_member = act.firm_id is not None and act.secrecy == log.NAMES
    return by_member or act.action == "looked" or act.action.startswith("sign_in.")


def _follow_work(before: dict[int, _Work], queued: list[Any]) -> tuple[dict[int, _Work], list[Wake]]:
    """Return the followed jobs still to end, and the wakes for those that are new, run, or have failed or ended."""
    followers = _job_followers()
    work = before | {pk: _Work(name, arguments) for pk, name, arguments in queued if name in followers}
    unfinished = Job.objects.filter(pk__in=work, done_at=None).values_list("pk", "holder", "error") if work else []
    left, resting = {}, set()
    for pk, holder, error in unfinished:
        left[pk] = work[pk]._replace(error=error)
        if left[pk] == before.get(pk) and not holder:
            resting.add(pk)
    stirred = [each for pk, each in work.items() if pk not in resting]
    return left, [wake for each in stirred for wake in followers[each.name](**each.arguments)]


def _differing(before: WatcherPosition, after: WatcherPosition) -> Iterator[Subject | Part]:
    for name, new in after.surveys.items():
        old = before.surveys[name]
        yield from (each for key, each in new.items() if key not in old or old[key].facts != each.facts)
        yield from (each for key, each in old.items() if key not in new and isinstance(each, Subject))


def since(before: WatcherPosition, *, occasional: bool) -> Changes:
    # The feeds come first: whatever an entry or a notice tells of has then been committed for the surveys to find.
    entry_rows, entries = before.entries.read()
    notice_rows, notices = before.notices.read()
    job_rows, jobs = before.jobs.read()
    acts = [Act(*row) for row in entry_rows]
    audited = not all(map(_leaves_shared_things_alone, acts))
    work, wakes = _follow_work(before.work, job_rows)
    surveys = before.surveys | _surveys(clock.now(), entered=bool(acts), audited=audited, occasional=occasional)
    changes = Changes(WatcherPosition(entries, notices, jobs, work, surveys), may_touch_access=audited)

    for each in _differing(before, changes.place):
        if isinstance(each, Part):
            changes.parts.append(each)
        else:
            users = ids(each.readers())
            changes.wake(users, "", next(seconds for least, seconds in _SPREADS if len(users) >= least))
    for wake in wakes + (_ask(lambda app: app.wakes_for_acts, acts) if acts else []):
        changes.wake(ids(wake.readers), wake.topic, PROMPTLY)

    covered = {each.path for each in surveys["each second"].values() if isinstance(each, Subject) and each.path}
    changes.notified = {user for user, _ in notice_rows}
    changes.wake(changes.notified, INBOX, AFTER_A_NOTICE)
    told = {user for user, url in notice_rows if url not in covered and "" not in changes.wakes[user]}
    changes.wake(told, "", AFTER_A_NOTICE)
    return changes
