from drf_spectacular.utils import extend_schema
from rest_framework.request import Request
from rest_framework.response import Response

from dmpsite.api.endpoint import Endpoint
from dmpsite.api.fields import minor_units
from dmpsite.errors import Invalid
from funds.core.access import service_access_or_404
from funds.core.api.proposals import PROPOSED, proposed
from funds.core.models import Service
from funds.core.services import setup
from funds.sizing import access
from funds.sizing.api import shapes
from funds.sizing.domain import balances, dues
from funds.sizing.domain.calculation import calculate
from funds.sizing.domain.timetable import Timetable
from funds.sizing.models import Determination
from funds.sizing.services import days, determinations, interest, payments

DETAIL = shapes.DeterminationDetailSerializer


def _detail(found: Determination, status: int = 200) -> Response:
    owed = dues.dues(found.service, found.requirements.all())
    return Response(shapes.detail(found, owed), status=status)


class SizingEndpoint(Endpoint):
    def service(self, pk: int) -> Service:
        service = access.require_fund(service_access_or_404(self.user, pk)).service
        if self.request.method == "POST":
            setup.require_administrator(self.user)
        return service


class Balances(SizingEndpoint):
    @extend_schema(summary="Every party's net balance", responses=shapes.NetBalanceSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        service = self.service(pk)
        return self.paged(balances.balances(service), shapes.NetBalanceSerializer, currency=service.currency)


class Ledger(Endpoint):
    @extend_schema(summary="The ledger, newest first", responses=shapes.LedgerRowSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        reader = service_access_or_404(self.user, pk)
        return self.paged(access.transfers(reader), shapes.LedgerRowSerializer, service=reader.service)


class Preview(SizingEndpoint):
    @extend_schema(summary="The fund, if it were sized today", responses=DETAIL)
    def get(self, request: Request, pk: int) -> Response:
        service = self.service(pk)
        calculation = calculate(service, day=Timetable(service).day)
        return Response(shapes.detail(calculation.determination, dues.dues(service, calculation.requirements)))


class Removals(SizingEndpoint):
    @extend_schema(summary="Remove imported dates", request=shapes.RemoveDatesInput, responses={204: None})
    def post(self, request: Request, pk: int) -> Response:
        service, data = self.service(pk), self.valid(shapes.RemoveDatesInput)
        days.remove(self.user, service, data["series"], data["first"], data["last"])
        return Response(status=204)


class Determinations(SizingEndpoint):
    @extend_schema(summary="Determinations, newest first", responses=shapes.DeterminationSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        service = self.service(pk)
        return self.paged(service.determinations.all(), shapes.DeterminationSerializer, currency=service.currency)

    @extend_schema(summary="Prepare a draft", request=shapes.PrepareDeterminationInput, responses={201: DETAIL})
    def post(self, request: Request, pk: int) -> Response:
        service, data = self.service(pk), self.valid(shapes.PrepareDeterminationInput)
        return _detail(determinations.prepare(self.user, service, data["occasion"]), 201)


class DeterminationDetail(Endpoint):
    @extend_schema(summary="A determination, with each party's working", responses=DETAIL)
    def get(self, request: Request, pk: int) -> Response:
        return _detail(access.determination(self.user, pk)[1])


class Propose(Endpoint):
    @extend_schema(summary="Propose a draft", request=shapes.ProposeDeterminationInput, responses=PROPOSED)
    def post(self, request: Request, pk: int) -> Response:
        _, found = access.determination(self.user, pk)
        setup.require_administrator(self.user)
        return proposed(determinations.propose(self.user, found, **self.valid(shapes.ProposeDeterminationInput)))


class Discard(Endpoint):
    @extend_schema(summary="Discard a draft", request=None, responses={204: None})
    def post(self, request: Request, pk: int) -> Response:
        determinations.discard(self.user, access.determination(self.user, pk)[1])
        return Response(status=204)


class Payments(SizingEndpoint):
    @extend_schema(summary="Pay-ins and repayments outstanding", responses=shapes.RequirementSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        service = self.service(pk)
        rows = [shapes.requirement(service, due) for due in payments.outstanding(service)]
        return self.paged(rows, shapes.RequirementSerializer, currency=service.currency)

    @extend_schema(summary="Propose recording payments", request=shapes.FundPaymentsInput, responses=PROPOSED)
    def post(self, request: Request, pk: int) -> Response:
        service, data = self.service(pk), self.valid(shapes.FundPaymentsInput)
        sizes = {p["requirement"]: minor_units(p["amount"], service.currency, "payments") for p in data["payments"]}
        if len(sizes) < len(data["payments"]):
            raise Invalid("A requirement is listed twice.", field="payments")
        return proposed(payments.propose_payments(self.user, service, sizes, data["paid_on"], data["reference"]))


class Release(Endpoint):
    @extend_schema(summary="Ask for an excess to be repaid", request=shapes.ExcessReleaseInput, responses={204: None})
    def post(self, request: Request, pk: int) -> Response:
        reader = service_access_or_404(self.user, pk)
        party = self.valid(shapes.ExcessReleaseInput).get("party", reader.party)
        payments.ask_release(self.user, reader.service, party)
        return Response(status=204)


class InterestRates(SizingEndpoint):
    @extend_schema(summary="Notified interest rates", responses=shapes.InterestRateSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        rates = service_access_or_404(self.user, pk).service.interest_rates.all()
        return self.paged(rates, shapes.InterestRateSerializer)

    @extend_schema(summary="Propose an interest rate", request=shapes.InterestRateInput, responses=PROPOSED)
    def post(self, request: Request, pk: int) -> Response:
        service = self.service(pk)
        return proposed(interest.propose_rate(self.user, service, **self.valid(shapes.InterestRateInput)))


class Interest(SizingEndpoint):
    @extend_schema(summary="Interest posted, by member", responses=shapes.InterestLineSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        reader = service_access_or_404(self.user, pk)
        return self.paged(access.interest(reader), shapes.InterestLineSerializer, currency=reader.service.currency)

    @extend_schema(
        summary="Propose posting a period's interest", request=shapes.InterestPostingInput, responses=PROPOSED
    )
    def post(self, request: Request, pk: int) -> Response:
        service, data = self.service(pk), self.valid(shapes.InterestPostingInput)
        return proposed(interest.propose_posting(self.user, service, **data))


class InterestWithdrawals(SizingEndpoint):
    @extend_schema(
        summary="Propose withdrawing a period's interest", request=shapes.InterestWithdrawalInput, responses=PROPOSED
    )
    def post(self, request: Request, pk: int) -> Response:
        service, data = self.service(pk), self.valid(shapes.InterestWithdrawalInput)
        return proposed(interest.propose_withdrawal(self.user, service, **data))


class OwnFund(Endpoint):
    @extend_schema(summary="Your firm's contribution, working and commitments", responses=shapes.OwnFundSerializer)
    def get(self, request: Request, pk: int) -> Response:
        reader = access.require_party(service_access_or_404(self.user, pk))
        service = reader.service
        data = {
            "currency": service.currency,
            "balances": balances.balances(service, reader.party),
            "callable": balances.still_callable(reader),
            "pool_ratios": balances.pool_ratios(reader),
            "requirements": [
                shapes.requirement(service, d) for d in dues.dues(service, access.own_requirements(reader))
            ],
            "history": balances.history(reader.service, access.own_transfers(reader)),
            "interest": access.own_interest(reader),
        }
        return Response(shapes.OwnFundSerializer(data, context={"currency": service.currency, "service": service}).data)
