from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from auctions.core.api.portfolios import PortfolioEndpoint
from auctions.core.api.serializers import PortfolioSerializer, portfolio_data
from auctions.core.models import Portfolio
from auctions.trades import access
from auctions.trades.domain import columns, holdings
from auctions.trades.domain.holdings import NOWHERE, Selection
from auctions.trades.forms import MOST_TRADE_IDS
from auctions.trades.models import Trade
from auctions.trades.services import books, trades
from dmpsite.api.fields import DecimalText, Input, minor_units
from dmpsite.errors import Invalid
from funds.core import access as funds_access
from funds.core.api.declared import WithDeclaredFields
from funds.core.api.defaults import ManagerEndpoint
from funds.core.models import Default
from funds.engine import HOUSE


def _text(longest: int, **kwargs: Any) -> serializers.CharField:
    return serializers.CharField(max_length=longest, required=False, allow_blank=True, **kwargs)


def _id(**kwargs: Any) -> serializers.IntegerField:
    return serializers.IntegerField(min_value=1, max_value=2**63 - 1, **kwargs)


class TradeFilter(serializers.Serializer):
    place = serializers.RegexField(
        rf"^({NOWHERE}|[0-9]{{1,18}})$", required=False, help_text=f"A portfolio's id, or {NOWHERE}."
    )
    account, market, product, bucket = _text(200), _text(40), _text(100), _text(100)
    matures_from, matures_until = serializers.DateField(required=False), serializers.DateField(required=False)
    search = _text(200, help_text="Within the trade id.")


class TradeSelectionInput(TradeFilter, Input):
    """A selection of trades: those that match every part given."""

    trade_ids = serializers.ListField(
        child=serializers.CharField(max_length=200), required=False, min_length=1, max_length=MOST_TRADE_IDS
    )


class TradesInput(Input):
    trades = TradeSelectionInput()


class MoveTradesInput(TradesInput):
    to = _id(allow_null=True, help_text="A portfolio's id, or null for none.")
    bucket = _text(100, help_text="Where the rulebook has buckets. Without it each trade keeps its own.")


class ChoosePoolInput(TradesInput):
    market = _text(40, help_text="Without it each trade keeps its own.")
    product = serializers.CharField(max_length=100)


class RemoveTradesInput(TradesInput):
    reason = serializers.CharField(max_length=200)


class DivideInput(Input):
    trades = TradeSelectionInput(required=False)
    name = serializers.CharField(max_length=120)
    percent = DecimalText(help_text="The new portfolio's part of the margin, estimated loss and weights.")


class CombineInput(Input):
    others = serializers.ListField(child=_id(), max_length=100)
    name = serializers.CharField(max_length=120)
    margin = DecimalText(required=False, help_text="Without it their margins are added up.")


class TradeGroupSerializer(serializers.Serializer):
    account, market, product, bucket = _text(200), _text(40), _text(100), _text(100)
    trades = serializers.IntegerField(read_only=True)


class SplitPartInput(WithDeclaredFields, Input):
    """One part of a split: a group of trades, as listed. Without a product it takes every product of the market."""

    account, market, product, bucket = _text(200), _text(40), _text(100), _text(100)
    name = serializers.CharField(max_length=100, help_text="Of the portfolio, or the bucket.")
    margin = DecimalText(help_text="In the fund's currency, as are the other amounts.")
    estimated_loss = DecimalText(required=False)
    declared = "simple_portfolio_fields"


class SplitInput(Input):
    parts = serializers.ListField(child=SplitPartInput(), max_length=500)


class SplitSerializer(serializers.Serializer):
    portfolios = PortfolioSerializer(many=True)


class PackSetUpInput(Input):
    columns = serializers.DictField(
        child=serializers.ChoiceField(list(columns.ROLES)), required=False, help_text="Each further column's role."
    )
    confidentiality = serializers.CharField(max_length=20_000, required=False)


class TradeCountSerializer(serializers.Serializer):
    trades = serializers.IntegerField()


class TradeSerializer(serializers.ModelSerializer):
    alias = serializers.CharField(help_text="Its id in packs.")
    notional, npv = DecimalText(), DecimalText(allow_null=True)

    class Meta:
        model = Trade
        fields = ["trade_id", "alias", "portfolio", "account", "market", "product", "pool_market", "pool_product"]
        fields += ["bucket", "is_hedge", "currency", "notional", "npv", "maturity"]

    def to_representation(self, trade: Trade) -> dict[str, Any]:
        amounts = {name: trade.money(getattr(trade, name)) for name in ("notional", "npv")}
        return super().to_representation(trade) | {name: m.plain for name, m in amounts.items() if m is not None}


def _selection(data: dict[str, Any]) -> Selection:
    given = data.pop("trades", {})
    return Selection(**given | {"trade_ids": tuple(given.get("trade_ids", ()))})


def _portfolio(default: Default, pk: int, field: str) -> Portfolio:
    if (found := default.portfolios.filter(pk=pk).first()) is None:
        raise Invalid(f"This default has no portfolio {pk}.", field=field)
    return found


def _shown(portfolio: Portfolio) -> Any:
    return PortfolioSerializer(portfolio_data(portfolio, for_staff=True)).data


class Trades(ManagerEndpoint):
    @extend_schema(summary="A default's trades", parameters=[TradeFilter], responses=TradeSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        reader = funds_access.default_access_or_404(self.user, pk)
        reader.require_staff()
        filters = TradeFilter(data=request.query_params)
        filters.is_valid(raise_exception=True)
        return self.paged(access.trades(reader, Selection(**filters.validated_data)), TradeSerializer)


class Move(ManagerEndpoint):
    @extend_schema(summary="Move trades to a portfolio", request=MoveTradesInput, responses=TradeCountSerializer)
    def post(self, request: Request, pk: int) -> Response:
        default, data = self.managed(pk).default, self.valid(MoveTradesInput)
        to = data["to"] and _portfolio(default, data["to"], "to")
        return Response(
            {"trades": trades.move(self.user, default, _selection(data), to, bucket=data.get("bucket", ""))}
        )


class ChoosePool(ManagerEndpoint):
    @extend_schema(summary="Choose trades' pool", request=ChoosePoolInput, responses=TradeCountSerializer)
    def post(self, request: Request, pk: int) -> Response:
        default, data = self.managed(pk).default, self.valid(ChoosePoolInput)
        pool = data.get("market", ""), data["product"]
        return Response({"trades": trades.choose_pool(self.user, default, _selection(data), *pool)})


class Remove(ManagerEndpoint):
    @extend_schema(
        summary="Remove trades that are not to be sold", request=RemoveTradesInput, responses=TradeCountSerializer
    )
    def post(self, request: Request, pk: int) -> Response:
        default, data = self.managed(pk).default, self.valid(RemoveTradesInput)
        return Response({"trades": trades.remove(self.user, default, _selection(data), data["reason"])})


def _part(default: Default, data: dict[str, Any]) -> books.Part:
    sizes = {key: minor_units(data[key], default.currency, key) for key in ("margin", "estimated_loss") if key in data}
    terms = SplitPartInput.declared_values(data, default.currency)
    group = books.Group(data.get("account") or HOUSE, *(data.get(key, "") for key in ("market", "product", "bucket")))
    return books.Part(group=group, name=data["name"], currency=default.currency, terms=terms, **sizes)


class Split(ManagerEndpoint):
    @extend_schema(summary="The groups of trades that are in no portfolio", responses=TradeGroupSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        reader = funds_access.default_access_or_404(self.user, pk)
        reader.require_staff()
        found = [group._asdict() | {"trades": count} for group, count in books.groups(reader.default).items()]
        return self.paged(found, TradeGroupSerializer)

    @extend_schema(
        summary="Make a portfolio, or a bucket, of each group", request=SplitInput, responses={201: SplitSerializer}
    )
    def post(self, request: Request, pk: int) -> Response:
        default = self.managed(pk).default
        made = books.split(self.user, default, [_part(default, part) for part in self.valid(SplitInput)["parts"]])
        return Response({"portfolios": list(map(_shown, made))}, status=201)


class PackSetUp(ManagerEndpoint):
    def shown(self, default: Default) -> Response:
        book = holdings.book_of(default)
        return Response({"columns": dict(book.columns), "confidentiality": book.confidentiality})

    @extend_schema(summary="What packs show, and their confidentiality terms", responses=PackSetUpInput)
    def get(self, request: Request, pk: int) -> Response:
        reader = funds_access.default_access_or_404(self.user, pk)
        reader.require_staff()
        return self.shown(reader.default)

    @extend_schema(summary="Change what packs show, or their terms", request=PackSetUpInput, responses=PackSetUpInput)
    def post(self, request: Request, pk: int) -> Response:
        default, data = self.managed(pk).default, self.valid(PackSetUpInput)
        trades.set_up_packs(self.user, default, data.get("columns", {}), data.get("confidentiality"))
        return self.shown(default)


class Combine(PortfolioEndpoint):
    @extend_schema(summary="Combine it with others", request=CombineInput, responses={201: PortfolioSerializer})
    def post(self, request: Request, pk: int) -> Response:
        first, data = self.managed(pk), self.valid(CombineInput)
        others = [_portfolio(first.default, other, "others") for other in data["others"]]
        margin = minor_units(data["margin"], first.currency, "margin") if "margin" in data else None
        return Response(_shown(books.combine(self.user, [first, *others], data["name"], margin)), status=201)


class Divide(PortfolioEndpoint):
    @extend_schema(summary="Make part of it a new portfolio", request=DivideInput, responses={201: PortfolioSerializer})
    def post(self, request: Request, pk: int) -> Response:
        source, data = self.managed(pk), self.valid(DivideInput)
        made = books.divide(self.user, source, _selection(data), data["name"], data["percent"])
        return Response(_shown(made), status=201)
