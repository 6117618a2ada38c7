from decimal import Decimal
from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from auctions.core.api.bids import ReceiptSerializer, WithdrawalInput, paged_receipts
from auctions.core.api.conduct import DeadlineInput
from auctions.core.api.rounds import share_in
from auctions.core.domain import receipts
from auctions.engine.formats import WHOLE, Quote, shares
from auctions.midprice import access
from auctions.midprice.access import MidAuctionAccess
from auctions.midprice.models import MidAuction
from auctions.midprice.points import to_points, to_ticks, two_sided
from auctions.midprice.services import decisions, stages, submissions
from dmpsite.api.endpoint import Endpoint
from dmpsite.api.fields import DecimalText, Input, Moment, ReasonInput, minor_units
from dmpsite.web.front.intake import BID_BY_API, intake
from funds.core.access import service_access_or_404
from funds.core.api.proposals import PROPOSED, proposed

State = MidAuction.State


class MidAccountInput(Input):
    member = serializers.CharField(max_length=200)
    name = serializers.CharField(max_length=100)
    notional = DecimalText()


class MidAuctionInput(Input):
    title = serializers.CharField(max_length=120)
    description = serializers.CharField(max_length=5000, allow_blank=True, default="")
    currency = serializers.CharField(max_length=3, required=False, help_text="The service's by default.")
    accounts = MidAccountInput(many=True, allow_empty=False, help_text="Whose swaps are sold.")
    point_value = DecimalText(help_text="The value of a basis point per million.")
    limit = DecimalText(help_text="In basis points from the mid. A price further away is ignored.")
    deadline = Moment(help_text="For quotes.")
    bidding_minutes = serializers.IntegerField(min_value=1, max_value=10_080, default=30)
    pricing = serializers.ChoiceField(list(shares.PRICING), default="uniform")


class MidAuctionSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    service = serializers.IntegerField(source="service_id")
    title = serializers.CharField()
    description = serializers.CharField()
    currency = serializers.CharField()
    notional = DecimalText()
    point_value = DecimalText()
    limit = DecimalText()
    pricing = serializers.CharField()
    state = serializers.CharField(help_text=", ".join(State.values))
    deadline = serializers.DateTimeField(help_text="Of the present stage.")
    cancellation = serializers.CharField()
    mid = DecimalText(allow_null=True)
    last_price = DecimalText(allow_null=True)


class MidTradeSerializer(serializers.Serializer):
    member = serializers.CharField()
    side = serializers.CharField(help_text="buys or sells")
    price = DecimalText()
    counterparty = serializers.CharField(help_text="Staff only.")


class MidWinnerSerializer(serializers.Serializer):
    member = serializers.CharField()
    share = DecimalText()
    cash = DecimalText(help_text="What the winner pays.")


class MidStatusSerializer(MidAuctionSerializer):
    crossed = MidTradeSerializer(many=True, help_text="Your firm's own, or all for staff.")
    winners = MidWinnerSerializer(many=True, help_text="Your firm's own, or all for staff.")
    challenge = serializers.CharField(help_text="Why staff suspect a manifest error in your firm's bid.")
    correct_until = serializers.DateTimeField(allow_null=True)
    rejected = serializers.BooleanField()


class MidAccountSerializer(serializers.Serializer):
    member = serializers.CharField()
    account = serializers.CharField()
    notional = DecimalText()
    proceeds = DecimalText(allow_null=True, help_text="What the account receives, once settled.")
    returned = DecimalText(allow_null=True, help_text="The unsold notional that goes back to it.")


class MidPriceSerializer(serializers.Serializer):
    lot = serializers.CharField(help_text="bid or offer in a quote; otherwise empty.")
    share = DecimalText()
    price = DecimalText()


class MidParticipantSerializer(serializers.Serializer):
    member = serializers.CharField()
    quoted = serializers.BooleanField()
    bid = serializers.BooleanField()
    rejected = serializers.BooleanField()
    prices = MidPriceSerializer(many=True, help_text="Of the stages that have closed.")


class MidQuoteInput(WithdrawalInput):
    bid = DecimalText(help_text="In basis points.")
    offer = DecimalText()


class MidPairInput(Input):
    share = DecimalText(help_text="In percent.")
    price = DecimalText(help_text="In basis points. Higher favours the clearing house.")


class MidBidInput(WithdrawalInput):
    pairs = MidPairInput(many=True)


class MidWithdrawalInput(WithdrawalInput):
    stage = serializers.RegexField("^(quoting|bidding)$")


class MidErrorInput(ReasonInput):
    member = serializers.CharField(max_length=200)


def _data(auction: MidAuction) -> dict[str, Any]:
    return vars(auction) | {
        "notional": auction.money(auction.notional),
        "point_value": auction.money(auction.point_value),
        "limit": to_points(auction.limit),
        "mid": to_points(auction.exact_mid) if auction.mid else None,
        "last_price": None if auction.last_price is None else to_points(auction.last_price),
    }


def _shown(auction: MidAuction, status: int = 200) -> Response:
    return Response(MidAuctionSerializer(_data(auction)).data, status=status)


class Auctions(Endpoint):
    @extend_schema(summary="A service's mid-price auctions", responses=MidAuctionSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        found = access.auctions_of(service_access_or_404(self.user, pk))
        return self.paged([_data(auction) for auction in found], MidAuctionSerializer)

    @extend_schema(summary="Open a mid-price auction", request=MidAuctionInput, responses={201: MidAuctionSerializer})
    def post(self, request: Request, pk: int) -> Response:
        reader = service_access_or_404(self.user, pk)
        reader.require_manager()
        data = {"currency": reader.service.currency} | self.valid(MidAuctionInput)

        def amount(number: Decimal, field: str) -> int:
            return minor_units(number, str(data["currency"]), field)

        data["accounts"] = [
            stages.Account(**row | {"notional": amount(row["notional"], "accounts")}) for row in data["accounts"]
        ]
        data |= {"point_value": amount(data["point_value"], "point_value"), "limit": to_ticks(data["limit"], "limit")}
        return _shown(stages.open_auction(self.user, reader.service, **data), 201)


class AuctionEndpoint(Endpoint):
    def access_for(self, pk: int) -> MidAuctionAccess:
        return access.auction_access_or_404(self.user, pk)

    def managed(self, pk: int) -> MidAuction:
        auction_access = self.access_for(pk)
        auction_access.reader.require_manager()
        return auction_access.auction


class Status(AuctionEndpoint):
    @extend_schema(summary="A mid-price auction, and your part in it", responses=MidStatusSerializer)
    def get(self, request: Request, pk: int) -> Response:
        auction_access = self.access_for(pk)
        auction, own = auction_access.auction, auction_access.participant
        if auction_access.reader.is_staff and auction.mid:
            access.note_look(auction_access.reader, f"who trades in {auction}")
        status = _data(auction) | {
            "crossed": [
                row._asdict() | {"price": to_points(row.price)} for row in access.crossed_trades(auction_access)
            ],
            "winners": [
                {"member": row.membership.code, "share": receipts.percent(row.share), "cash": auction.money(row.cash)}
                for row in access.winners(auction_access)
            ],
            "challenge": own.challenge if own else "",
            "correct_until": own and own.correct_until,
            "rejected": bool(own and own.rejected),
        }
        return Response(MidStatusSerializer(status).data)


class Accounts(AuctionEndpoint):
    @extend_schema(summary="Your firm's accounts in it, or all for staff", responses=MidAccountSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        auction_access = self.access_for(pk)
        rows = [
            {"member": row.membership.code, "account": row.account}
            | {
                name: None if (minor := getattr(row, name)) is None else auction_access.auction.money(minor)
                for name in ("notional", "proceeds", "returned")
            }
            for row in access.holdings(auction_access)
        ]
        return self.paged(rows, MidAccountSerializer)


class Participants(AuctionEndpoint):
    @extend_schema(
        summary="Who has taken part, and closed prices (staff)", responses=MidParticipantSerializer(many=True)
    )
    def get(self, request: Request, pk: int) -> Response:
        auction_access = self.access_for(pk)
        attendance = access.attendance(auction_access)
        closed = filter(auction_access.sees_prices, MidAuction.STAGES)
        opened = [dict(access.prices(auction_access, stage)) for stage in closed]
        rows = [
            {"member": row.membership.code, "quoted": quoted, "bid": bid, "rejected": row.rejected}
            | {
                "prices": [
                    {"lot": quote.lot, "share": receipts.percent(quote.share), "price": to_points(quote.price)}
                    for stage in opened
                    for quote in stage.get(row, ())
                ]
            }
            for row, quoted, bid in attendance
        ]
        return self.paged(rows, MidParticipantSerializer)


class Receipts(AuctionEndpoint):
    @extend_schema(summary="Your firm's receipts, newest first", responses=ReceiptSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        return paged_receipts(self, access.own_submissions(self.access_for(pk)))


@intake(BID_BY_API)
class SendingEndpoint(AuctionEndpoint):
    write_scope = "bid"

    def authorised(self, pk: int, shape: type[Input]) -> tuple[MidAuction, dict[str, Any]]:
        submissions.authorise(auction_access := self.access_for(pk))
        return auction_access.auction, self.valid(shape)

    def send(self, auction: MidAuction, stage: str, data: dict[str, Any], quotes: list[Quote] | None) -> Response:
        sent = submissions.submit(self.user, auction, stage, data["id"], quotes, data.get("after_revision"))
        return Response(receipts.unseal(sent), status=201)


class Quotes(SendingEndpoint):
    @extend_schema(summary="Quote a bid and an offer", request=MidQuoteInput, responses={201: ReceiptSerializer})
    def post(self, request: Request, pk: int) -> Response:
        auction, data = self.authorised(pk, MidQuoteInput)
        quotes = two_sided(to_ticks(data["bid"], "bid"), to_ticks(data["offer"], "offer"))
        return self.send(auction, State.QUOTING, data, quotes)


class Bids(SendingEndpoint):
    @extend_schema(
        summary="Bid for shares, or correct a challenged bid", request=MidBidInput, responses={201: ReceiptSerializer}
    )
    def post(self, request: Request, pk: int) -> Response:
        auction, data = self.authorised(pk, MidBidInput)
        quotes = [Quote(to_ticks(pair["price"], "pairs"), WHOLE, share_in(pair)) for pair in data["pairs"]]
        return self.send(auction, State.BIDDING, data, quotes)


class Withdrawals(SendingEndpoint):
    @extend_schema(summary="Withdraw a quote or a bid", request=MidWithdrawalInput, responses={201: ReceiptSerializer})
    def post(self, request: Request, pk: int) -> Response:
        auction, data = self.authorised(pk, MidWithdrawalInput)
        return self.send(auction, data["stage"], data, None)


class Extend(AuctionEndpoint):
    @extend_schema(summary="Extend the present stage", request=DeadlineInput, responses=MidAuctionSerializer)
    def post(self, request: Request, pk: int) -> Response:
        stages.extend(self.user, auction := self.managed(pk), **self.valid(DeadlineInput))
        return _shown(auction)


class Cancel(AuctionEndpoint):
    @extend_schema(summary="Cancel it before bidding closes", request=ReasonInput, responses=MidAuctionSerializer)
    def post(self, request: Request, pk: int) -> Response:
        stages.cancel(self.user, auction := self.managed(pk), **self.valid(ReasonInput))
        return _shown(auction)


class Challenge(AuctionEndpoint):
    @extend_schema(summary="Ask a bidder to correct a manifest error", request=MidErrorInput, responses={204: None})
    def post(self, request: Request, pk: int) -> Response:
        decisions.challenge(self.user, self.managed(pk), **self.valid(MidErrorInput))
        return Response(status=204)


class Reject(AuctionEndpoint):
    @extend_schema(summary="Propose rejecting a challenged bid", request=MidErrorInput, responses=PROPOSED)
    def post(self, request: Request, pk: int) -> Response:
        return proposed(decisions.propose_rejection(self.user, self.managed(pk), **self.valid(MidErrorInput)))


class Settle(AuctionEndpoint):
    @extend_schema(summary="Propose settling it", request=None, responses=PROPOSED)
    def post(self, request: Request, pk: int) -> Response:
        return proposed(decisions.propose_settling(self.user, self.managed(pk)))
