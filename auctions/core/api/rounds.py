from decimal import Decimal
from typing import Any

from django.core.exceptions import ValidationError
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework.request import Request
from rest_framework.response import Response

from auctions.core import access
from auctions.core.access import RoundAccess
from auctions.core.access import own_bids as own_bid_access
from auctions.core.access import results as result_access
from auctions.core.api import serializers as shapes
from auctions.core.domain import ranking
from auctions.core.forms.bids import hundredths
from auctions.core.models import Round
from auctions.core.services import awards, common, stakes, verdicts
from auctions.core.services.costs import Costs
from auctions.core.services.sales import ClosedRound, Decision
from auctions.engine.formats import ALL
from dmpsite.api.endpoint import Endpoint
from dmpsite.api.fields import ReasonInput, minor_units
from dmpsite.db import clock
from dmpsite.errors import Invalid
from funds.core import access as funds_access
from funds.core.api.defaults import ManagerEndpoint
from funds.core.api.proposals import PROPOSED, proposed
from funds.core.api.serializers import OutcomeSerializer, outcome_data
from funds.core.domain import scenarios


def share_in(data: dict[str, Any]) -> int:
    try:
        return hundredths(data["share"]) if "share" in data else ALL
    except ValidationError as error:
        raise Invalid(error.messages[0], field="share") from None


MEMBER = OpenApiParameter("for", str, description="For an agent: the id of the member in question.")


def round_access_of(endpoint: Endpoint, pk: int) -> RoundAccess:
    return access.round_access_or_404(endpoint.user, pk, endpoint.request.query_params.get("for", ""))


class Rounds(Endpoint):
    @extend_schema(
        summary="Your rounds, oldest first",
        operation_id="rounds_list",
        parameters=[OpenApiParameter("state", enum=Round.State.values)],
        responses=shapes.RoundSerializer(many=True),
    )
    def get(self, request: Request) -> Response:
        found, state = access.rounds(self.user), request.query_params.get("state")
        if state:
            found = found.filter(state=state) if state in Round.State.values else found.none()
        return self.paged(found, shapes.RoundSerializer)


class RoundStatus(Endpoint):
    @extend_schema(
        summary="A round, the server's time, and your part in it",
        parameters=[MEMBER],
        responses=shapes.RoundStatusSerializer,
    )
    def get(self, request: Request, pk: int) -> Response:
        round_access = round_access_of(self, pk)
        ranked, terms = own_bid_access.own_ranked_bid(round_access), result_access.terms(round_access)
        round, stake, sold = (
            round_access.round,
            stakes.own_stake(round_access),
            result_access.winning_prices(round_access),
        )
        price, fund = round.portfolio.money, round.default.money
        won = result_access.won(round_access)
        fills = [
            shapes.fill_data(row, round.portfolio) | (shapes.cash_data(row, won.cash) if won.cash else {})
            for row in won.rows
            if row.fill.stands
        ]
        if fills and round_access.reader.sees_names:
            funds_access.note_look(round_access.reader, f"the winners of {round}")
        status = {
            "round": round,
            "server_time": clock.now(),
            "principals": [row.membership.code for row in round_access.principals],
            "affiliates": [member.code for member in round_access.affiliates],
            "latest_revision": own_bid_access.latest_revision(round_access),
            "represented_by": own_bid_access.representing_affiliate_name(round_access),
            "excused": bool(round_access.invitation and round_access.invitation.excuse),
            "bid_binds_until": ranked and (ranked.confirmed_until or round.binds_until),
            "real_side": terms.get("real"),
            "reserve": None if terms.get("reserve") is None else price(terms["reserve"]),
            "bid_count": result_access.bid_count(round_access),
            "hold": result_access.why_prices_stay_sealed(round_access),
            "unstored_at": own_bid_access.own_unstored_at(round_access),
            "stake": stake and stake._asdict() | {"funded": fund(stake.funded), "unfunded": fund(stake.unfunded)},
            "outcome": result_access.own_outcome(round_access),
            "winning_prices": [{"lot": lot, "price": price(x)} for lot, x in sold.items()],
            "fills": fills,
        }
        return Response(shapes.RoundStatusSerializer(status).data)


class Participants(Endpoint):
    @extend_schema(summary="Who has bid (staff)", responses=shapes.ParticipantSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        round_access = access.round_access_or_404(self.user, pk)
        rows = result_access.participants(round_access)
        funds_access.note_look(round_access.reader, f"who has bid in {round_access.round}")
        return self.paged(rows, shapes.ParticipantSerializer)


class Ranking(Endpoint):
    @extend_schema(summary="The bids of a closed round, best first", responses=shapes.RankingRowSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        round_access = access.round_access_or_404(self.user, pk)
        rows = result_access.ranking(round_access)
        costs = Costs(ClosedRound(round_access.round)) if round_access.round.state == Round.State.CLOSED else None
        return self.paged(rows, shapes.RankingRowSerializer, round=round_access.round, costs=costs)


class RoundManagerEndpoint(Endpoint):
    def managed(self, pk: int) -> Round:
        round_access = access.round_access_or_404(self.user, pk)
        round_access.reader.require_manager()
        return round_access.round


class Verdicts(RoundManagerEndpoint):
    @extend_schema(
        summary="Propose rejecting a bid, or accepting it again", request=shapes.VerdictInput, responses=PROPOSED
    )
    def post(self, request: Request, pk: int) -> Response:
        return proposed(verdicts.propose_verdict(self.user, self.managed(pk), **self.valid(shapes.VerdictInput)))


class NoSale(RoundManagerEndpoint):
    @extend_schema(summary="Propose ending a round with no sale", request=ReasonInput, responses=PROPOSED)
    def post(self, request: Request, pk: int) -> Response:
        return proposed(verdicts.propose_no_sale(self.user, self.managed(pk), self.valid(ReasonInput)["reason"]))


class AwardEndpoint(ManagerEndpoint):
    def sale(self, default_id: int, data: dict[str, Any]) -> tuple[ClosedRound, Decision]:
        if (round := access.rounds(self.user).filter(portfolio__default=default_id, pk=data["round"]).first()) is None:
            raise Invalid("This default has no such round.", field="sales")
        common.require_state(round, Round.State.CLOSED)
        ranking.mark_seen(round)
        closed, currency = ClosedRound(round), round.portfolio.currency
        best = closed.best()
        return closed, Decision(
            round=round.pk,
            winners=data.get("winners", best.winners if best else {}),
            share=share_in(data),
            npv_change=minor_units(data.get("npv_change", Decimal(0)), currency, "npv_change"),
            costs=minor_units(data.get("costs", Decimal(0)), currency, "costs"),
            rate=f"{data['rate']:f}" if "rate" in data else "",
        )


class AwardPreview(AwardEndpoint):
    write_scope = "read"

    @extend_schema(
        summary="The allocation that an award would cause", request=shapes.AwardInput, responses=OutcomeSerializer
    )
    def post(self, request: Request, pk: int) -> Response:
        reader = self.managed(pk)
        sales = [self.sale(pk, sale) for sale in self.valid(shapes.AwardInput)["sales"]]
        edits = [scenarios.Edit(closed.event(decision)) for closed, decision in sales]
        outcome = funds_access.previewed_outcome(reader, edits)
        funds_access.note_look(reader, "a preview of the allocation")
        return Response(OutcomeSerializer(outcome_data(outcome)).data)


class Awards(AwardEndpoint):
    @extend_schema(summary="Propose awarding one or more rounds", request=shapes.AwardInput, responses=PROPOSED)
    def post(self, request: Request, pk: int) -> Response:
        default = self.managed(pk).default
        data = self.valid(shapes.AwardInput)
        decisions = [self.sale(pk, sale)[1] for sale in data["sales"]]
        return proposed(awards.propose_award(self.user, default, decisions, data["reason"]))
