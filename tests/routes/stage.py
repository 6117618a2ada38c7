"""One installation with a reader in every role, and a round whose names and prices are easy to recognise."""

import pkgutil
from dataclasses import dataclass
from importlib import import_module

from django.test import Client
from django.urls import reverse
from rest_framework.test import APIClient

from dmpsite.accounts.models import User
from dmpsite.work import health
from funds.core import access
from tests.world import FIRMS, World

PRICES = {"A": -71_234_567_89, "B": -62_345_678_91, "C": -83_456_789_12}
WINNER = "B"

# Readers. `bidder` and `risk` work for member A, `rival` for C, `trader` for D with a seat on the DMG.
ANONYMOUS = frozenset({"anonymous"})
MANAGER, AUDITOR, ADMINISTRATOR = frozenset({"manager"}), frozenset({"auditor"}), frozenset({"administrator"})
BIDDER, RISK, RIVAL, TRADER = frozenset({"bidder"}), frozenset({"risk"}), frozenset({"rival"}), frozenset({"trader"})
STRANGER = frozenset({"stranger"})  # a bidder in another service only
NOBODY = frozenset()
STAFF = MANAGER | AUDITOR
FIRM_A = BIDDER | RISK
MAY_BID = BIDDER | RIVAL | TRADER
MEMBERS = FIRM_A | RIVAL | TRADER
IN_SERVICE = STAFF | MEMBERS
SIGNED_IN = IN_SERVICE | ADMINISTRATOR | STRANGER
EVERYONE = SIGNED_IN | ANONYMOUS


@dataclass(frozen=True)
class Rule:
    """Who gets past a route's door. Anyone else must get 401, 403, 404 or the sign-in page."""

    who: frozenset
    args: object = lambda stage: []  # the route's arguments, from the stage
    query: object = lambda stage: ""
    path: object = None  # instead of those two, for a route that has no name
    writes: frozenset | None = None  # who may POST, PUT or DELETE, if not `who`
    after_close: frozenset | None = None  # `who` once the round has closed, if it differs

    def url(self, name, stage):
        return self.path(stage) if self.path else f"{reverse(name, args=self.args(stage))}?{self.query(stage)}"

    def readers(self, phase):
        return self.who if phase == "open" or self.after_close is None else self.after_close


def rule_modules():
    """Each gives RULES by route name, and may give `prepare(stage)` to make what its routes need."""
    package = import_module("tests.routes.rules")
    return [import_module(module.name) for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}.")]


def all_rules():
    return {name: rule for module in rule_modules() for name, rule in module.RULES.items()}


class NotPrepared(Exception):
    """A route needs something that `prepare_for_every_route` has yet to make."""


class Stage(World):
    is_prepared = False

    def __getattr__(self, name):
        raise (AttributeError if self.is_prepared else NotPrepared)(f"The stage has no {name}.")

    def __init__(self, rulebook="lch-rates", *, seat_a_manager=False, more_bidders=0):
        more = {f"M{number}": f"Firm {number}" for number in range(more_bidders)}
        super().__init__(rulebook, funded=100_000_000_00, firms=FIRMS | more)
        User.objects.filter(pk=self.bidders["A"].pk).update(manages_firm=True)
        self.bidders["A"].refresh_from_db()
        elsewhere = World(name="Elsewhere", firms={"S": "Stoat Securities"})
        self.readers = {
            "anonymous": None,
            "stranger": elsewhere.bidders["S"],
            "bidder": self.bidders["A"],
            "risk": self.person("Risk officer", access.RISK, "A"),
            "rival": self.bidders["C"],
            "trader": self.trader,
            "manager": self.manager,
            "auditor": self.auditor,
            "administrator": self.administrator,
        }
        seats = [self.trader]
        if seat_a_manager:
            seats.append(self.readers.setdefault("seated", self.person("Seated manager", access.MANAGER)))
        self.declare(seats=seats)
        type = "market" if "market" in self.default.rules.event_types else "general"
        self.event = self.record(type, result="-110000000.00")
        self.book = self.portfolio(margin=200_000_000_00)
        self.round = self.open_round(self.book)
        self.bids = {code: self.bid(self.round, code, price) for code, price in PRICES.items()}
        for number, code in enumerate(more):
            self.bid(self.round, code, -90_000_000_00 - number)

    def prepare_for_every_route(self):
        """Another service for the same people is `World(rulebook, name=..., like=stage)`."""
        self.is_prepared = True
        for module in rule_modules():
            health.beat()
            getattr(module, "prepare", lambda stage: None)(self)
        self.work()

    def move_to(self, phase):
        """From the phase before: open, closed, proposed, awarded."""
        if phase == "closed":
            self.close(self.round)
        elif phase == "proposed":
            self.award_proposal = self.propose_award(self.round)
        elif phase == "awarded":
            self.approve(self.award_proposal)
        self.work()
        self.round.refresh_from_db()

    def addresses(self, reader):
        """Of each route that lets the reader in. Until the stage is prepared, those that need more must wait."""
        for name, rule in all_rules().items():
            if reader == "seated" or reader in rule.who | rule.readers("closed"):
                try:
                    yield rule.url(name, self)
                except NotPrepared:
                    continue

    def clients(self, reader):
        """For pages, and for the API."""
        user = self.readers[reader]
        return (self.client(user), self.api(user)) if user else (Client(), APIClient())
