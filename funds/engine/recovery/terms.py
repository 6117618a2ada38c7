"""A rulebook's recovery tools as data. To change a figure for one service, use `dataclasses.replace`."""

from dataclasses import dataclass, fields
from fractions import Fraction
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class Terms:
    label: str
    readings: tuple[str, ...] = ()  # for the report of a default that has used the tool


@dataclass(frozen=True)
class FundPart:
    """A part of the fund that has a call trigger of its own, which allows calls on its own contributions only."""

    fund: str  # its name in a sentence
    label: str  # of its contributions
    funded: tuple[str, ...]
    unfunded: tuple[str, ...]
    sized_as: str = ""  # the label of the sizing step that gives its amount; by default it is the whole fund


@dataclass(frozen=True, kw_only=True)
class CashCallTerms(Terms):
    limit_per: Literal["default", "period"]
    limit_label: str
    due_days: int | None  # business days; None where the clearing house sets them
    limit: Fraction = Fraction(1)  # of the last contribution or fund requirement
    trigger: Fraction | None = None  # the fall in the fund that allows a call; None: the layer must be reached
    max_defaults: int | None = None  # for which calls may be made within `window_months`
    window_months: int = 6
    notice_before_completion: bool = False
    parts: tuple[FundPart, ...] = ()  # in the order in which a sale's loss reaches them; by default the fund is one


@dataclass(frozen=True, kw_only=True)
class HaircutTerms(Terms):
    basis: Literal["gains", "contributions"] = "gains"
    adjusts_every_day: bool = False  # even with nothing uncovered, which returns earlier haircuts
    counted_before_paid: tuple[str, ...] = ()  # of "unfunded" and "voluntary_payment", those that count once owed
    outside_flows: tuple[str, ...] = ()  # the types of loss that are neither in members' flows nor a close-out's cost
    max_days: int | None = None  # business days
    trigger_multiple: Fraction | None = None  # of a member's contribution
    trigger_floor: int = 0  # whole units of the fund's currency


@dataclass(frozen=True, kw_only=True)
class BallotTerms(Terms):
    purpose: Literal["extend_haircuts", "voluntary_call"]
    majority: Fraction
    majority_of: Literal["fund", "votes_cast"]  # at least the majority of the fund; more than it of votes cast
    turnout: Fraction | None = None  # more than this share of the members must vote
    max_extensions: int | None = None
    due_days: int | None = None  # business days in which to pay a call that passes


@dataclass(frozen=True, kw_only=True)
class VoluntaryTerms(Terms):
    unused_becomes_contribution: bool
    refund_if_short: bool
    offer_days: int = 1


@dataclass(frozen=True, kw_only=True)
class TearUpTerms(Terms):
    method: Literal["positions", "contracts"]  # pass the defaulter's positions on; or end chosen contracts
    event: str  # the type of event that records it
    min_auctions: int = 0
    needs_hopeless_auctions: bool = False
    min_quotes: int = 5


@dataclass(frozen=True, kw_only=True)
class ClosureTerms(Terms):
    method: Literal["instalments", "share_balance"]
    pay_in_days: int | None = None
    pay_out_days: int | None = None

    def __post_init__(self) -> None:
        if self.method == "share_balance" and None in (self.pay_in_days, self.pay_out_days):
            raise TypeError("a closure that shares the balance needs pay_in_days and pay_out_days")


@dataclass(frozen=True, kw_only=True)
class ReplenishmentTerms(Terms):
    method: Literal["to_floor", "to_requirement", "after_period"]  # the last restores each contribution, and no more
    due_days: int = 2
    max_requirement: Fraction = Fraction(1)  # of the requirement before the default
    capital_deferred_days: int | None = None  # calendar days from the first use of junior capital


@dataclass(frozen=True, kw_only=True)
class PeriodTerms(Terms):
    runs_from: Literal["completion", "default"]
    days: int | None  # None where the clearing house sets them
    counted_in: Literal["calendar_days", "calendar_days_rolled", "business_days"]
    max_days: int | None = None  # calendar days from the first default
    allocated_together: bool = False


@dataclass(frozen=True, kw_only=True)
class SeveralServicesTerms(Terms):
    shared_by: Literal["loss", "margin_requirement"]


@dataclass(frozen=True, kw_only=True)
class ClientAccountTerms(Terms):
    management_accounts: bool


@dataclass(frozen=True, kw_only=True)
class Toolkit:
    """One rulebook's recovery tools and their terms. Those with a default may be left out."""

    cash_call: CashCallTerms
    haircut: HaircutTerms | None = None
    ballot: BallotTerms | None = None
    voluntary: VoluntaryTerms | None = None
    tear_up: TearUpTerms | None = None
    closure: ClosureTerms
    replenishment: ReplenishmentTerms | None = None
    period: PeriodTerms
    several_services: SeveralServicesTerms | None = None
    client_accounts: ClientAccountTerms | None = None

    @property
    def tools(self) -> dict[str, Terms]:
        return {field.name: terms for field in fields(self) if (terms := getattr(self, field.name))}
