from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from dmpsite.api.endpoint import Endpoint
from dmpsite.api.fields import Amount, DecimalText, Input, ReasonInput, minor_units
from funds.clients import access, services
from funds.clients.domain.book import Book
from funds.clients.tables import weight_figure
from funds.core import access as funds_access
from funds.core.api.proposals import PROPOSED, proposed
from funds.core.models import Default


class WeightText(DecimalText):
    def to_representation(self, value: Any) -> str:
        return f"{weight_figure(value):f}"


class ClientAccountSerializer(serializers.Serializer):
    account = serializers.CharField()
    name = serializers.CharField()
    margin = Amount()
    requirement = Amount(allow_null=True)
    results = Amount()
    pooled_in = serializers.CharField()
    ported = serializers.BooleanField()
    ported_to = serializers.CharField()


class PortedAccountSerializer(serializers.Serializer):
    account = serializers.CharField()
    name = serializers.CharField()
    margin = Amount(help_text="What comes with the account.")


class ManagementAccountSerializer(serializers.Serializer):
    name = serializers.CharField()
    parts = serializers.DictField(child=WeightText())
    merged_into = serializers.CharField()
    auctioned = serializers.BooleanField()


class AttributionSerializer(serializers.Serializer):
    event = serializers.CharField()
    from_account = serializers.CharField(source="line.parent")
    account = serializers.CharField(source="line.account")
    is_client = serializers.BooleanField(source="line.is_client")
    weight = WeightText(source="line.weight")
    result = Amount(source="line.amount")


class AccountNetSumSerializer(serializers.Serializer):
    account = serializers.CharField()
    margin = Amount()
    results = Amount()
    moved = Amount()
    debts = Amount(help_text="What the defaulter owes as a member. It comes off the house account.")
    set_off = Amount()
    amount = Amount(help_text="Above zero, the clearing house owes it.")
    certified = serializers.BooleanField(help_text="Whether the ledger holds this sum, and follows any change in it.")
    certified_amount = Amount(allow_null=True, help_text="The sum as it stood on the latest certificate.")


class ClientAccountInput(Input):
    account = serializers.CharField(max_length=200)
    name = serializers.CharField(max_length=200, allow_blank=True, default="")
    margin = DecimalText()
    requirement = DecimalText(required=False, help_text="On the day before the default.")


class ClientAccountsInput(Input):
    accounts = serializers.ListField(child=ClientAccountInput())
    reason = serializers.CharField(max_length=500, allow_blank=True, default="")


class PortingInput(Input):
    accounts = serializers.ListField(child=serializers.CharField(max_length=200))
    member = serializers.CharField(max_length=200, help_text="The id of the member that takes them.")


class ManagementAccountInput(Input):
    name = serializers.CharField(max_length=200)
    accounts = serializers.ListField(child=serializers.CharField(max_length=200))


class MergerInput(Input):
    name = serializers.CharField(max_length=200)
    requirements = serializers.DictField(child=DecimalText(), help_text="By account, on the day before the merger.")


class ClientUndoingInput(ReasonInput):
    account = serializers.CharField(max_length=200, help_text="A ported account, or a management account.")


class CertificationInput(Input):
    set_off = serializers.BooleanField(default=True, help_text="Whether a house credit meets clients' deficits.")


class ClientsEndpoint(Endpoint):
    def book(self, pk: int) -> Book:
        return access.book(funds_access.default_access_or_404(self.user, pk))

    def managed(self, pk: int) -> Default:
        return access.book_to_change(funds_access.default_access_or_404(self.user, pk)).default


class Clients(ClientsEndpoint):
    @extend_schema(summary="The defaulter's client accounts (staff)", responses=ClientAccountSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        book = self.book(pk)
        return self.paged(list(book.clients.values()), ClientAccountSerializer, currency=book.default.currency)

    @extend_schema(summary="Propose adding or changing accounts", request=ClientAccountsInput, responses=PROPOSED)
    def post(self, request: Request, pk: int) -> Response:
        default, data = self.managed(pk), self.valid(ClientAccountsInput)
        rows = [
            row | {key: minor_units(row[key], default.currency, key) for key in ("margin", "requirement") if key in row}
            for row in data["accounts"]
        ]
        entered = [services.Entered(**row) for row in rows]
        return proposed(services.propose_accounts(self.user, default, entered, data["reason"]))


class Ported(Endpoint):
    @extend_schema(summary="Client accounts ported to your firm", responses=PortedAccountSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        reader = funds_access.default_access_or_404(self.user, pk)
        return self.paged(access.ported_to_reader(reader), PortedAccountSerializer, currency=reader.default.currency)


class Ports(ClientsEndpoint):
    @extend_schema(summary="Propose porting accounts to a member", request=PortingInput, responses=PROPOSED)
    def post(self, request: Request, pk: int) -> Response:
        default, data = self.managed(pk), self.valid(PortingInput)
        return proposed(services.propose_porting(self.user, default, dict.fromkeys(data["accounts"], data["member"])))


class ManagementAccounts(ClientsEndpoint):
    @extend_schema(summary="The management accounts (staff)", responses=ManagementAccountSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        return self.paged(self.book(pk).pools, ManagementAccountSerializer)

    @extend_schema(summary="Propose pooling clients", request=ManagementAccountInput, responses=PROPOSED)
    def post(self, request: Request, pk: int) -> Response:
        return proposed(services.propose_pool(self.user, self.managed(pk), **self.valid(ManagementAccountInput)))


class Mergers(ClientsEndpoint):
    @extend_schema(summary="Propose merging management accounts", request=MergerInput, responses=PROPOSED)
    def post(self, request: Request, pk: int) -> Response:
        default, data = self.managed(pk), self.valid(MergerInput)
        parts = {name: minor_units(x, default.currency, "requirements") for name, x in data["requirements"].items()}
        return proposed(services.propose_merger(self.user, default, data["name"], parts))


class Undoings(ClientsEndpoint):
    @extend_schema(summary="Propose undoing a porting or a pooling", request=ClientUndoingInput, responses=PROPOSED)
    def post(self, request: Request, pk: int) -> Response:
        return proposed(services.propose_undoing(self.user, self.managed(pk), **self.valid(ClientUndoingInput)))


class Attributions(ClientsEndpoint):
    @extend_schema(summary="How results came down to the clients (staff)", responses=AttributionSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        book = self.book(pk)
        return self.paged(book.shares, AttributionSerializer, currency=book.default.currency)


class NetSums(ClientsEndpoint):
    @extend_schema(summary="Each account's net sum (staff)", responses=AccountNetSumSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        book = self.book(pk)
        state = {"certified": book.is_certified}
        rows = [row._asdict() | state | {"certified_amount": book.certified.get(row.account)} for row in book.sums]
        return self.paged(rows, AccountNetSumSerializer, currency=book.default.currency)

    @extend_schema(summary="Propose certifying the final net sums", request=CertificationInput, responses=PROPOSED)
    def post(self, request: Request, pk: int) -> Response:
        return proposed(services.propose_net_sums(self.user, self.managed(pk), **self.valid(CertificationInput)))
