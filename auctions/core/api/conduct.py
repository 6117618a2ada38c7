"""The API for running a round: its times, its members, and what staff and bidders say to each other."""

from uuid import UUID

from django.shortcuts import get_object_or_404
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from auctions.core import access
from auctions.core.api.rounds import RoundManagerEndpoint
from auctions.core.api.serializers import RoundSerializer
from auctions.core.services import attendance, bids, binding, messages, reopening, rounds
from dmpsite.api.endpoint import Endpoint
from dmpsite.api.fields import Input, Moment, ReasonInput
from funds.core.access import note_look
from funds.core.api.proposals import PROPOSED, proposed


class DeadlineInput(ReasonInput):
    deadline = Moment()


class ExcuseInput(ReasonInput):
    member = serializers.CharField(max_length=200)
    excused = serializers.BooleanField(default=True, help_text=attendance.LIFTS_NO_CHARGE)


class RoundMessageInput(Input):
    text = serializers.CharField(max_length=messages.LONGEST_TEXT)


class RoundAnswerInput(RoundMessageInput):
    question = serializers.CharField(max_length=messages.LONGEST_TEXT, help_text="As everyone will read it.")


class BroadcastSerializer(serializers.Serializer):
    sent_at = serializers.DateTimeField()
    question = serializers.CharField(help_text="Empty unless it answers one.")
    text = serializers.CharField()


class RoundQuestionSerializer(serializers.Serializer):
    id = serializers.UUIDField(source="reference")
    firm = serializers.CharField(source="asker.firm")
    text = serializers.CharField()
    asked_at = serializers.DateTimeField()
    answer = BroadcastSerializer(allow_null=True)


class Extend(RoundManagerEndpoint):
    @extend_schema(summary="Extend a round", request=DeadlineInput, responses=RoundSerializer)
    def post(self, request: Request, pk: int) -> Response:
        rounds.extend(self.user, round := self.managed(pk), **self.valid(DeadlineInput))
        return Response(RoundSerializer(round).data)


class Cancel(RoundManagerEndpoint):
    @extend_schema(summary="Cancel a round that has not closed", request=ReasonInput, responses=RoundSerializer)
    def post(self, request: Request, pk: int) -> Response:
        rounds.cancel(self.user, round := self.managed(pk), **self.valid(ReasonInput))
        return Response(RoundSerializer(round).data)


class Reopen(RoundManagerEndpoint):
    @extend_schema(summary="Propose reopening a round after an outage", request=DeadlineInput, responses=PROPOSED)
    def post(self, request: Request, pk: int) -> Response:
        return proposed(reopening.propose_reopening(self.user, self.managed(pk), **self.valid(DeadlineInput)))


class GoOn(RoundManagerEndpoint):
    @extend_schema(
        summary="Propose going on with a round whose prices are held back", request=ReasonInput, responses=PROPOSED
    )
    def post(self, request: Request, pk: int) -> Response:
        return proposed(reopening.propose_going_on(self.user, self.managed(pk), **self.valid(ReasonInput)))


class Remind(RoundManagerEndpoint):
    @extend_schema(summary="Remind the members that have not bid", request=None, responses={204: None})
    def post(self, request: Request, pk: int) -> Response:
        attendance.remind(self.user, self.managed(pk))
        return Response(status=204)


class Excuse(RoundManagerEndpoint):
    @extend_schema(summary="Excuse a member, or stop excusing it", request=ExcuseInput, responses={204: None})
    def post(self, request: Request, pk: int) -> Response:
        attendance.excuse(self.user, self.managed(pk), **self.valid(ExcuseInput))
        return Response(status=204)


class AskToConfirm(RoundManagerEndpoint):
    @extend_schema(summary="Ask bidders to confirm bids that no longer bind", request=None, responses={204: None})
    def post(self, request: Request, pk: int) -> Response:
        binding.request_confirmation(self.user, self.managed(pk))
        return Response(status=204)


class Broadcasts(RoundManagerEndpoint):
    @extend_schema(summary="Messages and answers to everyone, newest first", responses=BroadcastSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        return self.paged(
            access.round_access_or_404(self.user, pk).round.broadcasts.order_by("-pk"), BroadcastSerializer
        )

    @extend_schema(summary="Send everyone a message", request=RoundMessageInput, responses={201: BroadcastSerializer})
    def post(self, request: Request, pk: int) -> Response:
        sent = messages.broadcast(self.user, self.managed(pk), **self.valid(RoundMessageInput))
        return Response(BroadcastSerializer(sent).data, status=201)


class Questions(Endpoint):
    write_scope = "bid"

    @extend_schema(summary="Your firm's questions, or all for staff", responses=RoundQuestionSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        round_access = access.round_access_or_404(self.user, pk)
        if round_access.reader.sees_names:
            note_look(round_access.reader, f"who asked questions in {round_access.round}")
        return self.paged(access.questions(round_access), RoundQuestionSerializer)

    @extend_schema(summary="Ask a question", request=RoundMessageInput, responses={201: RoundQuestionSerializer})
    def post(self, request: Request, pk: int) -> Response:
        bids.authorise(round_access := access.round_access_or_404(self.user, pk))
        asked = messages.ask(self.user, round_access.round, **self.valid(RoundMessageInput))
        return Response(RoundQuestionSerializer(asked).data, status=201)


class Answer(Endpoint):
    @extend_schema(
        summary="Answer a question to everyone, without the asker's name",
        request=RoundAnswerInput,
        responses={201: BroadcastSerializer},
    )
    def post(self, request: Request, pk: int, reference: UUID) -> Response:
        round_access = access.round_access_or_404(self.user, pk)
        round_access.reader.require_manager()
        get_object_or_404(access.questions(round_access), reference=reference)
        sent = messages.answer(self.user, round_access.round, reference, **self.valid(RoundAnswerInput))
        return Response(BroadcastSerializer(sent).data, status=201)
