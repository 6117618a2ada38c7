"""The scene that a set piece is given. A set piece causes one fault, and says in a sentence what it measured.

It raises `Missed` if a promise was broken. It leaves no round open and nothing failed, since the run's checks follow.
"""

import itertools
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import datetime, timedelta

from django.db import Error, connection
from django.db.models import Q

from benchmarks.faults import play
from benchmarks.population import populate
from benchmarks.servers import Process, wait_until
from benchmarks.stack import Stack
from dmpsite.work import jobs
from dmpsite.work.models import Heartbeat, Job

SURVIVORS = 5
OFTEN = "drills.advance_all"


class Missed(Exception):
    pass


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise Missed(otherwise)


def within(seconds: float, condition: Callable[[], object], what: str, since: float | None = None) -> float:
    """Wait for the condition, and return the seconds that it took. `since` is a reading of `time.monotonic`."""
    since = since or time.monotonic()
    try:
        wait_until(condition, what, since + seconds - time.monotonic())
    except TimeoutError:
        raise Missed(f"Waited {seconds:g} s in vain for {what}.") from None
    taken = time.monotonic() - since
    require(taken <= seconds, f"Waited {taken:.1f} s for {what}, which may take {seconds:g} s.")
    return taken


class Scene:
    def __init__(self, stack: Stack, seed: int, *, short: bool) -> None:
        self.stack, self.seed, self.short = stack, seed, short
        self.record, self._rulebooks, self._services = play.Record(), itertools.cycle(play.POOLS), itertools.count()
        self._often = jobs.handlers()[OFTEN].every or timedelta(0)

    def new_player(self) -> play.Player:
        """Return a player with the people of a new service, which has no default yet."""
        while True:
            try:
                people = populate(next(self._rulebooks), SURVIVORS, (self.seed, next(self._services)))
                return play.Player(self.stack.port, people, self.record)
            except Error:  # the database was killed under us
                time.sleep(0.5)
            finally:
                connection.close()

    def workers_ran_since(self, moment: datetime) -> bool:
        """Return whether a sweep and a job of the background worker have both been done since `moment`."""
        ran = Job.objects.filter(
            Q(name=OFTEN, due_at__gt=moment + self._often) | Q(queue=jobs.BULK, done_at__gt=moment)
        )
        return Heartbeat.objects.filter(at__gt=moment).exists() and ran.exists()

    @contextmanager
    def restarted(self, *names: str, **variables: str) -> Iterator[None]:
        """Run these processes of `stack.app` with other environment variables for a while."""
        try:
            self._restart(names, self.stack.environment | variables)
            yield
        finally:
            self._restart(names, self.stack.environment)

    def _restart(self, names: tuple[str, ...], environment: dict[str, str]) -> None:
        processes = [self.stack.app[name] for name in names]
        with ThreadPoolExecutor() as pool:
            list(pool.map(Process.stop, processes))
        for process in processes:
            process.environment = environment
        self.stack.start()
