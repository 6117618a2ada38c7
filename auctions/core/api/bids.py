"""The API for sending bids: one at a time, several together, from a file, and by phone."""

import base64
from dataclasses import replace
from typing import Any
from uuid import UUID

from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from auctions.core import access
from auctions.core.access import RoundAccess
from auctions.core.access import own_bids as own_bid_access
from auctions.core.access import results as result_access
from auctions.core.api.rounds import MEMBER, RoundManagerEndpoint, round_access_of, share_in
from auctions.core.api.serializers import PRICE
from auctions.core.domain import receipts
from auctions.core.models import PhonedBid as Call
from auctions.core.models import Round
from auctions.core.services import bids, binding, bulk, phoned
from auctions.engine.formats import WHOLE, Quote
from dmpsite.api.endpoint import Endpoint
from dmpsite.api.fields import DecimalText, Input, minor_units
from dmpsite.errors import Invalid, NotAllowed
from dmpsite.money import plain
from dmpsite.tables.problems import FileRefused
from dmpsite.web.front.intake import BID_BY_API, intake
from funds.core import access as funds_access


class QuoteInput(Input):
    price = DecimalText(help_text=PRICE)
    lot = serializers.CharField(
        allow_blank=True, default="", help_text="A bucket, or side A or B. Empty for the whole portfolio."
    )
    share = DecimalText(required=False, help_text="In percent, for an auction by shares.")


class PricesInput(Input):
    price = DecimalText(required=False, help_text=f"For a single lot. {PRICE}")
    quotes = QuoteInput(many=True, required=False, help_text="Instead of `price`, for several lots or shares.")

    def validate(self, data: dict[str, Any]) -> dict[str, Any]:
        if ("price" in data) == ("quotes" in data):
            raise serializers.ValidationError({"price": ["Give either a price or quotes."]})
        return data


class WithdrawalInput(Input):
    id = serializers.UUIDField(help_text="Made by you. Sending it again returns the same receipt.")
    after_revision = serializers.IntegerField(
        min_value=0, required=False, help_text="Refuse unless this is your firm's latest revision (0 for none)."
    )


class BidInput(WithdrawalInput, PricesInput):
    portfolio_version = serializers.IntegerField(
        min_value=1, required=False, help_text="The version that you priced. Refuse if the portfolio has changed."
    )
    affiliates = serializers.ListField(
        child=serializers.CharField(), default=list, max_length=100, help_text="Members whose bid it also counts as."
    )


class RoundBidInput(BidInput):
    round = serializers.IntegerField()


class BidBatchInput(Input):
    bids = RoundBidInput(many=True, allow_empty=False)


class BidFileInput(Input):
    content = serializers.CharField(help_text="The CSV or XLSX file, in Base64.")
    currency = serializers.CharField(max_length=3, required=False, help_text="Of its prices. The fund's by default.")
    decimal = serializers.RegexField("^(point|comma)$", required=False)


class BidFileSerializer(serializers.Serializer):
    bids = RoundBidInput(many=True, help_text="Check these, then send them as a batch.")
    warnings = serializers.ListField(child=serializers.CharField())


class ReceiptSerializer(serializers.Serializer):
    body = serializers.DictField()
    key = serializers.CharField()
    signature = serializers.CharField()


class BindingSerializer(serializers.Serializer):
    binds_until = serializers.DateTimeField()


class PhonedBidInput(PricesInput):
    id = serializers.UUIDField(help_text="Made by you. It becomes the bid's id.")
    member = serializers.CharField(max_length=200)
    caller = serializers.CharField(max_length=200)


class PhonedBidSerializer(serializers.Serializer):
    id = serializers.UUIDField(source="client_id")
    member = serializers.CharField(source="invitation.membership.code")
    caller = serializers.CharField()
    entered_by = serializers.CharField()
    entered_at = serializers.DateTimeField()
    state = serializers.CharField(help_text="waiting, confirmed or discarded")


def _quotes(data: dict[str, Any], round: Round) -> list[Quote]:
    return [
        Quote(minor_units(quote["price"], round.portfolio.currency, "price"), quote.get("lot", WHOLE), share_in(quote))
        for quote in data.get("quotes", [data])
    ]


def paged_receipts(endpoint: Endpoint, sent: QuerySet[Any]) -> Response:
    return endpoint.get_paginated_response([receipts.unseal(row) for row in endpoint.paginate_queryset(sent) or ()])


@intake(BID_BY_API)
class BidderEndpoint(Endpoint):
    write_scope = "bid"

    @property
    def member(self) -> str:
        return self.request.query_params.get("for", "")

    def submit(self, round_access: RoundAccess, data: dict[str, Any], quotes: list[Quote] | None) -> Response:
        known = {key: data[key] for key in ("after_revision", "portfolio_version", "affiliates") if key in data}
        bid = bids.send(round_access, data["id"], quotes, **known)
        return Response(receipts.unseal(bid), status=201)

    def bidder_access(self, default_id: int) -> funds_access.DefaultAccess:
        if not (reader := funds_access.default_access_or_404(self.user, default_id)).may_bid:
            raise NotAllowed("Only a bidder may send bids.")
        return reader


class Bids(BidderEndpoint):
    @extend_schema(
        summary="Your firm's receipts, newest first",
        operation_id="rounds_bids_list",
        parameters=[MEMBER],
        responses=ReceiptSerializer(many=True),
    )
    def get(self, request: Request, pk: int) -> Response:
        return paged_receipts(self, own_bid_access.own_bids(round_access_of(self, pk)))

    @extend_schema(
        summary="Bid, or amend your firm's bid",
        parameters=[MEMBER],
        request=BidInput,
        responses={201: ReceiptSerializer},
    )
    def post(self, request: Request, pk: int) -> Response:
        round_access = round_access_of(self, pk)
        bids.authorise(round_access)
        data = self.valid(BidInput)
        return self.submit(round_access, data, _quotes(data, round_access.round))


class Withdrawals(BidderEndpoint):
    @extend_schema(
        summary="Withdraw your firm's bid",
        parameters=[MEMBER],
        request=WithdrawalInput,
        responses={201: ReceiptSerializer},
    )
    def post(self, request: Request, pk: int) -> Response:
        round_access = round_access_of(self, pk)
        bids.authorise(round_access)
        return self.submit(round_access, self.valid(WithdrawalInput), None)


class Receipt(Endpoint):
    @extend_schema(summary="One of your firm's receipts", parameters=[MEMBER], responses=ReceiptSerializer)
    def get(self, request: Request, pk: int, client_id: UUID) -> Response:
        return Response(receipts.unseal(own_bid_access.own_bid(round_access_of(self, pk), client_id)))


class Confirmation(BidderEndpoint):
    @extend_schema(
        summary="Confirm that your bid in a closed round binds for another hour",
        parameters=[MEMBER],
        request=None,
        responses=BindingSerializer,
    )
    def post(self, request: Request, pk: int) -> Response:
        until = binding.confirm(self.user, round_access_of(self, pk).round, self.member)
        return Response(BindingSerializer({"binds_until": until}).data)


class Batch(BidderEndpoint):
    pagination_class = None

    @extend_schema(
        summary="Bid in several rounds: all are stored, or none",
        parameters=[MEMBER],
        request=BidBatchInput,
        responses={201: ReceiptSerializer(many=True)},
    )
    def post(self, request: Request, pk: int) -> Response:
        reader = self.bidder_access(pk)
        rounds, items = access.rounds(self.user).filter(portfolio__default=pk).in_bulk(), []
        for bid in self.valid(BidBatchInput)["bids"]:
            if bid["round"] not in rounds:
                raise Invalid("Name only your rounds of this default.", field="bids")
            known = (bid.get("after_revision"), bid.get("portfolio_version"), bid["affiliates"])
            items.append(bulk.Item(bid["round"], bid["id"], _quotes(bid, rounds[bid["round"]]), *known))
        return Response([receipts.unseal(bid) for bid in bulk.submit(reader, items, self.member)], status=201)


@intake(replace(BID_BY_API, is_read_back=lambda body: True))
class ReadFile(BidderEndpoint):
    @extend_schema(
        summary="Read a file of bids, storing nothing",
        parameters=[MEMBER],
        request=BidFileInput,
        responses=BidFileSerializer,
    )
    def post(self, request: Request, pk: int) -> Response:
        reader = self.bidder_access(pk)
        data = self.valid(BidFileInput)
        currency = data.get("currency", reader.default.currency)
        try:
            content = base64.b64decode("".join(data["content"].split()), validate=True)
        except ValueError:
            raise Invalid("This is not Base64.", field="content") from None
        try:
            items, warnings = bulk.read(
                bulk.open_round_accesses(reader, self.member), content, currency, data.get("decimal", "")
            )
        except FileRefused as refusal:
            raise Invalid(str(refusal), field="content") from None
        read = [
            item._asdict()
            | {
                "id": item.client_id,
                "quotes": [
                    {"price": plain(q.price, currency), "lot": q.lot, "share": receipts.percent(q.share)}
                    for q in item.quotes
                ],
            }
            for item in items
        ]
        return Response(BidFileSerializer({"bids": read, "warnings": warnings}).data)


@intake(BID_BY_API)
class PhonedBids(RoundManagerEndpoint):
    @extend_schema(
        summary="Phoned bids, without their prices (staff)",
        operation_id="rounds_phoned_list",
        responses=PhonedBidSerializer(many=True),
    )
    def get(self, request: Request, pk: int) -> Response:
        round_access = access.round_access_or_404(self.user, pk)
        calls = result_access.phoned_bids(round_access)
        funds_access.note_look(round_access.reader, f"who phoned a bid in {round_access.round}")
        return self.paged(calls, PhonedBidSerializer)

    @extend_schema(
        summary="Take down a phoned bid",
        operation_id="rounds_phoned_enter",
        request=PhonedBidInput,
        responses={201: PhonedBidSerializer},
    )
    def post(self, request: Request, pk: int) -> Response:
        round, data = self.managed(pk), self.valid(PhonedBidInput)
        call = phoned.enter(self.user, round, data["id"], data["member"], data["caller"], _quotes(data, round))
        return Response(PhonedBidSerializer(call).data, status=201)


@intake(BID_BY_API)
class PhonedBid(Endpoint):
    def call(self, pk: int, client_id: UUID) -> Call:
        round_access = access.round_access_or_404(self.user, pk)
        round_access.reader.require_manager()
        return get_object_or_404(result_access.phoned_bids(round_access), client_id=client_id)

    @extend_schema(
        summary="Confirm another manager's entry by giving the same prices",
        operation_id="rounds_phoned_confirm",
        request=PricesInput,
        responses=PhonedBidSerializer,
    )
    def post(self, request: Request, pk: int, client_id: UUID) -> Response:
        call = self.call(pk, client_id)
        phoned.confirm(self.user, call, _quotes(self.valid(PricesInput), call.invitation.round))
        return Response(PhonedBidSerializer(call).data)

    @extend_schema(summary="Discard a phoned bid that has not been confirmed", responses={204: None})
    def delete(self, request: Request, pk: int, client_id: UUID) -> Response:
        phoned.discard(self.user, self.call(pk, client_id))
        return Response(status=204)
