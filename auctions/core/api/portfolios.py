from datetime import timedelta
from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework.request import Request
from rest_framework.response import Response

from auctions.core import access
from auctions.core.api import serializers as shapes
from auctions.core.models import Portfolio
from auctions.core.services import awards, portfolios, rounds
from dmpsite.api.endpoint import Endpoint
from dmpsite.api.fields import minor_units
from dmpsite.errors import Invalid
from funds.core import access as funds_access
from funds.core.api.defaults import ManagerEndpoint
from funds.core.api.proposals import PROPOSED, proposed
from funds.core.models import Default
from funds.engine import HOUSE


def _details(default: Default, data: dict[str, Any]) -> portfolios.Details:
    currency = data.get("currency", default.currency)
    if "account" in data and "pool" in data:
        raise Invalid("Give an account or a pool, not both.", field="pool")
    terms = shapes.PortfolioInput.declared_values(data, currency)
    pool = {name: f"{weight:f}" for name, weight in data.get("pool", {}).items()}
    return portfolios.Details(
        **{key: data[key] for key in ("name", "description", "market", "product")},
        account=pool or data.get("account", HOUSE),
        currency=currency,
        margin=minor_units(data["margin"], currency, "margin"),
        estimated_loss=minor_units(data["estimated_loss"], default.currency, "estimated_loss")
        if "estimated_loss" in data
        else 0,
        terms=terms,
    )


def _shown(portfolio: Portfolio, *, for_staff: bool = True, status: int = 200) -> Response:
    return Response(
        shapes.PortfolioSerializer(shapes.portfolio_data(portfolio, for_staff=for_staff)).data, status=status
    )


class Portfolios(ManagerEndpoint):
    @extend_schema(summary="A default's portfolios", responses=shapes.PortfolioSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        reader = funds_access.default_access_or_404(self.user, pk)
        found = access.portfolios(self.user).filter(default=pk)
        return self.paged(
            [shapes.portfolio_data(row, for_staff=reader.is_staff) for row in found], shapes.PortfolioSerializer
        )

    @extend_schema(
        summary="Create a portfolio", request=shapes.PortfolioInput, responses={201: shapes.PortfolioSerializer}
    )
    def post(self, request: Request, pk: int) -> Response:
        default = self.managed(pk).default
        return _shown(
            portfolios.create(self.user, default, _details(default, self.valid(shapes.PortfolioInput))), status=201
        )


class PortfolioEndpoint(Endpoint):
    def managed(self, pk: int) -> Portfolio:
        reader, portfolio = access.portfolio(self.user, pk)
        reader.require_manager()
        return portfolio


class PortfolioDetail(PortfolioEndpoint):
    @extend_schema(summary="A portfolio", responses=shapes.PortfolioSerializer)
    def get(self, request: Request, pk: int) -> Response:
        reader, portfolio = access.portfolio(self.user, pk)
        return _shown(portfolio, for_staff=reader.is_staff)

    @extend_schema(summary="Change a portfolio", request=shapes.PortfolioInput, responses=shapes.PortfolioSerializer)
    def put(self, request: Request, pk: int) -> Response:
        portfolio = self.managed(pk)
        portfolios.update(self.user, portfolio, _details(portfolio.default, self.valid(shapes.PortfolioInput)))
        return _shown(portfolio)

    @extend_schema(summary="Retire a portfolio", responses={204: None})
    def delete(self, request: Request, pk: int) -> Response:
        portfolios.retire(self.user, self.managed(pk))
        return Response(status=204)


def _times(data: dict[str, Any]) -> dict[str, Any]:
    return {
        "opens_at": data.get("opens_at"),
        "deadline": data["deadline"],
        "binds_for": timedelta(minutes=data["binds_for_minutes"]),
        "terms": {"pricing": data.get("pricing")},
    }


class OpenRound(PortfolioEndpoint):
    @extend_schema(
        summary="Open or schedule a round", request=shapes.RoundInput, responses={201: shapes.RoundSerializer}
    )
    def post(self, request: Request, pk: int) -> Response:
        portfolio = self.managed(pk)
        data = self.valid(shapes.RoundInput)
        options = _times(data) | {"format": data.get("format", ""), "offered": data.get("offered")}
        for key in {"reserve", "max_spread"} & data.keys():
            options["terms"][key] = minor_units(data[key], portfolio.currency, key)
        return Response(shapes.RoundSerializer(rounds.open_round(self.user, portfolio, **options)).data, status=201)


class OpenRounds(ManagerEndpoint):
    pagination_class = None

    @extend_schema(
        summary="Open or schedule a round for each of several portfolios",
        request=shapes.SeveralRoundsInput,
        responses={201: shapes.RoundSerializer(many=True)},
    )
    def post(self, request: Request, pk: int) -> Response:
        own = {portfolio.pk: portfolio for portfolio in self.managed(pk).default.portfolios.all()}
        data = self.valid(shapes.SeveralRoundsInput)
        if not set(data["portfolios"]) <= own.keys():
            raise Invalid("Name only portfolios of this default.", field="portfolios")
        opened = rounds.open_rounds(self.user, [own[id] for id in data["portfolios"]], **_times(data))
        return Response(shapes.RoundSerializer(opened, many=True).data, status=201)


class Dispose(PortfolioEndpoint):
    @extend_schema(
        summary="Propose a direct sale or a termination, whichever the rulebook has",
        request=shapes.DisposalInput,
        responses=PROPOSED,
    )
    def post(self, request: Request, pk: int) -> Response:
        portfolio = self.managed(pk)
        data = self.valid(shapes.DisposalInput)
        result = minor_units(data["result"], portfolio.default.currency, "result")
        return proposed(awards.propose_disposal(self.user, portfolio, result, data["reason"]))
