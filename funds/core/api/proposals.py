from django.shortcuts import get_object_or_404
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework.request import Request
from rest_framework.response import Response

from dmpsite.api.endpoint import Endpoint
from dmpsite.errors import Refused
from funds.core import access
from funds.core.api import serializers as shapes
from funds.core.models import Proposal
from funds.core.services import approvals

# The response of every route that proposes something.
PROPOSED = {202: shapes.ProposalSerializer}


def proposed(proposal: Proposal) -> Response:
    return Response(shapes.ProposalSerializer(proposal).data, status=202)


class Proposals(Endpoint):
    @extend_schema(
        summary="Proposals, newest first",
        operation_id="proposals_list",
        parameters=[OpenApiParameter("state", enum=Proposal.State.values)],
        responses=shapes.ProposalSerializer(many=True),
    )
    def get(self, request: Request) -> Response:
        found, state = access.proposals(self.user), request.query_params.get("state")
        if state:
            found = found.filter(state=state) if state in Proposal.State.values else found.none()
        return self.paged(found, shapes.ProposalSerializer)


class ProposalEndpoint(Endpoint):
    def proposal(self, pk: int) -> Proposal:
        return get_object_or_404(access.proposals(self.user), pk=pk)

    def described(self, pk: int) -> Response:
        return Response(shapes.ProposalDetailSerializer(self.proposal(pk), context={"user": self.user}).data)


class ProposalDetail(ProposalEndpoint):
    @extend_schema(summary="A proposal", responses=shapes.ProposalDetailSerializer)
    def get(self, request: Request, pk: int) -> Response:
        return self.described(pk)


class Preview(ProposalEndpoint):
    @extend_schema(summary="The allocation that approving it would cause", responses=shapes.OutcomeSerializer)
    def get(self, request: Request, pk: int) -> Response:
        proposal = self.proposal(pk)
        kind = approvals.kind_of(proposal)
        if not (proposal.is_pending and kind.changes_scenario):
            raise Refused("Only a waiting proposal that changes the scenario has a preview.")
        reader = access.access_to_default(self.user, approvals.default_of(proposal))
        access.note_look(reader, "a preview of the allocation")
        outcome = access.previewed_outcome(reader, kind.edits(proposal))
        return Response(shapes.OutcomeSerializer(shapes.outcome_data(outcome)).data)


class Approve(ProposalEndpoint):
    @extend_schema(
        summary="Approve someone else's proposal",
        request=shapes.ApprovalInput,
        responses=shapes.ProposalDetailSerializer,
    )
    def post(self, request: Request, pk: int) -> Response:
        proposal, data = self.proposal(pk), self.valid(shapes.ApprovalInput)
        approvals.approve(self.user, proposal, data["accept"], data["accept_names"])
        return self.described(pk)


class Decline(ProposalEndpoint):
    @extend_schema(
        summary="Decline it, or withdraw your own",
        request=shapes.DeclineInput,
        responses=shapes.ProposalDetailSerializer,
    )
    def post(self, request: Request, pk: int) -> Response:
        approvals.decline(self.user, self.proposal(pk), self.valid(shapes.DeclineInput)["reason"])
        return self.described(pk)


class Renew(ProposalEndpoint):
    @extend_schema(summary="Propose your lapsed proposal again", request=None, responses=PROPOSED)
    def post(self, request: Request, pk: int) -> Response:
        return proposed(approvals.renew(self.user, self.proposal(pk)))
