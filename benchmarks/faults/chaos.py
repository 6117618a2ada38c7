"""The faults. The seed fixes their order and their pauses, though not what each one interrupts."""

import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from random import Random

import redis
from django.db import Error, connection

from benchmarks.servers import Process
from benchmarks.stack import Stack
from dmpsite.work import jobs
from dmpsite.work.models import Job


class Chaos:
    def __init__(self, stack: Stack, seed: int) -> None:
        self.stack, self.rng = stack, Random(seed)
        self.done: Counter[str] = Counter()
        victims = {"PostgreSQL": stack.postgres, "Redis": stack.broker, "the mail server": stack.mail, **stack.app}
        self.faults: dict[str, Callable[[], None]] = {
            **{f"kill {name}": self._killer(process) for name, process in victims.items()},
            "empty Redis": self._empty_redis,
            "repeat task messages": self._repeat_messages,
        }

    def _killer(self, process: Process) -> Callable[[], None]:
        def kill_and_restart() -> None:
            process.kill()
            time.sleep(self.rng.uniform(0, 1.5))
            process.start()

        return kill_and_restart

    def _empty_redis(self) -> None:
        with redis.Redis.from_url(self.stack.broker.url) as client:
            client.flushall()

    def _repeat_messages(self) -> None:
        """Ring for recent jobs again, and forget that they were done, as if a worker had died just before saying so."""
        with suppress(Error):
            recent = list(Job.objects.filter(recurs=False).order_by("-pk")[:15])
            Job.objects.filter(pk__in=[job.pk for job in recent]).update(done_at=None, held_until=None, holder="")
            jobs.ring(*recent, *recent)
        connection.close()

    def run(self, count: int) -> None:
        """Cause `count` faults, every kind once before any repeats. Half of them strike before the last has healed."""
        names: list[str] = []
        for _ in range(count):
            names = names or self.rng.sample(sorted(self.faults), len(self.faults))
            name = names.pop()
            self.faults[name]()
            self.done[name] += 1
            if self.rng.random() < 0.5:
                self.stack.start()
            time.sleep(self.rng.uniform(0.2, 1.2))
        self.stack.start()
