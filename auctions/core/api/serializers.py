from fractions import Fraction
from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from auctions.core.domain import receipts
from auctions.core.domain.sale_cash import FillCash, SaleCash
from auctions.core.domain.weights import rap_percent
from auctions.core.models import Portfolio, Round
from auctions.core.services import portfolios
from auctions.engine.formats import ALL, FORMATS, shares
from dmpsite.api.fields import DecimalText, Input, Moment
from funds.core.api.declared import WithDeclaredFields
from funds.engine.fields import Field, written

PRICE = "What the bidder pays. Below zero, the clearing house pays the bidder. A higher price is a better bid."


class PortfolioSerializer(WithDeclaredFields):
    declared = "portfolio_fields"
    id = serializers.IntegerField()
    default = serializers.IntegerField()
    name = serializers.CharField()
    description = serializers.CharField()
    market = serializers.CharField()
    product = serializers.CharField()
    currency = serializers.CharField()
    margin = DecimalText()
    version = serializers.IntegerField()
    state = serializers.CharField()
    percent_on_offer = DecimalText(help_text="Of each trade. Below 100 after a partial sale by shares.")
    rap_percent = DecimalText(
        required=False, help_text="Its resource allocation, if it has one, as a percentage of all."
    )
    account = serializers.JSONField(required=False, help_text="Staff only.")
    estimated_loss = DecimalText(required=False, help_text="Staff only.")
    base_price = DecimalText(required=False, help_text="Staff only: what a reserve is set from, per 100%.")

    def options_for(self, field: Field) -> dict[str, Any]:
        return {} if field.is_seen_by("members") else {"help_text": "Staff only."}


def portfolio_data(portfolio: Portfolio, *, for_staff: bool) -> dict[str, Any]:
    names = ("id", "name", "description", "market", "product", "currency", "version", "state")
    data: dict[str, Any] = {name: getattr(portfolio, name) for name in names}
    data |= {"default": portfolio.default_id, "margin": portfolio.money(portfolio.margin)}
    data["percent_on_offer"] = receipts.percent(round(Fraction(portfolio.remaining) * ALL))
    rules = portfolio.default.rules
    seen = {name: each for name, each in rules.portfolio_fields.items() if for_staff or each.is_seen_by("members")}
    data |= written(seen, portfolio.terms, portfolio.currency)
    if rules.weight_field:
        data["rap_percent"] = rap_percent(portfolio)
    if for_staff:
        data |= {"account": portfolio.account, "estimated_loss": portfolio.default.money(portfolio.estimated_loss)}
        if "shares" in rules.auction_formats and (base := portfolios.base_price(portfolio)):
            data["base_price"] = portfolio.money(base)
    return data


class PortfolioInput(WithDeclaredFields, Input):
    declared = "portfolio_fields"
    name = serializers.CharField(max_length=120)
    description = serializers.CharField(max_length=5000, allow_blank=True, default="")
    account = serializers.CharField(required=False, help_text="`house` by default.")
    pool = serializers.DictField(child=DecimalText(), required=False, help_text="Client accounts and their weights.")
    market = serializers.CharField(max_length=40, allow_blank=True, default="")
    product = serializers.CharField(max_length=100, allow_blank=True, default="")
    currency = serializers.CharField(max_length=3, required=False, help_text="The fund's by default.")
    margin = DecimalText()
    estimated_loss = DecimalText(required=False)


class RoundSerializer(serializers.ModelSerializer):
    name = serializers.CharField(source="__str__")
    default = serializers.IntegerField(source="portfolio.default_id")
    is_drill = serializers.BooleanField(source="portfolio.default.is_drill")
    currency = serializers.CharField(source="portfolio.currency")
    lots = serializers.SerializerMethodField(help_text="The empty name is the whole portfolio.")
    pricing = serializers.SerializerMethodField()
    max_spread = serializers.SerializerMethodField(help_text="In a two-way round.")

    class Meta:
        model = Round
        fields = [
            *("id", "name", "default", "is_drill", "portfolio", "portfolio_version", "number", "format", "lots"),
            *("pricing", "currency", "state", "opens_at", "deadline", "binds_until", "closed_at"),
            *("max_spread", "cancellation"),
        ]

    def get_lots(self, round: Round) -> list[str]:
        return round.auction_format.lots(round.terms)

    def get_pricing(self, round: Round) -> str | None:
        return round.terms.get("pricing")

    def get_max_spread(self, round: Round) -> str | None:
        return round.portfolio.money(round.terms["max_spread"]).plain if "max_spread" in round.terms else None


class StakeSerializer(serializers.Serializer):
    ratio = serializers.CharField(help_text="An exact fraction.")
    group = serializers.CharField()
    funded = DecimalText()
    unfunded = DecimalText()


class LotPriceSerializer(serializers.Serializer):
    lot = serializers.CharField()
    price = DecimalText()


class FillSerializer(serializers.Serializer):
    """One winner's part of an award. It has no id, from which a winner could count the other winners."""

    member = serializers.CharField()
    lot = serializers.CharField()
    share = DecimalText()
    cash = DecimalText(help_text="What the winner pays.")
    paid = DecimalText(allow_null=True, help_text="So far, signed like `cash`. An agent is not told.")
    outstanding = DecimalText(allow_null=True, help_text="Above zero the winner owes it, and below zero it is owed.")
    obligation = serializers.CharField(allow_null=True, help_text="The reference to quote with a payment.")
    paid_at = serializers.DateTimeField(allow_null=True, help_text="When the payment that completed it was recorded.")
    payment_reference = serializers.CharField()
    registered_at = serializers.DateTimeField(allow_null=True)
    failed_to_pay = serializers.BooleanField()


def fill_data(row: FillCash, portfolio: Portfolio) -> dict[str, Any]:
    fill = row.fill
    figures = {"share": receipts.percent(fill.share), "cash": portfolio.money(fill.cash)}
    payment = {"paid_at": row.paid_at, "payment_reference": row.reference}
    return vars(fill) | figures | payment | {"member": fill.membership.code}


def cash_data(row: FillCash, cash: SaleCash) -> dict[str, Any]:
    money, reference = cash.portfolio.money, cash.account(row.fill.membership.code).obligation.reference
    return {"paid": money(row.paid), "outstanding": money(row.outstanding), "obligation": reference or None}


class RoundStatusSerializer(serializers.Serializer):
    round = RoundSerializer()
    server_time = serializers.DateTimeField()
    principals = serializers.ListField(child=serializers.CharField(), help_text="The members that you act for.")
    affiliates = serializers.ListField(child=serializers.CharField(), help_text="The members that a bid may name.")
    latest_revision = serializers.IntegerField()
    represented_by = serializers.CharField(help_text="The affiliate whose bid counts as your firm's, if any.")
    excused = serializers.BooleanField(help_text="It stops reminders, and lifts no charge.")
    bid_binds_until = serializers.DateTimeField(allow_null=True, help_text="Your firm's, once the round has closed.")
    real_side = serializers.CharField(allow_null=True, help_text="Of a two-way round, if you may know it.")
    reserve = DecimalText(allow_null=True, help_text="Staff only.")
    bid_count = serializers.IntegerField(allow_null=True, help_text="Staff and the DMG only.")
    hold = serializers.CharField(help_text="Why the prices stay sealed after the close, if they do. Staff and the DMG.")
    unstored_at = serializers.DateTimeField(allow_null=True, help_text="Of your firm's bid that could not be stored.")
    stake = StakeSerializer(allow_null=True, help_text="Your firm's stake in the auction incentive pool.")
    outcome = serializers.CharField(help_text="For your firm, once ended: won, lost, rejected, represented or no_bid.")
    winning_prices = LotPriceSerializer(many=True)
    fills = FillSerializer(many=True, help_text="Your firm's own, or all for staff who see names.")


class TimesInput(Input):
    opens_at = Moment(required=False, help_text="Now by default.")
    deadline = Moment()
    binds_for_minutes = serializers.IntegerField(min_value=1, max_value=10_080, default=60)
    pricing = serializers.ChoiceField(list(shares.PRICING), required=False)


class SeveralRoundsInput(TimesInput):
    portfolios = serializers.ListField(child=serializers.IntegerField(), allow_empty=False, max_length=200)


class RoundInput(TimesInput):
    format = serializers.ChoiceField(list(FORMATS), required=False, help_text="The rulebook's own by default.")
    offered = serializers.ListField(child=serializers.CharField(), required=False, help_text="Buckets; all by default.")
    max_spread = DecimalText(required=False, help_text="For a two-way round.")
    reserve = DecimalText(required=False)


class ParticipantSerializer(serializers.Serializer):
    firm = serializers.CharField()
    member = serializers.CharField()
    bid_at = serializers.DateTimeField(allow_null=True)
    channel = serializers.CharField(help_text="By phone, by an agent or by an affiliate. Otherwise empty.")
    pack_opened_at = serializers.DateTimeField(allow_null=True)
    reminded_at = serializers.DateTimeField(allow_null=True)
    excuse = serializers.CharField(help_text="Why it is excused. Empty if it is not.")
    unstored_at = serializers.DateTimeField(allow_null=True, help_text="Of a bid in time that could not be stored.")


class RankingRowSerializer(serializers.Serializer):
    alias = serializers.CharField()
    lot = serializers.CharField(source="quote.lot")
    share = serializers.SerializerMethodField()
    price = serializers.SerializerMethodField(help_text=PRICE)
    accepted = serializers.BooleanField()
    rejection = serializers.CharField(help_text="Why it was rejected, if you may see names.")
    firm = serializers.CharField(help_text="Empty unless you may see names.")
    received_at = serializers.DateTimeField(allow_null=True)
    channel = serializers.CharField(help_text="By phone or by an agent, if you may see names.")
    binds_until = serializers.DateTimeField(allow_null=True)
    cost_to_fund = serializers.SerializerMethodField(help_text="If it won, in the fund's currency. Until the award.")
    cost_to_members = serializers.SerializerMethodField()

    def _cost(self, row: Any, part: str) -> str | None:
        cost = self.context["costs"] and self.context["costs"].of(row)
        return self.context["round"].default.money(getattr(cost, part)).plain if cost else None

    def get_cost_to_fund(self, row: Any) -> str | None:
        return self._cost(row, "fund")

    def get_cost_to_members(self, row: Any) -> str | None:
        return self._cost(row, "members")

    @extend_schema_field(DecimalText)
    def get_share(self, row: Any) -> str:
        return str(receipts.percent(row.quote.share))

    @extend_schema_field(DecimalText)
    def get_price(self, row: Any) -> str:
        return self.context["round"].portfolio.money(row.quote.price).plain


class VerdictInput(Input):
    alias = serializers.CharField(max_length=20)
    accept = serializers.BooleanField()
    reason = serializers.CharField(max_length=500)


class SaleInput(Input):
    round = serializers.IntegerField()
    winners = serializers.DictField(
        child=serializers.CharField(), required=False, help_text="Alias by lot; the best by default."
    )
    share = DecimalText(required=False, help_text="The most to sell by shares, in percent.")
    npv_change = DecimalText(required=False)
    costs = DecimalText(required=False)
    rate = DecimalText(required=False)


class AwardInput(Input):
    sales = SaleInput(many=True, allow_empty=False, help_text="In the order in which their losses are shared.")
    reason = serializers.CharField(max_length=500, allow_blank=True, default="")


class DisposalInput(Input):
    result = DecimalText(help_text="The clearing house's, in the fund's currency. Below zero is a loss.")
    reason = serializers.CharField(max_length=500, allow_blank=True, default="")
