from django.http import Http404
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from auctions.core.access import outlook as outlook_access
from auctions.core.access import round_access_or_404
from auctions.engine import outlook
from dmpsite.api.endpoint import Endpoint
from dmpsite.api.fields import DecimalText
from dmpsite.money import Money


class OutlookPointSerializer(serializers.Serializer):
    loss = DecimalText(help_text="On this portfolio.")
    no_bid = DecimalText(help_text="What your firm would have borne in the whole default, if it does not bid.")
    short = DecimalText(help_text="The same if it bids just short of the winner.")
    winning = DecimalText(help_text="The same if it wins.")


class OutlookSerializer(serializers.Serializer):
    currency = serializers.CharField()
    assumptions = serializers.ListField(child=serializers.CharField())
    points = OutlookPointSerializer(many=True)


class Outlook(Endpoint):
    @extend_schema(
        summary="Model output: your firm's charge against the loss, while the round is under way",
        responses=OutlookSerializer,
    )
    def get(self, request: Request, pk: int) -> Response:
        if (known := outlook_access.what_if_inputs(round_access_or_404(self.user, pk))) is None:
            raise Http404
        points = [{key: Money(x, known.currency) for key, x in p._asdict().items()} for p in outlook.points(known)]
        shown = {"currency": known.currency, "assumptions": outlook.assumptions(known), "points": points}
        return Response(OutlookSerializer(shown).data)
