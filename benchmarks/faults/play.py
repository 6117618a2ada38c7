"""A player of defaults over the API. As a patient client would, it sends again unchanged whatever gets no answer."""

import time
import uuid
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any

from benchmarks.population import Population
from benchmarks.servers import wait_until
from benchmarks.stack import Connection, Reply

PATIENCE_SECONDS = 600
ROUND_SECONDS = 8
RETRY_AFTER_SECONDS = 2  # as the front asks
POOLS = {"lch-rates": ("USD", "IRS"), "lch-fx": ("EUR/USD", "NDF")}


@dataclass
class Record:
    """A record of what the clients were told, to be checked against the database afterwards."""

    receipts: list[dict[str, Any]] = field(default_factory=list)
    refused_as_late: list[str] = field(default_factory=list)
    not_stored: list[str] = field(default_factory=list)
    # By a bid's id: its round, and when a web process first said that it had the bid and would keep it.
    kept: dict[str, tuple[int, datetime]] = field(default_factory=dict)
    held: int = 0
    defaults: list[int] = field(default_factory=list)
    resent: int = 0


class Player:
    def __init__(self, port: int, people: Population, record: Record) -> None:
        self.port, self.people, self.record = port, people, record

    def ask(
        self,
        who: str,
        method: str,
        path: str,
        body: object = None,
        unanswered: Callable[[Reply], None] = lambda _: None,
    ) -> Reply:
        # A bid's own id makes sending it again harmless. Other writes carry a key.
        key = {} if method == "GET" or path.endswith("/bids/") else {"Idempotency-Key": str(uuid.uuid4())}
        give_up = time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < give_up:
            reply = Connection(self.port).send(method, f"/api/v1/{path}", body, self.people.headers(who) | key)
            if 0 < reply.status < 500:
                return reply
            unanswered(reply)
            self.record.resent += 1
            time.sleep(RETRY_AFTER_SECONDS if reply.status == 503 else 0.3)
        raise TimeoutError(f"{method} {path} was never answered.")

    def do(self, who: str, method: str, path: str, body: object = None) -> Any:
        reply = self.ask(who, method, path, body)
        if reply.status >= 300:
            raise RuntimeError(f"{method} {path} gave {reply.status}: {reply.body!r}")
        return reply.json

    def propose_and_approve(self, path: str, body: object) -> Any:
        return self.do("approver", "POST", f"proposals/{self.do('manager', 'POST', path, body)['id']}/approve/")

    def declare(self) -> int:
        body = {"defaulter": self.people.defaulter.code, "margin": {"house": "5000000.00"}}
        default: int = self.propose_and_approve(f"services/{self.people.service.pk}/declarations/", body)["default"]
        self.record.defaults.append(default)
        return default

    def portfolio(self, default: int, name: str) -> int:
        market, product = POOLS[self.people.service.rulebook]
        body = {"name": name, "market": market, "product": product, "margin": "100000000.00"}
        return int(self.do("manager", "POST", f"defaults/{default}/portfolios/", body)["id"])

    def open_round(self, portfolio: int, seconds: int) -> int:
        """Open a round and return its id, trying again while no worker answers or an outage outlasts the deadline."""
        for _ in range(PATIENCE_SECONDS):
            deadline = datetime.now(UTC) + timedelta(seconds=seconds)
            reply = self.ask("manager", "POST", f"portfolios/{portfolio}/rounds/", {"deadline": deadline.isoformat()})
            if reply.status == 201:
                return int(reply.json["id"])
            time.sleep(0.5)
        raise RuntimeError(f"No round could be opened: {reply.body!r}")

    def bid(self, member: str, round: int, price: int) -> bool:
        bid = {"id": str(uuid.uuid4()), "price": f"{price}.00"}

        def note_if_kept(reply: Reply) -> None:
            if b'"not_stored_yet"' in reply.body:
                self.record.kept.setdefault(bid["id"], (round, datetime.now(UTC)))

        reply = self.ask(member, "POST", f"rounds/{round}/bids/", bid, note_if_kept)
        if reply.status == 201:
            self.record.receipts.append(reply.json)
        elif reply.json["code"] == "late":
            self.record.refused_as_late.append(bid["id"])
        elif reply.json["code"] == "not_stored":
            self.record.not_stored.append(bid["id"])
        else:
            raise RuntimeError(f"A bid gave {reply.status}: {reply.body!r}")
        return reply.status == 201

    @property
    def bidders(self) -> list[str]:
        return sorted(self.people.director.bidders)[1:]  # the first never bids

    def bid_until_late(self, round: int) -> None:
        def keep_amending(place: int) -> None:
            price = -40_000_000 - 1_000_003 * place
            while self.bid(self.bidders[place], round, price):
                price += 1001
                time.sleep(0.3)

        with ThreadPoolExecutor(len(self.bidders)) as pool:
            list(pool.map(keep_amending, range(len(self.bidders))))

    def state(self, round: int) -> str:
        time.sleep(0.2)  # it is asked in loops
        return str(self.do("manager", "GET", f"rounds/{round}/")["round"]["state"])

    def state_after_close(self, round: int) -> str:
        """Return the round's state once closed. If a fault held its prices, go on with the bids that were stored."""
        wait_until(lambda: self.state(round) != "open", f"round {round} to close", PATIENCE_SECONDS)
        if self.do("manager", "GET", f"rounds/{round}/")["hold"]:
            self.propose_and_approve(f"rounds/{round}/going-on/", {"reason": "The harness does not reopen."})
            self.record.held += 1
        return self.state(round)

    def award(self, default: int, round: int) -> None:
        self.propose_and_approve(f"defaults/{default}/awards/", {"sales": [{"round": round}]})

    def whole_default(self) -> None:
        default = self.declare()
        self.propose_and_approve(f"defaults/{default}/events/", {"event": {"type": "market", "result": "-20000000.01"}})
        for name in ("First book", "Second book"):
            portfolio = self.portfolio(default, name)
            while True:
                round = self.open_round(portfolio, ROUND_SECONDS)
                self.bid_until_late(round)
                if self.state_after_close(round) == "closed":  # an outage can leave a round with no bid at all
                    break
            self.award(default, round)
        self.propose_and_approve(f"defaults/{default}/events/", {"event": {"type": "market", "result": "7000000.03"}})
