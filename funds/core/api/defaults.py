from django.http import Http404
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework.request import Request
from rest_framework.response import Response

from dmpsite.api.endpoint import Endpoint
from dmpsite.api.fields import ReasonInput, minor_units
from dmpsite.errors import Invalid
from funds.core import access
from funds.core.api import serializers as shapes
from funds.core.api.proposals import PROPOSED, proposed
from funds.core.models import Allocation
from funds.core.services import declarations, events, imports, rulebook_versions

VERSION = OpenApiParameter("version", int, description="An allocation's number. The latest by default.")


class Services(Endpoint):
    @extend_schema(summary="Your services", responses=shapes.ServiceSerializer(many=True))
    def get(self, request: Request) -> Response:
        return self.paged(access.services(self.user), shapes.ServiceSerializer)


class Members(Endpoint):
    @extend_schema(summary="A service's members (staff)", responses=shapes.MemberSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        reader = access.service_access_or_404(self.user, pk)
        if not (reader.is_staff or self.user.is_staff):
            raise Http404
        return self.paged(reader.service.memberships.select_related("firm"), shapes.MemberSerializer)


class SeatCandidates(Endpoint):
    @extend_schema(summary="Who can be given a seat on a DMG", responses=shapes.SeatCandidateSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        reader = access.service_access_or_404(self.user, pk)
        reader.require_manager()
        return self.paged(declarations.seat_candidates(reader.service), shapes.SeatCandidateSerializer)


class Declarations(Endpoint):
    @extend_schema(summary="Propose declaring a default", request=shapes.DeclarationInput, responses=PROPOSED)
    def post(self, request: Request, pk: int) -> Response:
        reader = access.service_access_or_404(self.user, pk)
        reader.require_manager()
        data, currency = self.valid(shapes.DeclarationInput), reader.service.currency
        if (defaulter := reader.service.memberships.filter(code=data["defaulter"]).first()) is None:
            raise Invalid("The service has no member with this id.", field="defaulter")
        margin = {account: minor_units(amount, currency, "margin") for account, amount in data["margin"].items()}
        further = shapes.DeclarationInput.declared_values(data, currency)
        return proposed(
            declarations.propose_declaration(
                self.user, defaulter, margin, further=further, seats=data["seats"], reason=data["reason"]
            )
        )


class Defaults(Endpoint):
    @extend_schema(
        summary="Defaults, newest first", operation_id="defaults_list", responses=shapes.DefaultSerializer(many=True)
    )
    def get(self, request: Request) -> Response:
        return self.paged(access.defaults(self.user), shapes.DefaultSerializer)


class DefaultDetail(Endpoint):
    @extend_schema(summary="A default", responses=shapes.DefaultSerializer)
    def get(self, request: Request, pk: int) -> Response:
        return Response(shapes.DefaultSerializer(access.default_access_or_404(self.user, pk).default).data)


class ManagerEndpoint(Endpoint):
    def managed(self, pk: int) -> access.DefaultAccess:
        reader = access.default_access_or_404(self.user, pk)
        reader.require_manager()
        return reader


class Events(ManagerEndpoint):
    @extend_schema(summary="The timeline, corrections included", responses=shapes.EventSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        reader = access.default_access_or_404(self.user, pk)
        if reader.sees_names:
            access.note_look(reader, "the events")
        return self.paged(reader.default.events.order_by("position", "pk"), shapes.EventSerializer, reader=reader)

    @extend_schema(
        summary="Propose an event",
        description="Auctions, sales and terminations come from a portfolio's routes instead.",
        request=shapes.EventInput,
        responses=PROPOSED,
    )
    def post(self, request: Request, pk: int) -> Response:
        default = self.managed(pk).default
        return proposed(events.propose_event(self.user, default, self.valid(shapes.EventInput)["event"]))


class Corrections(Endpoint):
    @extend_schema(
        summary="Propose correcting or striking out an event", request=shapes.CorrectionInput, responses=PROPOSED
    )
    def post(self, request: Request, pk: int) -> Response:
        reader, event = access.event(self.user, pk)
        reader.require_manager()
        data = self.valid(shapes.CorrectionInput)
        return proposed(events.propose_correction(self.user, event, data["event"], data["reason"]))


class OpeningCorrections(ManagerEndpoint):
    @extend_schema(
        summary="Propose correcting an opening figure", request=shapes.OpeningCorrectionInput, responses=PROPOSED
    )
    def post(self, request: Request, pk: int) -> Response:
        reader = self.managed(pk)
        reader.require_names()
        data = self.valid(shapes.OpeningCorrectionInput)
        data["amount"] = minor_units(data["amount"], reader.default.currency, "amount")
        return proposed(events.propose_opening_correction(self.user, reader.default, **data))


class VersionCorrections(ManagerEndpoint):
    @extend_schema(
        summary="Propose moving a default to another version of its rulebook",
        request=shapes.VersionCorrectionInput,
        responses=PROPOSED,
    )
    def post(self, request: Request, pk: int) -> Response:
        default = self.managed(pk).default
        return proposed(
            rulebook_versions.propose_version(self.user, default, **self.valid(shapes.VersionCorrectionInput))
        )


class Seats(ManagerEndpoint):
    @extend_schema(summary="Give seats on the DMG", request=shapes.SeatsInput, responses={204: None})
    def post(self, request: Request, pk: int) -> Response:
        declarations.give_seats(self.user, self.managed(pk).default, self.valid(shapes.SeatsInput)["users"])
        return Response(status=204)


class Voiding(ManagerEndpoint):
    @extend_schema(summary="Propose voiding a mistaken declaration", request=ReasonInput, responses=PROPOSED)
    def post(self, request: Request, pk: int) -> Response:
        default = self.managed(pk).default
        return proposed(declarations.propose_voiding(self.user, default, self.valid(ReasonInput)["reason"]))


class AllocationEndpoint(Endpoint):
    def allocation(self, pk: int) -> tuple[access.DefaultAccess, Allocation]:
        reader = access.default_access_or_404(self.user, pk)
        if (allocation := access.chosen_allocation(reader, self.request.query_params)) is None:
            raise Http404
        if reader.sees_names:
            access.note_look(reader, f"allocation {allocation.number}")
        return reader, allocation


class AllocationDetail(AllocationEndpoint):
    @extend_schema(
        summary="Layer totals, and who bore what", parameters=[VERSION], responses=shapes.AllocationSerializer
    )
    def get(self, request: Request, pk: int) -> Response:
        reader, allocation = self.allocation(pk)
        data = shapes.outcome_data(access.outcome(reader, allocation))
        data |= {"number": allocation.number, "provisional": allocation.provisional}
        return Response(shapes.AllocationSerializer(data).data)


class Lines(AllocationEndpoint):
    @extend_schema(
        summary="The lines that you may see, with their working",
        parameters=[VERSION, *(OpenApiParameter(name) for name in ("party", "event", "layer", "clause"))],
        responses=shapes.LineSerializer(many=True),
    )
    def get(self, request: Request, pk: int) -> Response:
        reader, allocation = self.allocation(pk)
        found = access.matching_lines(reader, allocation, request.query_params)
        context = {"currency": reader.default.currency, "rulebook_version": allocation.rulebook_version}
        return self.paged(found, shapes.LineSerializer, **context)


class ScenarioExport(Endpoint):
    @extend_schema(summary="The scenario file", responses=OpenApiTypes.OBJECT)
    def get(self, request: Request, pk: int) -> Response:
        return Response(access.scenario(access.default_access_or_404(self.user, pk)))


class Imports(Endpoint):
    @extend_schema(
        summary="Import a scenario as a drill", request=shapes.ImportInput, responses={201: shapes.DefaultSerializer}
    )
    def post(self, request: Request) -> Response:
        imports.require_importer(self.user)
        data = self.valid(shapes.ImportInput)
        colleague = {user.pk: user for user in imports.colleagues(self.user)}.get(data.get("colleague", 0))
        if "colleague" in data and colleague is None:
            raise Invalid("Name another default manager of one of your services.", field="colleague")
        drill = imports.import_drill(self.user, data["scenario"], colleague)
        return Response(shapes.DefaultSerializer(drill).data, status=201)
