from typing import Any

from django.http import Http404
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from dmpsite.api.endpoint import Endpoint
from dmpsite.api.fields import DecimalText, Input
from dmpsite.errors import Invalid
from funds.core import access as funds_access
from funds.engine.simulation import MAX_RUNS, Auctions, parse_loss, report_document
from funds.engine.simulation.losses import SPELLINGS
from funds.simulation import access
from funds.simulation.models import Simulation
from funds.simulation.services import simulations as simulation_services
from funds.whatif.access import require_copier
from funds.whatif.api.routes import CREATED, created


class SimulationSerializer(serializers.ModelSerializer):
    assumptions = serializers.ListField(child=serializers.ListField(child=serializers.CharField()))
    state = serializers.CharField(help_text=", ".join(Simulation.State.values))

    class Meta:
        model = Simulation
        fields = [
            *("id", "service", "name", "state", "runs", "runs_done", "seed", "assumptions"),
            *("is_shared", "created_at", "ended_at"),
        ]


class SimulatedFiguresSerializer(serializers.Serializer):
    """Simulated figures. Each `_low` and `_high` bounds a 95% confidence interval, and is null with too few runs."""

    mean = DecimalText()
    mean_low = DecimalText(allow_null=True)
    mean_high = DecimalText(allow_null=True)
    tail = DecimalText(help_text="The mean of the worst 1% of runs.")
    tail_low = DecimalText(allow_null=True)
    tail_high = DecimalText(allow_null=True)
    chance = DecimalText(help_text="Of bearing anything, from 0 to 1.")
    chance_low = DecimalText()
    chance_high = DecimalText()
    largest = DecimalText()
    runs = serializers.IntegerField(help_text="For a member, those that it survived.")


class WorstRunSerializer(serializers.Serializer):
    run = serializers.IntegerField()
    loss = DecimalText()


class SimulationReportSerializer(serializers.Serializer):
    label: Any = serializers.CharField()
    rulebook = serializers.CharField()
    rulebook_version = serializers.IntegerField()
    currency = serializers.CharField()
    layers = serializers.DictField(child=SimulatedFiguresSerializer(), help_text="Empty for a member.")
    members = serializers.DictField(child=SimulatedFiguresSerializer(), help_text="A member sees only itself.")
    worst_runs = WorstRunSerializer(many=True)


class SimulationDetailSerializer(serializers.Serializer):
    simulation = SimulationSerializer()
    report = SimulationReportSerializer(allow_null=True, help_text="Null until it has finished.")


class SimulatedStressInput(Input):
    days = serializers.IntegerField(required=False, help_text="The latest so many; 250 if left out.")
    largest = serializers.BooleanField(required=False, help_text="The day's largest members default, not any.")
    scale_percent = serializers.IntegerField(required=False)


class SimulatedAuctionsInput(Input):
    count = serializers.IntegerField(required=False)
    share_percent = serializers.IntegerField(required=False)
    bid_percent = serializers.IntegerField(required=False)
    spread_percent = serializers.IntegerField(required=False)
    threshold_percent = serializers.IntegerField(required=False)


class SimulationInput(Input):
    """A simulation to start. Give either `loss` or `stress`."""

    loss = serializers.CharField(required=False, max_length=200, help_text=", ".join(SPELLINGS.values()))
    stress = SimulatedStressInput(required=False)
    auctions = SimulatedAuctionsInput(required=False, help_text="Left out, there are none.")
    two_member_percent = serializers.IntegerField(default=0)
    runs = serializers.IntegerField(help_text=f"At most {MAX_RUNS:,}.")
    seed = serializers.IntegerField(default=0)
    name = serializers.CharField(max_length=200, allow_blank=True, default="")


class SimulationSharingInput(Input):
    shared = serializers.BooleanField()


class RunScenariosSerializer(serializers.Serializer):
    scenarios = serializers.ListField(
        child=serializers.DictField(), help_text="Two where a second default opens with what the first left."
    )


class RunPartInput(Input):
    part = serializers.IntegerField(default=1, help_text="2 for a run's second default.")


class SimulationEndpoint(Endpoint):
    def simulation(self, pk: int) -> Simulation:
        return access.simulation_access_or_404(self.user, pk).simulation

    def described(self, pk: int, status: int = 200) -> Response:
        reader = access.simulation_access_or_404(self.user, pk)
        report = reader.report()
        data = {"simulation": reader.simulation, "report": report and report_document(report)}
        return Response(SimulationDetailSerializer(data).data, status=status)


class Simulations(SimulationEndpoint):
    @extend_schema(summary="A service's simulations, newest first", responses=SimulationSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        reader = funds_access.service_access_or_404(self.user, pk)
        return self.paged(access.simulations(self.user).filter(service=reader.service), SimulationSerializer)

    @extend_schema(summary="Start a simulation", request=SimulationInput, responses={202: SimulationDetailSerializer})
    def post(self, request: Request, pk: int) -> Response:
        reader = funds_access.service_access_or_404(self.user, pk)
        require_copier(reader)
        body = self.valid(SimulationInput)
        if ("loss" in body) == ("stress" in body):
            raise Invalid("Give either `loss` or `stress`.", field="loss")
        with simulation_services.refusing_bad_models():
            body["auctions"] = Auctions(**body["auctions"]) if "auctions" in body else None
            if "stress" in body:
                body["loss"] = simulation_services.StressTerms(**body.pop("stress"))
            else:
                body["loss"] = parse_loss(body["loss"], reader.service.currency)
        return self.described(simulation_services.start(self.user, reader.service, **body).pk, 202)


class SimulationDetail(SimulationEndpoint):
    @extend_schema(summary="A simulation's progress, and then its figures", responses=SimulationDetailSerializer)
    def get(self, request: Request, pk: int) -> Response:
        return self.described(pk)

    @extend_schema(summary="Delete a simulation", responses={204: None})
    def delete(self, request: Request, pk: int) -> Response:
        simulation_services.delete(self.user, self.simulation(pk))
        return Response(status=204)


class Cancel(SimulationEndpoint):
    @extend_schema(summary="Cancel a simulation", request=None, responses=SimulationDetailSerializer)
    def post(self, request: Request, pk: int) -> Response:
        simulation_services.cancel(self.user, self.simulation(pk))
        return self.described(pk)


class Sharing(SimulationEndpoint):
    @extend_schema(
        summary="Let each member see its own figures, or stop",
        request=SimulationSharingInput,
        responses=SimulationDetailSerializer,
    )
    def post(self, request: Request, pk: int) -> Response:
        reader = access.simulation_access_or_404(self.user, pk)
        reader.require_sharer()
        simulation_services.share(self.user, reader.simulation, self.valid(SimulationSharingInput)["shared"])
        return self.described(pk)


class Run(SimulationEndpoint):
    @extend_schema(summary="One run, as scenario files", responses=RunScenariosSerializer)
    def get(self, request: Request, pk: int, number: int) -> Response:
        simulation = self.simulation(pk)
        if not 1 <= number <= simulation.runs:
            raise Http404
        return Response({"scenarios": simulation_services.scenarios_of_run(self.user, simulation, number)})


class RunSandboxes(SimulationEndpoint):
    @extend_schema(summary="Open one run in a sandbox", request=RunPartInput, responses=CREATED)
    def post(self, request: Request, pk: int, number: int) -> Response:
        reader = access.simulation_access_or_404(self.user, pk)
        reader.require_all()
        part = self.valid(RunPartInput)["part"]
        return created(simulation_services.open_run(self.user, reader.simulation, number, part))
