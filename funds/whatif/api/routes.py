from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction

from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiResponse, extend_schema
from rest_framework.request import Request
from rest_framework.response import Response

from dmpsite.api.endpoint import Endpoint
from dmpsite.api.fields import Input, minor_units
from dmpsite.errors import Invalid
from dmpsite.money import Money
from funds.core import access as funds_access
from funds.core.api.serializers import outcome_data
from funds.engine.fields import decimal_text
from funds.engine.whatif import Assumptions, Reach
from funds.whatif import access, services
from funds.whatif.api import serializers as shapes
from funds.whatif.domain import figures
from funds.whatif.models import Sandbox

CREATED = {201: shapes.SandboxSerializer}


def created(sandbox: Sandbox) -> Response:
    return Response(shapes.SandboxSerializer(sandbox).data, status=201)


def _change(summary: str, body: type[Input] | None) -> Callable:
    return extend_schema(summary=summary, request=body, responses=shapes.SandboxFiguresSerializer)


class Sandboxes(Endpoint):
    @extend_schema(
        summary="Sandboxes, newest first", operation_id="sandboxes_list", responses=shapes.SandboxSerializer(many=True)
    )
    def get(self, request: Request) -> Response:
        return self.paged(access.listed(self.user), shapes.SandboxSerializer)


class DefaultCopies(Endpoint):
    @extend_schema(summary="Copy a default into a sandbox", request=shapes.DefaultCopyInput, responses=CREATED)
    def post(self, request: Request, pk: int) -> Response:
        reader = funds_access.default_access_or_404(self.user, pk)
        reader.require_names()
        return created(services.copy_default(self.user, reader.default, **self.valid(shapes.DefaultCopyInput)))


class ServiceCopies(Endpoint):
    @extend_schema(summary="Copy a service into a sandbox", request=shapes.ServiceCopyInput, responses=CREATED)
    def post(self, request: Request, pk: int) -> Response:
        reader = funds_access.service_access_or_404(self.user, pk)
        access.require_copier(reader)
        service, body = reader.service, self.valid(shapes.ServiceCopyInput)
        defaulter = service.memberships.filter(code=body.get("defaulter", "")).first()
        if "defaulter" in body and defaulter is None:
            raise Invalid(f"{service} has no such member.", field="defaulter")
        margin, loss = (minor_units(body.get(key, Decimal(0)), service.currency, key) for key in ("margin", "loss"))
        return created(services.copy_service(self.user, service, defaulter, margin, loss, body["name"]))


class SandboxEndpoint(Endpoint):
    def own(self, pk: int) -> Sandbox:
        sandbox = access.sandbox(self.user, pk)
        access.require_owner(self.user, sandbox)
        return sandbox

    def described(self, sandbox: Sandbox) -> Response:
        access.note_look(self.user, sandbox, "the charges")
        original, changed = map(outcome_data, figures.outcomes(sandbox, access.names_in(sandbox)))
        data = {"sandbox": sandbox, "original": original, "changed": changed}
        return Response(shapes.SandboxFiguresSerializer(data).data)

    def changed(self, pk: int, body: type[Input], change: Callable[..., None], *amounts: str) -> Response:
        """Apply a change and return the sandbox. `amounts` name the money fields, in any named event's currency."""
        sandbox, given = self.own(pk), self.valid(body)
        currency = services.event_currency(sandbox, given["event"]) if "event" in given else sandbox.currency
        given |= {key: minor_units(given[key], currency, key) for key in amounts if given.get(key) is not None}
        change(self.user, sandbox, **given)
        return self.described(sandbox)


class SandboxDetail(SandboxEndpoint):
    @extend_schema(summary="A sandbox's allocation beside the original's", responses=shapes.SandboxFiguresSerializer)
    def get(self, request: Request, pk: int) -> Response:
        return self.described(access.sandbox(self.user, pk))

    @_change("Rename your sandbox", shapes.SandboxNameInput)
    def put(self, request: Request, pk: int) -> Response:
        return self.changed(pk, shapes.SandboxNameInput, services.rename)

    @extend_schema(summary="Delete your sandbox", responses={204: None})
    def delete(self, request: Request, pk: int) -> Response:
        services.delete(self.user, self.own(pk))
        return Response(status=204)


class Copies(Endpoint):
    @extend_schema(summary="Save a copy as your own", request=shapes.SandboxNameInput, responses=CREATED)
    def post(self, request: Request, pk: int) -> Response:
        sandbox = access.sandbox(self.user, pk)
        return created(services.save_copy(self.user, sandbox, **self.valid(shapes.SandboxNameInput)))


def _change_endpoint(
    summary: str, body: type[Input], change: Callable[..., None], *amounts: str
) -> type[SandboxEndpoint]:
    """Return an endpoint whose POST makes one kind of change to a sandbox."""

    class Change(SandboxEndpoint):
        @_change(summary, body)
        def post(self, request: Request, pk: int) -> Response:
            return self.changed(pk, body, change, *amounts)

    return Change


Results = _change_endpoint("Change an event's loss or gain", shapes.SandboxResultInput, services.set_result, "amount")
Bids = _change_endpoint("Add, change or withdraw a bid", shapes.SandboxBidInput, services.set_bid, "price")
Winners = _change_endpoint("Change a winner", shapes.SandboxWinnerInput, services.set_winner)
Moves = _change_endpoint("Change an event's place in the order", shapes.SandboxMoveInput, services.move_event)
Removals = _change_endpoint("Remove an event", shapes.SandboxEventInput, services.remove_event)
Losses = _change_endpoint("Add a loss", shapes.SandboxLossInput, services.add_loss, "loss")
Margin = _change_endpoint(
    "Change the defaulter's house margin", shapes.SandboxMarginInput, services.set_margin, "margin"
)


class Auctions(SandboxEndpoint):
    @_change("Add an auction with its winning bid", shapes.SandboxAuctionInput)
    def post(self, request: Request, pk: int) -> Response:
        amounts = [each.name for each in shapes.SandboxAuctionInput.of_every_rulebook() if each.is_money]
        return self.changed(pk, shapes.SandboxAuctionInput, services.add_auction, "price", "margin", *amounts)


class Reset(SandboxEndpoint):
    @_change("Undo every change", None)
    def post(self, request: Request, pk: int) -> Response:
        sandbox = self.own(pk)
        services.reset(self.user, sandbox)
        return self.described(sandbox)


class ScenarioExport(Endpoint):
    @extend_schema(summary="The sandbox as a scenario file", responses=OpenApiTypes.OBJECT)
    def get(self, request: Request, pk: int) -> Response:
        return Response(access.scenario(self.user, access.sandbox(self.user, pk)))


class Thresholds(Endpoint):
    @extend_schema(
        summary="The loss at which each layer and member is first reached, and used up",
        responses={
            200: shapes.SandboxThresholdsSerializer,
            202: OpenApiResponse(description="A worker is still finding them. Ask again in a moment."),
        },
    )
    def get(self, request: Request, pk: int) -> Response:
        sandbox = access.sandbox(self.user, pk)
        if (found := figures.thresholds(sandbox)) is None:
            return Response(status=202)
        access.note_look(self.user, sandbox, "the thresholds")

        def written(reach: Reach) -> dict[str, Money | None]:
            return {key: None if x is None else sandbox.money(x) for key, x in reach._asdict().items()}

        data = {
            name: {key: written(x) for key, x in value.items()} if isinstance(value, dict) else sandbox.money(value)
            for name, value in vars(found).items()
        }
        return Response(shapes.SandboxThresholdsSerializer(data | {"rulebook_version": sandbox.rulebook_version}).data)


class Comparison(SandboxEndpoint):
    @extend_schema(summary="Who pays what under each rulebook", responses=shapes.ComparisonSerializer)
    def get(self, request: Request, pk: int) -> Response:
        return self.compared(access.sandbox(self.user, pk))

    @extend_schema(
        summary="Set what the other rulebooks need, and compare",
        request=shapes.AssumptionsSerializer,
        responses=shapes.ComparisonSerializer,
    )
    def put(self, request: Request, pk: int) -> Response:
        sandbox, given = self.own(pk), self.valid(shapes.AssumptionsSerializer)
        for name in ("margins", "thresholds"):
            given[name] = {id: minor_units(x, sandbox.currency, name) for id, x in given[name].items()}
        given |= {name: {id: Fraction(x) for id, x in given[name].items()} for name in figures.WEIGHTS}
        given |= {name: frozenset(given[name]) for name in figures.FIRMS if given.get(name) is not None}
        if given.get("second") is not None:
            given["second"] = minor_units(given["second"], sandbox.currency, "second")
        services.assume(self.user, sandbox, Assumptions(**given))
        return self.compared(sandbox)

    def compared(self, sandbox: Sandbox) -> Response:
        def money(amounts: Mapping[str, int]) -> dict[str, Money]:
            return {key: sandbox.money(x) for key, x in amounts.items()}

        access.note_look(self.user, sandbox, "the comparison of rulebooks")
        assumed = figures.assumptions(sandbox)
        written = {
            "second": None if assumed.second is None else sandbox.money(assumed.second),
            **{name: None if (x := getattr(assumed, name)) is None else sorted(x) for name in figures.FIRMS},
            **{name: money(getattr(assumed, name)) for name in ("margins", "thresholds")},
            **{name: {id: decimal_text(x) for id, x in getattr(assumed, name).items()} for name in figures.WEIGHTS},
        }
        burdens = [
            x._asdict() | {"layers": money(x.layers), "members": money(x.members)} for x in figures.burdens(sandbox)
        ]
        data = {"rulebook_version": sandbox.rulebook_version, "assumptions": written, "rulebooks": burdens}
        return Response(shapes.ComparisonSerializer(data).data)
