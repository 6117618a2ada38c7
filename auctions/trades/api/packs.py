from typing import Any

from django.http import Http404, HttpResponseBase
from django.urls import reverse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from auctions.core import access as auctions_access
from auctions.core.api.portfolios import PortfolioEndpoint
from auctions.trades import access, downloads, tables
from auctions.trades.access import Contents, PackAccess
from auctions.trades.domain import holdings
from auctions.trades.services import common, packs
from dmpsite.api.endpoint import Endpoint
from dmpsite.api.fields import DecimalText, Input
from dmpsite.money import Money
from dmpsite.web.front.intake import UPLOAD, intake
from funds.core import access as funds_access


class AttachmentSerializer(serializers.Serializer):
    name = serializers.CharField()
    size = serializers.IntegerField()
    sha256 = serializers.CharField()


class PackFileSerializer(AttachmentSerializer):
    lot = serializers.CharField(help_text="A or B in a two-way round; otherwise empty.")
    url = serializers.CharField()


class PackSummarySerializer(serializers.Serializer):
    lot = serializers.CharField()
    bucket = serializers.CharField()
    product = serializers.CharField()
    maturity = serializers.CharField()
    trades = serializers.IntegerField()
    currency = serializers.CharField()
    gross_notional = DecimalText()
    npv = DecimalText(allow_null=True)


class PackContentsSerializer(serializers.Serializer):
    version = serializers.IntegerField(help_text="The portfolio's.")
    state = serializers.CharField(help_text="building, ready, or empty for a portfolio with no trades or files.")
    files = PackFileSerializer(many=True)
    summary = PackSummarySerializer(many=True)


class PortfolioPackSerializer(PackContentsSerializer):
    cautions = serializers.ListField(child=serializers.CharField(), help_text="What to know before bidders read it.")


class PackSerializer(PackContentsSerializer):
    round = serializers.IntegerField()
    terms = serializers.CharField(help_text="The confidentiality terms. Files and summary are empty until accepted.")
    terms_sha256 = serializers.CharField()
    terms_accepted = serializers.BooleanField()


class AcceptTermsInput(Input):
    terms_sha256 = serializers.CharField(required=False, help_text="If given, other terms than these are not accepted.")


class AttachmentInput(Input):
    file = serializers.FileField(max_length=200)


class TakenSerializer(serializers.Serializer):
    alias = serializers.CharField(help_text="The trade's id in the pack.")
    trade_id = serializers.CharField(allow_null=True, help_text="For staff only.")
    bucket = serializers.CharField()
    market = serializers.CharField()
    product = serializers.CharField()
    maturity = serializers.DateField(allow_null=True)
    currency = serializers.CharField()
    notional = DecimalText(help_text="The winner's part.")


class WinnersPartSerializer(serializers.Serializer):
    member = serializers.CharField()
    lot = serializers.CharField()
    trades = serializers.IntegerField()
    url = serializers.CharField()


class PackEndpoint(Endpoint):
    write_scope = "bid"

    def pack_access_for(self, pk: int) -> PackAccess:
        return PackAccess(auctions_access.round_access_or_404(self.user, pk))

    def described(self, pack_access: PackAccess) -> Response:
        pack_access.require_offered()
        common.order_pack_for(round := pack_access.round)
        book = holdings.book_of(round.default)
        listed: dict[str, Any] = {"files": [], "summary": []}
        if pack_access.is_readable:
            packs.note_opened(pack_access)
            listed = _listed(pack_access.contents(), "api_pack_file", round.pk)
        terms = {
            "terms": book.confidentiality,
            "terms_sha256": book.confidentiality_hash,
            "terms_accepted": pack_access.accepted,
        }
        about = {"round": round.pk, "version": round.portfolio_version, "state": pack_access.state}
        return Response(PackSerializer(about | terms | listed).data)


def _listed(contents: Contents, route: str, pk: int) -> dict[str, Any]:
    return {
        "files": [file._asdict() | {"url": reverse(route, args=[pk, file.name])} for file in contents.files],
        "summary": [_in_money(row) | {"lot": lot} for lot, rows in contents.summaries.items() for row in rows],
    }


def _in_money(row: dict[str, Any]) -> dict[str, Any]:
    return row | {key: Money(row[key], row["currency"]) for key in ("gross_notional", "npv") if row[key] is not None}


class Pack(PackEndpoint):
    @extend_schema(summary="A round's pack: its terms, files, checksums and summary", responses=PackSerializer)
    def get(self, request: Request, pk: int) -> Response:
        return self.described(self.pack_access_for(pk))


class Terms(PackEndpoint):
    @extend_schema(summary="Accept the confidentiality terms", request=AcceptTermsInput, responses=PackSerializer)
    def post(self, request: Request, pk: int) -> Response:
        pack_access = self.pack_access_for(pk)
        packs.accept_terms(pack_access, self.valid(AcceptTermsInput).get("terms_sha256", ""))
        return self.described(pack_access)


class FileEndpoint(PackEndpoint):
    def perform_content_negotiation(self, request: Request, force: bool = False) -> Any:
        """Return a renderer whatever is asked for: a client may rightly ask for the file's type, which none has."""
        return super().perform_content_negotiation(request, force=True)


class PackFile(FileEndpoint):
    @extend_schema(
        summary="One file of a round's pack",
        operation_id="rounds_pack_file",
        responses={(200, "application/octet-stream"): OpenApiTypes.BINARY},
    )
    def get(self, request: Request, pk: int, name: str) -> HttpResponseBase:
        return downloads.of_round(self.pack_access_for(pk), name)


class PortfolioPack(Endpoint):
    @extend_schema(summary="A portfolio's pack, to check before its round (staff)", responses=PortfolioPackSerializer)
    def get(self, request: Request, pk: int) -> Response:
        reader, portfolio = auctions_access.portfolio(self.user, pk)
        contents = packs.for_checking(reader, portfolio)
        about = {"version": portfolio.version, "state": contents.state}
        cautions = {"cautions": contents.pack.cautions if contents.pack else []}
        return Response(
            PortfolioPackSerializer(about | cautions | _listed(contents, "api_portfolio_pack_file", pk)).data
        )


class PortfolioPackFile(FileEndpoint):
    @extend_schema(
        summary="One file of a portfolio's pack (staff)",
        operation_id="portfolios_pack_file",
        responses={(200, "application/octet-stream"): OpenApiTypes.BINARY},
    )
    def get(self, request: Request, pk: int, name: str) -> HttpResponseBase:
        return downloads.of_contents(packs.for_checking(*auctions_access.portfolio(self.user, pk)), name)


class WinnersParts(Endpoint):
    @extend_schema(
        summary="The parts won that you may know of",
        operation_id="rounds_parts_won_list",
        responses=WinnersPartSerializer(many=True),
    )
    def get(self, request: Request, pk: int) -> Response:
        round_access = auctions_access.round_access_or_404(self.user, pk)
        parts = [
            {
                "member": fill.membership.code,
                "lot": fill.lot,
                "trades": holdings.taken_by(fill).count(),
                "url": reverse("api_trades_taken", args=[pk, place]),
            }
            for place, fill in enumerate(access.fills_to_show(round_access), 1)
        ]
        if round_access.reader.sees_names:
            funds_access.note_look(round_access.reader, f"who takes the trades of {round_access.round}")
        return self.paged(parts, WinnersPartSerializer)


class TradesTaken(Endpoint):
    @extend_schema(summary="The trades that one winning part takes", responses=TakenSerializer(many=True))
    def get(self, request: Request, pk: int, place: int) -> Response:
        round_access = auctions_access.round_access_or_404(self.user, pk)
        if not 0 < place <= len(fills := access.fills_to_show(round_access)):
            raise Http404
        return self.paged(tables.TakenTrades(round_access.reader, fills[place - 1]), TakenSerializer)


@intake(UPLOAD)
class Attachments(PortfolioEndpoint):
    parser_classes = [MultiPartParser]

    @extend_schema(summary="The files attached to a portfolio", responses=AttachmentSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        contents = access.present_contents(*auctions_access.portfolio(self.user, pk))
        return self.paged(contents.attachments, AttachmentSerializer)

    @extend_schema(summary="Attach a file to its pack", request=AttachmentInput, responses={201: AttachmentSerializer})
    def post(self, request: Request, pk: int) -> Response:
        attachment = packs.attach(self.user, self.managed(pk), self.valid(AttachmentInput)["file"])
        return Response(AttachmentSerializer(attachment).data, status=201)


class AttachmentDetail(Endpoint):
    @extend_schema(summary="Withdraw an attached file", responses={204: None})
    def delete(self, request: Request, pk: int, name: str) -> Response:
        reader, portfolio = auctions_access.portfolio(self.user, pk)
        reader.require_manager()
        packs.detach(self.user, access.attachment(reader, portfolio, name))
        return Response(status=204)
