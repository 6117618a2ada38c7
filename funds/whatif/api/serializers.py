from rest_framework import serializers

from dmpsite.api.fields import DecimalText, Input
from funds.core.api.declared import WithDeclaredFields
from funds.core.api.serializers import OutcomeSerializer
from funds.whatif.models import Sandbox


class SandboxSerializer(serializers.ModelSerializer):
    changes = serializers.ListField(child=serializers.CharField(), help_text="In words.")

    class Meta:
        model = Sandbox
        fields = [
            *("id", "name", "service", "default", "owner", "source", "rulebook", "rulebook_version", "currency"),
            *("revision", "changes", "created_at", "changed_at"),
        ]


class SandboxFiguresSerializer(serializers.Serializer):
    sandbox = SandboxSerializer()
    original = OutcomeSerializer()
    changed = OutcomeSerializer()


class ReachSerializer(serializers.Serializer):
    most = DecimalText(allow_null=True, help_text="The most that it can bear; null if that has no limit.")
    reached = DecimalText(allow_null=True, help_text="The loss at which it is first reached; null for never.")
    used_up = DecimalText(allow_null=True)


class SandboxThresholdsSerializer(serializers.Serializer):
    rulebook_version = serializers.IntegerField()
    loss = DecimalText(help_text="The sandbox's own losses, before gains.")
    within = DecimalText(help_text="No threshold is too high by more than this.")
    layers = serializers.DictField(child=ReachSerializer())
    members = serializers.DictField(child=ReachSerializer())
    funded = serializers.DictField(child=ReachSerializer(), help_text="Each member's funded contributions alone.")


class AssumptionsSerializer(Input):
    """Assumptions that other rulebooks need and the default lacks. Objects are by portfolio; omissions are as usual."""

    second = DecimalText(required=False, allow_null=True)
    providers = serializers.ListField(child=serializers.CharField(), required=False, allow_null=True)
    holders = serializers.ListField(child=serializers.CharField(), required=False, allow_null=True)
    margins = serializers.DictField(child=DecimalText(), default=dict)
    thresholds = serializers.DictField(child=DecimalText(), default=dict)
    raps = serializers.DictField(child=DecimalText(), default=dict)
    margin_shares = serializers.DictField(child=DecimalText(), default=dict)


class BurdenSerializer(serializers.Serializer):
    key = serializers.CharField()
    title = serializers.CharField()
    is_own = serializers.BooleanField()
    layers = serializers.DictField(child=DecimalText())
    members = serializers.DictField(child=DecimalText())


class ComparisonSerializer(serializers.Serializer):
    rulebook_version = serializers.IntegerField(help_text="Of the sandbox's own rulebook. The others are the latest.")
    assumptions = AssumptionsSerializer()
    rulebooks = BurdenSerializer(many=True)


class SandboxNameInput(Input):
    name = serializers.CharField(max_length=200)


class DefaultCopyInput(Input):
    name = serializers.CharField(max_length=200, allow_blank=True, default="")


class ServiceCopyInput(DefaultCopyInput):
    defaulter = serializers.CharField(required=False, help_text="A member's id. Left out, a notional firm fails.")
    margin = DecimalText(required=False)
    loss = DecimalText()


class SandboxEventInput(Input):
    event = serializers.CharField(help_text="Its id in the sandbox's scenario.")


class SandboxResultInput(SandboxEventInput):
    amount = DecimalText(help_text="Below zero a loss. For an auction, its change in value.")


class SandboxWinnerInput(SandboxEventInput):
    member = serializers.CharField()
    lot = serializers.CharField(allow_blank=True, default="", help_text="A bucket's id; empty for the whole.")


class SandboxBidInput(SandboxWinnerInput):
    price = DecimalText(allow_null=True, help_text="Null withdraws the bid.")
    accepted = serializers.BooleanField(default=True)


class SandboxMoveInput(SandboxEventInput):
    before = serializers.CharField(allow_blank=True, default="", help_text="Empty for last, before any completion.")


class SandboxLossInput(Input):
    loss = DecimalText()


class SandboxMarginInput(Input):
    margin = DecimalText()


class SandboxAuctionInput(WithDeclaredFields, Input):
    """An auction to add to a sandbox. Give the further fields that the rulebook's auctions have in a scenario file."""

    title = serializers.CharField(max_length=200)
    winner = serializers.CharField()
    price = DecimalText()
    market = serializers.CharField(required=False)
    product = serializers.CharField(required=False)
    margin = DecimalText(required=False)
    declared = "simple_portfolio_fields"
