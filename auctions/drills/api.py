from datetime import timedelta
from typing import Any

from django.http import Http404
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from auctions.core import access as auctions_access
from auctions.drills import access
from auctions.drills.domain import marks
from auctions.drills.domain.timings import timings
from auctions.drills.models import Drill, Trouble
from auctions.drills.services import drills as drill_services
from auctions.drills.services.drills import LIMITS, Plan
from dmpsite.api.endpoint import Endpoint
from dmpsite.api.fields import Input
from funds.core import access as funds_access
from funds.engine import RULEBOOKS


def _number(name: str, help_text: str) -> serializers.IntegerField:
    least, most = LIMITS[name]
    default = getattr(Plan, name)
    return serializers.IntegerField(
        min_value=least, max_value=most, default=default, allow_null=default is None, help_text=help_text
    )


class RulebookField(serializers.ChoiceField):
    def __init__(self, **kwargs: Any) -> None:
        super().__init__(list(RULEBOOKS), **kwargs)  # each serializer makes its fields anew


class PracticeInput(Input):
    rulebook = RulebookField(required=False, help_text="Of an invented service.")
    robots = _number("robots", "Robot members of an invented service.")
    auctions = _number("auctions", "They run one after another.")
    minutes = _number("minutes", "The length of each round.")
    tolerance = _number("tolerance", "The limit of a reasonable price, in percent of margin.")
    seed = _number("seed", "Fixes the portfolios and the robots' prices.")
    troubles = serializers.ListField(child=serializers.ChoiceField(Trouble.Kind.choices), default=list, max_length=10)


class DrillInput(PracticeInput):
    basis = serializers.ChoiceField(Drill.Kind.choices[:2], default=Drill.Kind.COPY.value)
    members = serializers.ListField(
        child=serializers.CharField(max_length=200),
        required=False,
        help_text="The ids of the members that bid for themselves. Left out, it is every one that has a bidder.",
    )
    robots_manage = serializers.BooleanField(default=True)


class TroubleInput(Input):
    trouble = serializers.ChoiceField(Trouble.Kind.choices)


class DrillSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    name = serializers.CharField(source="service.name")
    basis = serializers.CharField(source="kind", help_text="`copy`, `invented` or `practice`.")
    rulebook = serializers.CharField(source="service.rulebook")
    service = serializers.IntegerField(source="service_id", help_text="The drill's own service.")
    live_service = serializers.IntegerField(source="source_id", allow_null=True)
    started_at = serializers.DateTimeField()
    finished_at = serializers.DateTimeField(allow_null=True)
    stopped = serializers.BooleanField()


class DrillTroubleSerializer(serializers.Serializer):
    trouble = serializers.CharField(source="kind")
    happened_at = serializers.DateTimeField(allow_null=True)


class DrillStageSerializer(serializers.Serializer):
    stage = serializers.CharField()
    subject = serializers.CharField()
    began_at = serializers.DateTimeField()
    ended_at = serializers.DateTimeField(allow_null=True)


class DrillMarkSerializer(serializers.Serializer):
    round = serializers.IntegerField(source="played.round_id")
    firm = serializers.CharField()
    robot = serializers.CharField(help_text="Its style. Empty for a real firm.")
    mark = serializers.ChoiceField(list(marks.WORDS))
    bid_after_ms = serializers.SerializerMethodField()

    def get_bid_after_ms(self, mark: marks.Mark) -> int | None:
        return None if mark.took is None else mark.took // timedelta(milliseconds=1)


class DrillReportSerializer(serializers.Serializer):
    drill = DrillSerializer()
    seed = serializers.IntegerField(allow_null=True, help_text="Not told to members.")
    obstacle = serializers.CharField(help_text="Why the robot managers cannot go on.")
    defaults = serializers.ListField(child=serializers.IntegerField())
    rounds = serializers.ListField(child=serializers.IntegerField())
    troubles = DrillTroubleSerializer(many=True)
    stages = DrillStageSerializer(many=True)
    marks = DrillMarkSerializer(many=True)


class DrillRecordSerializer(serializers.Serializer):
    firm = serializers.CharField()
    drills = serializers.IntegerField()
    failed = serializers.IntegerField()
    marks = serializers.DictField(child=serializers.IntegerField(), help_text="The number of rounds with each mark.")
    last_at = serializers.DateTimeField()


class Drills(Endpoint):
    @extend_schema(
        summary="Your drills, newest first", operation_id="drills_list", responses=DrillSerializer(many=True)
    )
    def get(self, request: Request) -> Response:
        return self.paged(access.drills(self.user), DrillSerializer)


class StartDrill(Endpoint):
    @extend_schema(summary="Start a drill for a live service", request=DrillInput, responses={201: DrillSerializer})
    def post(self, request: Request, pk: int) -> Response:
        reader = funds_access.service_access_or_404(self.user, pk)
        reader.require_manager()
        data = self.valid(DrillInput)
        kind, members = data.pop("basis"), data.pop("members", None)
        drill = drill_services.start(self.user, reader.service, kind, Plan(**data), members)
        return Response(DrillSerializer(drill).data, status=201)


class Practise(Endpoint):
    write_scope = "bid"

    @extend_schema(summary="Start a practice against robots", request=PracticeInput, responses={201: DrillSerializer})
    def post(self, request: Request) -> Response:
        access.require_practice_role(self.user)
        return Response(
            DrillSerializer(drill_services.practise(self.user, Plan(**self.valid(PracticeInput)))).data, status=201
        )


class Report(Endpoint):
    @extend_schema(summary="A drill's report. A member gets its own marks only", responses=DrillReportSerializer)
    def get(self, request: Request, pk: int) -> Response:
        drill_access = access.drill_access_or_404(self.user, pk)
        drill, inside = drill_access.drill, drill_access.directs or drill_access.reader.is_staff
        rounds = list(auctions_access.rounds(self.user).filter(portfolio__default__service=drill.service_id))
        report: dict[str, Any] = {
            "drill": drill,
            "seed": drill.seed if inside else None,
            "obstacle": drill.obstacle if inside else "",
            "defaults": sorted(
                default.pk for default in funds_access.defaults(self.user).filter(service=drill.service)
            ),
            "rounds": [round.pk for round in rounds],
            "troubles": access.troubles(drill_access),
            "stages": timings(drill, rounds),
            "marks": access.marks_in(drill_access),
        }
        return Response(DrillReportSerializer(report).data)


class Directing(Endpoint):
    @property
    def write_scope(self) -> str:  # type: ignore[override]
        """The token scope needed to write: `bid` for a member's user, who directs only their own practice."""
        return "bid" if self.request and getattr(self.request.user, "firm_id", None) else "manage"

    def drill(self, pk: int) -> Drill:
        drill_access = access.drill_access_or_404(self.user, pk)
        drill_access.require_director()
        return drill_access.drill


class Inject(Directing):
    @extend_schema(summary="Inject trouble into a running drill", request=TroubleInput, responses={202: None})
    def post(self, request: Request, pk: int) -> Response:
        drill_services.inject(self.user, self.drill(pk), self.valid(TroubleInput)["trouble"])
        return Response(status=202)


class Hurry(Directing):
    @extend_schema(summary="Close a drill's round once its robots have bid", request=None, responses={202: None})
    def post(self, request: Request, pk: int, round_id: int) -> Response:
        drill_services.hurry(self.user, self.drill(pk), round_id)
        return Response(status=202)


class Stop(Directing):
    @extend_schema(summary="End a drill early", request=None, responses={202: None})
    def post(self, request: Request, pk: int) -> Response:
        drill_services.stop(self.user, self.drill(pk))
        return Response(status=202)


class DrillRecord(Endpoint):
    @extend_schema(summary="Members' records over a service's drills", responses=DrillRecordSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        if (reader := funds_access.service_access_or_404(self.user, pk)).service.is_drill:
            raise Http404
        rows = [
            vars(record) | {"drills": len(record.drills), "failed": len(record.failed), "marks": record.counts}
            for record in marks.records(access.member_marks_in_drills(reader))
        ]
        return self.paged(rows, DrillRecordSerializer)
