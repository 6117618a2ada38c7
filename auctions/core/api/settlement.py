from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from auctions.core import access
from auctions.core.access import results as result_access
from auctions.core.api.serializers import FillSerializer, cash_data, fill_data
from auctions.core.domain.sale_cash import SaleCash
from auctions.core.models import Award
from auctions.core.services import awards, settlement
from dmpsite.api.endpoint import Endpoint
from dmpsite.api.fields import Input, ReasonInput
from funds.core.access import DefaultAccess, note_look
from funds.core.api.proposals import PROPOSED, proposed


def _fill_ids(**options: Any) -> serializers.ListField:
    return serializers.ListField(
        child=serializers.IntegerField(min_value=1, max_value=2**62), max_length=1000, **options
    )


class SettledFillSerializer(FillSerializer):
    """One winner's part of an award, with the id that names it in a payment, a registration or an undoing."""

    id = serializers.IntegerField()
    stands = serializers.BooleanField(help_text="False once it is undone, or its default is void.")


class AwardSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    portfolio = serializers.IntegerField(source="portfolio_id")
    round = serializers.IntegerField(source="round_id", allow_null=True)
    event = serializers.IntegerField(source="event_id")
    settlement = serializers.CharField(help_text="unsettled, settled, or undone, which it also is in a void default")
    undone_at = serializers.DateTimeField(allow_null=True)
    fills = SettledFillSerializer(many=True, help_text="Empty unless you may see names.")


class RegistrationInput(Input):
    fills = _fill_ids(allow_empty=False)


class AwardPaymentInput(RegistrationInput):
    reference = serializers.CharField(max_length=100)


class UndoingInput(ReasonInput):
    unpaid = _fill_ids(default=list, help_text="The fills whose winners failed to pay. They are undone alone.")
    fills = _fill_ids(default=list, help_text="Other fills to undo alone. If no fill is named, all are undone.")
    whole = serializers.BooleanField(default=False, help_text="Undo every fill, although `unpaid` names only some.")
    decide_again = serializers.BooleanField(default=False, help_text="Let the round's bids be awarded anew.")


def _data(reader: DefaultAccess, award: Award, cash: SaleCash | None = None) -> dict[str, Any]:
    cash = cash or SaleCash(award.portfolio)
    rows = cash.of_award(award) if reader.sees_names else []
    if rows:
        note_look(reader, f"the winners of {award.round}")
    fills = [fill_data(row, cash.portfolio) | cash_data(row, cash) | {"stands": row.stands} for row in rows]
    return vars(award) | {"settlement": cash.settlement(award), "fills": fills}


class PortfolioAwards(Endpoint):
    @extend_schema(summary="A portfolio's sales, undone ones too (staff)", responses=AwardSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        reader, portfolio = access.portfolio(self.user, pk)
        reader.require_staff()
        cash = SaleCash(portfolio)
        return self.paged([_data(reader, award, cash) for award in portfolio.awards.all()], AwardSerializer)


class AwardDetail(Endpoint):
    @extend_schema(summary="An award and its settlement (staff)", responses=AwardSerializer)
    def get(self, request: Request, pk: int) -> Response:
        return Response(AwardSerializer(_data(*result_access.settlement(self.user, pk))).data)


class SettlingEndpoint(Endpoint):
    def managed(self, pk: int) -> Award:
        reader, award = result_access.settlement(self.user, pk)
        reader.require_manager()
        return award


class Payments(SettlingEndpoint):
    @extend_schema(summary="Propose recording payments", request=AwardPaymentInput, responses=PROPOSED)
    def post(self, request: Request, pk: int) -> Response:
        award, data = self.managed(pk), self.valid(AwardPaymentInput)
        return proposed(settlement.propose_payment(self.user, award, data["fills"], data["reference"]))


class Registrations(SettlingEndpoint):
    @extend_schema(summary="Register the trades to winners", request=RegistrationInput, responses=AwardSerializer)
    def post(self, request: Request, pk: int) -> Response:
        settlement.register(self.user, self.managed(pk), self.valid(RegistrationInput)["fills"])
        return Response(AwardSerializer(_data(*result_access.settlement(self.user, pk))).data)


class Undo(SettlingEndpoint):
    @extend_schema(
        summary="Propose undoing an award, or some winners' shares of it", request=UndoingInput, responses=PROPOSED
    )
    def post(self, request: Request, pk: int) -> Response:
        return proposed(awards.propose_undoing(self.user, self.managed(pk), **self.valid(UndoingInput)))
