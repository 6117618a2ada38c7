"""What the model of cash is told, as plain records. It imports nothing of the product."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

HOUSE = "clearing_house"
CLIENT, CLIENT_MARGIN = "k", 80_00  # each defaulter has this one client
HOUSE_MARGIN = "margin:house"
SENIOR = "senior capital"  # which the house owes apart from its junior capital
CALLS = ("unfunded", "voluntary_payment", "loss_distribution", "cash_call")
POOLED = (*CALLS, "haircut", "net_sum")
WAIT_FOR_CALLS = ("haircut", "loss_distribution", "net_sum")
MAY_BE_OVERPAID = ("sale", "ported_margin", "interest")
RANKING_LAST = {"funded": "replenishment", "first": "replenishment_first", "second": "replenishment_second"}
IN_THE_FUND = (*RANKING_LAST, *RANKING_LAST.values())


class Account(NamedTuple):
    default: int | None
    purpose: str
    party: str
    item: str = ""  # a portfolio, a client account or a balance in the fund


class Payment(NamedTuple):
    party: str
    parts: dict[Account, int]
    day: date
    reference: str = ""

    @property
    def amount(self):
        return sum(self.parts.values())


class Waterfall(NamedTuple):
    """The engine's result for defaults that are allocated together. Each counter is by party and resource."""

    defaults: tuple[int, ...]
    borne: Counter
    left: Counter
    recovered: Counter
    uncovered: int
    lost: int  # the recorded results, other than recoveries
    recoveries: int
    period: int
    period_ends: date | None = None  # where contributions wait for that
    borne_by_day: tuple[tuple[date, Counter], ...] = ()  # by the end of each day with an event, if interest needs it

    def estate(self, default, defaulter):
        return "defaulter" if default == self.defaults[0] else f"defaulter:{defaulter}"

    def charged(self, purpose):
        found = Counter()
        for (party, resource), amount in self.borne.items():
            if resource in (purpose, f"{purpose}_first", f"{purpose}_second"):
                found[SENIOR if resource == f"{purpose}_second" else party] += amount
        return found


class Notice(NamedTuple):
    default: int
    member: str
    added: int
    ahead: int
    step: int


@dataclass
class Default:
    defaulter: str
    day: date
    step: int
    contributions: dict[str, int]  # the survivors', at the declaration
    determined: int | None  # the fund as last determined, less defaulters' contributions
    commitments: dict[str, int]  # which a corrected opening leaves as they were
    asked: dict[tuple[str, str], int]  # of each balance by then, beyond its opening entry
    with_figures: set = field(default_factory=set)  # the balances that had been given a figure by then
    is_open: bool = True
    completed_step: int | None = None
    is_void: bool = False
    is_certified: bool = False
    promised: Counter = field(default_factory=Counter)  # by purpose and party
    promised_step: int = 0  # of the latest
    days: list = field(default_factory=list)  # of haircuts or charges
    ballots_passed: int = 0  # to extend them
    demands: dict = field(default_factory=dict)  # each member's charges, as due dates and amounts
    estimates: dict = field(default_factory=dict)  # the account and amount, by unsold portfolio
