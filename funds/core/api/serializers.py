from collections.abc import Callable
from typing import Any

from drf_spectacular.extensions import OpenApiSerializerFieldExtension
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from dmpsite.api.fields import Amount, DecimalText, Input
from dmpsite.money import Money
from dmpsite.tables.table import Table, Value, bare
from funds.core import access
from funds.core.api.declared import WithDeclaredFields
from funds.core.models import Default, Event, Line, Membership, Proposal, Service
from funds.core.services import approvals
from funds.engine import RULEBOOKS


class ServiceSerializer(serializers.ModelSerializer):
    class Meta:
        model = Service
        fields = ["id", "name", "rulebook", "currency", "time_zone", "is_drill"]


class MemberSerializer(serializers.ModelSerializer):
    id = serializers.CharField(source="code")
    name = serializers.CharField(source="firm.name")

    class Meta:
        model = Membership
        fields = ["id", "name", "kind", "close_out_provider", "status"]


class DefaultSerializer(serializers.ModelSerializer):
    class Meta:
        model = Default
        fields = [
            *("id", "service", "title", "state", "is_drill", "declared_at", "completed_at"),
            *("rulebook", "rulebook_version", "currency", "version", "allocated_version"),
        ]


class EventSerializer(serializers.ModelSerializer):
    body = serializers.SerializerMethodField(help_text="As in the scenario file, as far as your role may see it.")

    class Meta:
        model = Event
        fields = ["id", "position", "key", "type", "title", "recorded_at", "supersedes", "body"]

    def get_body(self, event: Event) -> dict[str, Any] | None:
        return access.event_body(self.context["reader"], event)


class LineSerializer(serializers.ModelSerializer):
    amount = Amount(read_only=True, help_text="Above zero a charge, below zero a refund.")
    rulebook_version = serializers.SerializerMethodField(help_text="That under which its allocation was made.")

    class Meta:
        model = Line
        fields = ["number", "event", "clause", "party", "resource", "amount", "working", "rulebook_version"]

    def get_rulebook_version(self, line: Line) -> int:
        return int(self.context["rulebook_version"])


class LayerSerializer(serializers.Serializer):
    key = serializers.CharField()
    title = serializers.CharField()
    size = DecimalText()
    charged = DecimalText()
    refunded = DecimalText()
    left = DecimalText(help_text="Without the balances of members that have themselves defaulted.")
    unavailable = DecimalText(help_text="Margin that is still held, but cannot meet the uncovered loss.")


class OutcomeSerializer(serializers.Serializer):
    rulebook = serializers.CharField()
    rulebook_version = serializers.IntegerField(help_text="That under which these figures were worked out.")
    currency = serializers.CharField()
    net_loss = DecimalText()
    uncovered = DecimalText()
    layers = LayerSerializer(many=True)
    borne = serializers.DictField(
        child=serializers.DictField(child=DecimalText()),
        help_text="By party and resource, for the parties you may see.",
    )
    tiers = serializers.DictField(child=serializers.DictField(child=DecimalText()))


class AllocationSerializer(OutcomeSerializer):
    number = serializers.IntegerField()
    provisional = serializers.BooleanField()


def outcome_data(outcome: access.Outcome) -> dict[str, Any]:
    def by_party(holdings: dict[str, dict[str, int]]) -> dict[str, dict[str, Money]]:
        return {party: {key: outcome.money(x) for key, x in held.items()} for party, held in holdings.items()}

    amounts = ("size", "charged", "refunded", "left", "unavailable")
    return {
        "rulebook": outcome.rules.name,
        "rulebook_version": outcome.rules.version,
        "currency": outcome.currency,
        "net_loss": outcome.money(outcome.net_loss),
        "uncovered": outcome.money(outcome.uncovered),
        "layers": [x._asdict() | {key: outcome.money(getattr(x, key)) for key in amounts} for x in outcome.layers],
        "borne": by_party(outcome.borne),
        "tiers": by_party(outcome.tiers),
    }


class TableSerializer(serializers.Serializer):
    name = serializers.CharField()
    title = serializers.CharField()
    columns = serializers.ListField(child=serializers.CharField())
    rows = serializers.ListField(child=serializers.ListField(child=serializers.CharField(allow_null=True)))


def with_currency(value: Value) -> str | None:
    return None if value is None else f"{value.plain} {value.currency}" if isinstance(value, Money) else str(value)


def table_data(table: Table, text: Callable[[Value], str | None]) -> dict[str, Any]:
    columns, rows = [column.title for column in table.columns], [list(map(text, row)) for row in table.rows()]
    return {"name": table.name, "title": table.title, "columns": columns, "rows": rows}


class ProposalSerializer(serializers.ModelSerializer):
    proposer: Any = serializers.StringRelatedField()
    decider: Any = serializers.StringRelatedField(allow_null=True)

    class Meta:
        model = Proposal
        fields = [
            *("id", "kind", "title", "state", "service", "default", "reason", "effective_at"),
            *("proposer", "proposed_at", "decider", "decided_at", "remark"),
        ]


class ProposalDetailSerializer(ProposalSerializer):
    details = serializers.SerializerMethodField(help_text="What is proposed, as pairs of label and value.")
    caveat = serializers.SerializerMethodField(help_text="What the approver must `accept`, if anything.")
    caveat_names = serializers.SerializerMethodField(help_text="The ids that the approver must give in `accept_names`.")
    tables = serializers.SerializerMethodField(help_text="What the approver's page lists, such as unsettled cash.")

    class Meta(ProposalSerializer.Meta):
        fields = [*ProposalSerializer.Meta.fields, "details", "caveat", "caveat_names", "tables"]

    @extend_schema_field(TableSerializer(many=True))
    def get_tables(self, proposal: Proposal) -> list[dict[str, Any]]:
        panels = approvals.kind_of(proposal).panels(proposal, self.context["user"])
        found = (value for panel in panels for value in panel.context.values() if isinstance(value, Table))
        return [table_data(table, with_currency) for table in found]

    def get_caveat(self, proposal: Proposal) -> str | None:
        caveat = approvals.kind_of(proposal).caveat(proposal)
        return caveat.sentence if caveat else None

    def get_caveat_names(self, proposal: Proposal) -> list[str]:
        caveat = approvals.kind_of(proposal).caveat(proposal)
        return list(caveat.names) if caveat else []

    def get_details(self, proposal: Proposal) -> list[list[str]]:
        pairs = ((label, bare(cell)) for label, cell in approvals.details(proposal, self.context["user"]))
        return [[label, x.plain if isinstance(x, Money) else str(x)] for label, x in pairs if x not in (None, "")]


class DeclarationInput(WithDeclaredFields, Input):
    declared = "further_defaulter_fields"
    defaulter = serializers.CharField(help_text="The member's id.")
    margin = serializers.DictField(child=DecimalText(), help_text="By account; `house` is the defaulter's own.")
    seats = serializers.ListField(child=serializers.IntegerField(), default=list, help_text="User ids.")
    reason = serializers.CharField(max_length=500, allow_blank=True, default="")


class SeatsInput(Input):
    users = serializers.ListField(child=serializers.IntegerField())


class SeatCandidateSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    name = serializers.CharField()
    firm = serializers.CharField(allow_null=True)


class EventBody(serializers.DictField):
    pass


class EventBodySchema(OpenApiSerializerFieldExtension):
    target_class = EventBody

    def map_serializer_field(self, auto_schema: Any, direction: Any) -> dict[str, Any]:
        types = {type for rules in RULEBOOKS.values() for type in rules.event_types if rules.is_entered_by_staff(type)}
        return {
            "type": "object",
            "description": "An event as in the scenario file, without its id.",
            "properties": {"type": {"type": "string", "enum": sorted(types)}, "result": {"type": "string"}},
            "required": ["type"],
        }


class EventInput(Input):
    event = EventBody()


class CorrectionInput(Input):
    event = EventBody(allow_null=True, help_text="Null strikes the event out.")
    reason = serializers.CharField(max_length=500)


class OpeningCorrectionInput(Input):
    party = serializers.CharField()
    resource = serializers.CharField()
    amount = DecimalText()
    reason = serializers.CharField(max_length=500)


class VersionCorrectionInput(Input):
    version = serializers.IntegerField(min_value=1, max_value=1_000)
    reason = serializers.CharField(max_length=500)


class ImportInput(Input):
    scenario = serializers.DictField()
    colleague = serializers.IntegerField(required=False, help_text="The user id of a second manager.")


class ApprovalInput(Input):
    accept = serializers.BooleanField(default=False, help_text="Accept the proposal's `caveat`, if it has one.")
    accept_names = serializers.ListField(
        child=serializers.CharField(),
        default=list,
        help_text="Accept a caveat that has `caveat_names`, by giving them.",
    )


class DeclineInput(Input):
    reason = serializers.CharField(max_length=500, allow_blank=True, default="")
