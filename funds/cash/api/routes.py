from typing import Any

from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework.request import Request
from rest_framework.response import Response

from dmpsite.api.endpoint import Endpoint
from dmpsite.api.fields import minor_units
from dmpsite.errors import Invalid
from funds.cash import access, tables
from funds.cash.access import CashAccess, Row
from funds.cash.api import serializers as shapes
from funds.cash.services import payments, payouts, reminders
from funds.core.api.proposals import PROPOSED, proposed


def _matches(row: Row, wanted: dict[str, Any]) -> bool:
    own = row.obligation
    facts = {
        "party": own.party,
        "purpose": own.purpose,
        "service": own.service_id,
        "outstanding": bool(row.outstanding),
    }
    return all(wanted.get(name) in (None, value) for name, value in facts.items())


class Obligations(Endpoint):
    def _books(self, wanted: dict[str, Any]) -> list[CashAccess]:
        if "default" in wanted:
            return [access.to_default_or_404(self.user, wanted["default"])]
        if "service" in wanted:
            return [access.to_service_or_404(self.user, wanted["service"])]
        return list(access.to_live_services(self.user))

    @extend_schema(
        summary="Who owes what, why and by when, with totals by party",
        description="A drill's obligations are listed only if you name its default or its service.",
        operation_id="obligations_list",
        parameters=[shapes.ObligationFilter, OpenApiParameter("page", int), OpenApiParameter("page_size", int)],
        responses=shapes.ObligationPageSerializer,
    )
    def get(self, request: Request) -> Response:
        query = shapes.ObligationFilter(data=request.query_params)
        query.is_valid(raise_exception=True)
        found, totals, ready = [], [], dict[str, tables.Payout]()
        for cash in self._books(query.validated_data):
            cash.note_look()
            # Paying one must not move the others between pages.
            rows = sorted(cash.rows, key=lambda row: row.obligation.pk)
            found += (rows := [row for row in rows if _matches(row, query.validated_data)])
            totals += [shapes.total_data(cash.reader.service.pk, each) for each in tables.totals(rows)]
            ready |= payouts.by_reference(cash)
        response = self.paged(
            [shapes.obligation_data(row, ready.get(row.obligation.reference)) for row in found],
            shapes.ObligationSerializer,
        )
        response.data["totals"] = shapes.PartyTotalSerializer(totals, many=True).data
        return response


class ObligationDetail(Endpoint):
    @extend_schema(summary="An obligation, with its history", responses=shapes.ObligationDetailSerializer)
    def get(self, request: Request, reference: str) -> Response:
        cash, row = access.obligation_or_404(self.user, reference)
        cash.note_look()
        data = shapes.obligation_data(row, payouts.by_reference(cash).get(reference))
        history = [shapes.step_data(row, step) for step in tables.steps(cash, row)]
        return Response(shapes.ObligationDetailSerializer(data | {"history": history}).data)


class Route(Endpoint):
    scope = ""  # whose id the address has: "default" or "service"

    def cash(self, pk: int) -> CashAccess:
        return access.to_scope_or_404(self.user, self.scope, pk)

    def as_recorder(self, pk: int) -> CashAccess:
        (cash := self.cash(pk)).require_recorder()
        return cash


class Payments(Route):
    @extend_schema(summary="The payments, newest first", responses=shapes.BookPaymentSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        (cash := self.cash(pk)).note_look()
        if cash.is_staff:
            found = cash.payments().filter(reverses=None).select_related("reversal")
            page = self.paginate_queryset(found.prefetch_related("parts__obligation")) or ()
            data = [shapes.payment_data(each) for each in page]
        else:
            parts = self.paginate_queryset(cash.parts().filter(payment__reverses=None)) or ()
            data = [shapes.own_payment_data(each) for each in parts]
        return self.get_paginated_response(shapes.BookPaymentSerializer(data, many=True).data)

    @extend_schema(summary="Propose recording payments", request=shapes.BookPaymentsInput, responses=PROPOSED)
    def post(self, request: Request, pk: int) -> Response:
        cash, entered = self.as_recorder(pk), []
        currencies = {each.obligation.reference: each.key.currency for each in cash.standings}
        for each in self.valid(shapes.BookPaymentsInput)["payments"]:
            if (first := each["obligations"][0]) not in currencies:
                raise Invalid(f"No obligation here has the reference “{first}”.", field="obligation")
            entered.append(
                payments.Entered(**each | {"amount": minor_units(each["amount"], currencies[first], "amount")})
            )
        return proposed(payments.propose_payments(self.user, cash.owner, entered))


class Reversals(Route):
    @extend_schema(summary="Propose reversing payments", request=shapes.ReversalsInput, responses=PROPOSED)
    def post(self, request: Request, pk: int) -> Response:
        cash, data = self.as_recorder(pk), self.valid(shapes.ReversalsInput)
        return proposed(payments.propose_reversal(self.user, cash.owner, data["payments"], data["reason"]))


class Reminders(Route):
    @extend_schema(summary="Remind the members that owe anything", request=None, responses={204: None})
    def post(self, request: Request, pk: int) -> Response:
        reminders.remind_now(self.user, self.cash(pk).owner)
        return Response(status=204)
