from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

from django.shortcuts import get_object_or_404
from drf_spectacular.utils import extend_schema
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.serializers import Serializer

from dmpsite.api.endpoint import Endpoint
from dmpsite.api.fields import ReasonInput, minor_units
from dmpsite.web.front.intake import BID_BY_API, intake
from funds.cash.services import reminders
from funds.core import access
from funds.core.api.proposals import PROPOSED, proposed
from funds.core.models import Default
from funds.engine.recovery.tear_up import Contract
from funds.recovery import words
from funds.recovery.access import Record, RecoveryAccess
from funds.recovery.api import serializers as shapes
from funds.recovery.services import (
    ballots,
    calls,
    closure,
    common,
    haircuts,
    payments,
    refunds,
    replenishment,
    tear_ups,
    voluntary,
)

DONE = {204: None}
_MONEY = ("amount", "amounts", "values", "value", "last_settled", "margin_before", "margin_after")


def _in_minor_units(data: Mapping[str, Any], currency: str) -> dict[str, Any]:
    def read(name: str, value: Any) -> Any:
        if isinstance(value, list):
            return [_in_minor_units(x, x.get("currency", currency)) if isinstance(x, Mapping) else x for x in value]
        if name not in _MONEY:
            return value
        if isinstance(value, Decimal):
            return minor_units(value, currency, name)
        return {party: minor_units(amount, currency, name) for party, amount in value.items()}

    return {name: read(name, value) for name, value in data.items()}


class Route(Endpoint):
    tool = "cash_call"

    def access_for(self, pk: int) -> RecoveryAccess:
        recovery_access = RecoveryAccess(access.default_access_or_404(self.user, pk))
        recovery_access.require_tool(self.tool)
        return recovery_access

    def managed(self, pk: int) -> Default:
        common.require_settler(self.user, default := self.access_for(pk).default)
        return default

    def answering(self, pk: int) -> RecoveryAccess:
        (recovery_access := self.access_for(pk)).require_answerer()
        return recovery_access

    def given(self, default: Default, shape: type[Serializer]) -> dict[str, Any]:
        return _in_minor_units(self.valid(shape), default.currency)


def _listing(records: Callable[[RecoveryAccess], list[Record]], shape: type[Serializer], summary: str) -> Any:
    @extend_schema(summary=summary, responses=shape(many=True))
    def get(self: Route, request: Request, pk: int) -> Response:
        return self.paged(records(self.access_for(pk)), shape)

    return get


def _proposing(service: Callable[..., Any], shape: type[Serializer] | None, summary: str) -> Any:
    """Return a `post` method that calls the service with the body's fields, and answers with its proposal."""

    @extend_schema(summary=summary, request=shape, responses=PROPOSED)
    def post(self: Route, request: Request, pk: int) -> Response:
        default = self.managed(pk)
        return proposed(service(self.user, default, **(self.given(default, shape) if shape else {})))

    return post


class State(Route):
    @extend_schema(summary="The rulebook's recovery tools, and cash due and held", responses=shapes.RecoveryState)
    def get(self, request: Request, pk: int) -> Response:
        recovery_access = self.access_for(pk)
        figures = {key: amount for key, (_, amount) in recovery_access.headline().items()}
        closed_on = recovery_access.state.closure and recovery_access.state.closure.day
        rest = {"closed_on": closed_on, "tools": words.tools(recovery_access), "cash": recovery_access.cash()}
        rest |= {"triggers": recovery_access.triggers(), **recovery_access.replenishment()}
        return Response(shapes.RecoveryState(figures | rest | {"steps": recovery_access.shortfall()}).data)


class Balances(Route):
    get = _listing(RecoveryAccess.balances, shapes.CashBalance, "Called, paid and overdue")


class Limits(Route):
    get = _listing(RecoveryAccess.limits, shapes.CallLimit, "What can still be called")


class Calls(Route):
    get = _listing(RecoveryAccess.demands, shapes.CashCall, "Each call")
    post = _proposing(calls.propose_call, shapes.CashCallInput, "Propose a cash call")


class Barring(Route):
    post = _proposing(calls.propose_barring, None, "Propose taking out an unfunded layer that cannot be called")


class Payments(Route):
    get = _listing(RecoveryAccess.payments, shapes.CashPayment, "Each payment")
    post = _proposing(payments.propose_payments, shapes.CashPaymentsInput, "Propose recording payments")


class Refunds(Route):
    post = _proposing(refunds.propose_refunds, None, "Propose giving back what the waterfall no longer needs")


class Reminders(Route):
    @extend_schema(summary="Remind the members that owe anything", request=None, responses=DONE)
    def post(self, request: Request, pk: int) -> Response:
        reminders.remind_now(self.user, self.managed(pk))
        return Response(status=204)


class Advices(Route):
    write_scope = "bid"
    get = _listing(RecoveryAccess.advices, shapes.PaymentAdvice, "Payment advices")

    @extend_schema(summary="Say that your firm has paid", request=shapes.PaymentAdviceInput, responses=DONE)
    def post(self, request: Request, pk: int) -> Response:
        default = self.answering(pk).default
        payments.advise(self.user, default, **self.given(default, shapes.PaymentAdviceInput))
        return Response(status=204)


def _days(user: Any, default: Default, flows: list[Record]) -> Any:
    rows = [(each["date"], each["account"], each["member"], each["amount"], each.get("currency")) for each in flows]
    return haircuts.propose_days(user, default, rows)


class Days(Route):
    tool = "haircut"
    get = _listing(RecoveryAccess.days, shapes.HaircutDay, "Haircutting, day by day")
    post = _proposing(_days, shapes.CashFlowsInput, "Propose one or more days' cash flows")


class Withdrawal(Route):
    tool = "haircut"
    post = _proposing(haircuts.propose_withdrawal, ReasonInput, "Propose withdrawing the last day")


class Accounts(Route):
    tool = "haircut"
    get = _listing(RecoveryAccess.accounts, shapes.HaircutAccount, "Each account's haircut and payment")


class Currencies(Route):
    tool = "haircut"
    get = _listing(
        RecoveryAccess.currencies, shapes.HaircutCurrency, "Each account's payment in each of its currencies"
    )


class Burdens(Route):
    tool = "haircut"
    get = _listing(RecoveryAccess.burdens, shapes.HaircutBurden, "What is borne, against the trigger")


class Ballots(Route):
    tool = "ballot"
    get = _listing(RecoveryAccess.ballots, shapes.RecoveryBallot, "Ballots")
    post = _proposing(ballots.propose_ballot, shapes.RecoveryBallotInput, "Propose a ballot")


class Votes(Route):
    tool = "ballot"
    get = _listing(RecoveryAccess.votes, shapes.BallotVote, "Votes")


@intake(BID_BY_API)
class Voting(Route):
    tool, write_scope = "ballot", "bid"

    @extend_schema(summary="Cast your firm's vote", request=shapes.BallotVoteInput, responses=DONE)
    def post(self, request: Request, pk: int, ballot: int) -> Response:
        recovery_access = self.answering(pk)
        get_object_or_404(recovery_access.state.posted_in.ballots, pk=ballot)
        ballots.vote(self.user, recovery_access.default, ballot, self.valid(shapes.BallotVoteInput)["in_favour"])
        return Response(status=204)


class Appeals(Route):
    tool = "voluntary"
    get = _listing(RecoveryAccess.appeals, shapes.VoluntaryAppeal, "Invitations to offer voluntary payments")
    post = _proposing(voluntary.propose_appeal, shapes.RecoveryAmountInput, "Propose inviting voluntary payments")


class Offers(Route):
    tool, write_scope = "voluntary", "bid"
    get = _listing(RecoveryAccess.offers, shapes.VoluntaryOffer, "Voluntary offers")

    @extend_schema(summary="Offer a payment, for good", request=shapes.VoluntaryOfferInput, responses=DONE)
    def post(self, request: Request, pk: int) -> Response:
        default = self.answering(pk).default
        data = self.given(default, shapes.VoluntaryOfferInput)
        voluntary.offer(self.user, default, data["amount"], data["id"])
        return Response(status=204)


class Decision(Route):
    tool = "voluntary"
    post = _proposing(voluntary.propose_decision, shapes.VoluntaryDecisionInput, "Propose accepting the offers")


class Polls(Route):
    tool = "tear_up"
    get = _listing(RecoveryAccess.polls, shapes.TearUpPoll, "Requests for quotes")

    @extend_schema(summary="Ask members for quotes", request=shapes.TearUpPollInput, responses={201: shapes.TearUpPoll})
    def post(self, request: Request, pk: int) -> Response:
        poll = tear_ups.ask_for_quotes(self.user, self.managed(pk), **self.valid(shapes.TearUpPollInput))
        return Response(shapes.TearUpPoll(poll).data, status=201)


class Quotes(Route):
    tool = "tear_up"
    get = _listing(RecoveryAccess.quotes, shapes.TearUpQuote, "Quotes for a tear-up")


class Quoting(Route):
    tool, write_scope = "tear_up", "bid"

    @extend_schema(summary="Quote a price for a tear-up", request=shapes.TearUpQuoteInput, responses=DONE)
    def post(self, request: Request, pk: int, poll: int) -> Response:
        recovery_access = self.answering(pk)
        get_object_or_404(recovery_access.state.posted_in.polls, pk=poll)
        tear_ups.quote(self.user, recovery_access.default, poll, self.valid(shapes.TearUpQuoteInput)["price"])
        return Response(status=204)


def _termination(user: Any, default: Default, contracts: list[Record], extent: Any, **rest: Any) -> Any:
    return tear_ups.propose_termination(
        user, default, contracts=[Contract(**c) for c in contracts], scope=extent, **rest
    )


class TearUps(Route):
    tool = "tear_up"
    get = _listing(RecoveryAccess.tear_ups, shapes.TearUp, "Tear-ups")
    post = _proposing(
        tear_ups.propose_position_from_fields, shapes.TearUpPositionInput, "Propose tearing up a position"
    )


class UndoneTearUps(Route):
    tool = "tear_up"
    get = _listing(RecoveryAccess.undone_tear_ups, shapes.TearUp, "Tear-ups that were undone or voided")


class Terminations(Route):
    tool = "tear_up"
    post = _proposing(_termination, shapes.TearUpTerminationInput, "Propose terminating contracts")


def _closure(user: Any, default: Default, values: dict[str, int], reason: str) -> Any:
    return closure.propose_closure(user, default, values.items(), reason)


class Closure(Route):
    get = _listing(RecoveryAccess.net_sums, shapes.ClosureNetSum, "Net sums at closure")
    post = _proposing(_closure, shapes.ClosureInput, "Propose closing the service")


class Instalments(Route):
    get = _listing(RecoveryAccess.payouts, shapes.ClosurePayout, "Instalments paid")
    post = _proposing(closure.propose_instalment, shapes.RecoveryAmountInput, "Propose an instalment")


class Replenishment(Route):
    tool = "replenishment"
    get = _listing(RecoveryAccess.holdings, shapes.FundHolding, "What is left of each contribution")
    post = _proposing(replenishment.propose_replenishment, shapes.ReplenishmentInput, "Propose replenishing the fund")
