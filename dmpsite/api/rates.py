"""The limit on API requests. It is counted in the database, so it holds across hosts and never waits for Redis."""

import threading
import time
from collections import Counter
from typing import Any

from django.conf import settings
from django.db import connection
from rest_framework.request import Request
from rest_framework.throttling import BaseThrottle

from dmpsite.accounts.models import ApiToken
from dmpsite.api.models import RateCount
from dmpsite.api.scopes import needed_scope

# A process reports a token's requests this many at a time, so that an ordinary bid costs no query.
BATCH = 50


def _add_to_shared_count(budget: str, minute: int, requests: int) -> int:
    table = RateCount._meta.db_table
    with connection.cursor() as cursor:
        # A host whose clock is behind adds to the current minute, and does not turn it back.
        cursor.execute(
            f"INSERT INTO {table} (budget, minute, used) VALUES (%s, %s, %s) ON CONFLICT (budget) DO UPDATE SET "
            f"used = excluded.used + CASE WHEN excluded.minute > {table}.minute THEN 0 ELSE {table}.used END, "
            f"minute = CASE WHEN excluded.minute > {table}.minute THEN excluded.minute ELSE {table}.minute END "
            "RETURNING used",
            [budget, minute, requests],
        )
        used: int = cursor.fetchone()[0]
    return used


class Tally:
    """One process's count for the current minute."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.minute = 0
        self.seen: Counter[tuple[str, str]] = Counter()
        self.spent: set[tuple[str, str]] = set()

    def admit(self, budget: str, token: str, limit: int, minute: int) -> bool:
        place, batch = (budget, token), max(1, min(BATCH, limit // 10))
        with self.lock:
            if minute > self.minute:
                self.minute, self.seen, self.spent = minute, Counter(), set()
            if place in self.spent:
                return False
            self.seen[place] += 1
            if self.seen[place] % batch:
                return True
        if _add_to_shared_count(budget, minute, batch) <= limit:
            return True
        self.spent.add(place)
        return False


_tally = Tally()


def seconds() -> float:
    return time.time()


class UserRate(BaseThrottle):
    def allow_request(self, request: Request, view: Any) -> bool:
        if not isinstance(token := request.auth, ApiToken):
            return True
        is_bid = needed_scope(request.method, view) == "bid"
        kind, limit = ("bid", settings.DMP_API_BID_RATE) if is_bid else ("other", settings.DMP_API_RATE)
        return _tally.admit(f"{kind}:{token.user_id}", token.digest, limit, int(seconds() // 60))

    def wait(self) -> float:
        return 60 - seconds() % 60
