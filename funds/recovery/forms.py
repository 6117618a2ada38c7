import uuid
from collections.abc import Iterable, Mapping
from datetime import timedelta
from decimal import Decimal
from typing import Any

from django import forms

from dmpsite.db import clock
from dmpsite.web.fields import AmountField, MomentField, PositiveNumberField, RowsField
from funds.core import access
from funds.core.domain.auctions_interface import Auctions
from funds.core.domain.summary import party_name
from funds.recovery.access import RecoveryAccess
from funds.recovery.domain import holdings
from funds.recovery.domain.state import RecoveryState
from funds.recovery.models import Purpose, TearUp
from funds.recovery.services import ballots, closure
from funds.recovery.services.tear_up_proposals import members_for

MOST_LOTS = 10**15


class ToolForm(forms.Form):
    def __init__(self, recovery_access: RecoveryAccess, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.recovery_access, self.state = recovery_access, recovery_access.state
        self.currency = recovery_access.default.currency
        self.fields.update(self.asks())

    def asks(self) -> dict[str, forms.Field]:
        return {}

    def parties(self, codes: Iterable[str]) -> list[tuple[str, str]]:
        names = access.member_names(self.recovery_access.default)
        return [(code, f"{party_name(code, names)} ({code})" if code in names else "Clearing house") for code in codes]

    def party_field(self, codes: Iterable[str], label: str = "Member", **options: Any) -> forms.ChoiceField:
        return forms.ChoiceField(label=label, choices=[("", ""), *self.parties(codes)], **options)

    def by_party(self, name: str) -> dict[str, int]:
        """Return the amounts by party from a `RowsField` of `party` and `amount`."""
        amounts = {row["party"]: row["amount"] for row in self.cleaned_data[name]}
        if len(amounts) < len(self.cleaned_data[name]):
            raise forms.ValidationError("Name each party once.")
        return amounts


def _reason(label: str, required: bool = True) -> forms.Field:
    return forms.CharField(label=label, max_length=500, required=required, widget=forms.Textarea(attrs={"rows": 2}))


def _deadline(hours: int) -> forms.Field:
    return MomentField(label="Deadline", initial=(clock.now() + timedelta(hours=hours)).replace(second=0))


def _price(label: str, help: str = "", required: bool = False) -> forms.Field:
    widget = forms.TextInput(attrs={"class": "amount", "autocomplete": "off"})
    return forms.DecimalField(
        label=label, help_text=help, required=required, max_digits=24, decimal_places=10, widget=widget
    )


def _purposes(owed: Mapping[Purpose, int]) -> forms.Field:
    return forms.ChoiceField(label="For", choices=[(p.value, p.label) for p, amount in owed.items() if amount])


class CallForm(ToolForm):
    def asks(self) -> dict[str, forms.Field]:
        help = "Shared by last contribution. Leave empty to call what is charged and not yet called."
        amount = AmountField(self.currency, label=f"Amount ({self.currency})", required=False, help_text=help)
        return {"amount": amount, **self._contributions(), "reason": _reason("Reason", required=False)}

    def _contributions(self) -> dict[str, forms.Field]:
        if len(parts := self.state.calls.falls) < 2:
            return {}
        choices = [("", "All whose trigger is met"), *((part.unfunded[0], part.label) for part in parts)]
        return {"contributions": forms.ChoiceField(label="Call on", choices=choices, required=False)}


class AdviceForm(ToolForm):
    def asks(self) -> dict[str, forms.Field]:
        owed = {row["purpose"]: max(row["outstanding"].minor, 0) for row in self.recovery_access.balances()}
        first = next((amount for amount in owed.values() if amount), None)
        return {
            "purpose": _purposes(owed),
            "amount": AmountField(self.currency, label=f"Amount paid ({self.currency})", initial=first),
            "reference": forms.CharField(label="Your payment's reference", max_length=200),
        }


class BallotForm(ToolForm):
    def asks(self) -> dict[str, forms.Field]:
        if not ballots.extends_haircuts(self.state):
            return {"deadline": _deadline(24)}
        return {
            "days": forms.IntegerField(label="Further business days", min_value=0, required=False),
            "trigger_raise": forms.DecimalField(
                label="Raise the trigger by (%)",
                help_text="Of each member's first trigger; at most 100.",
                min_value=0,
                max_digits=7,
                decimal_places=4,
                required=False,
            ),
            "deadline": _deadline(24),
        }


class VoteForm(ToolForm):
    def asks(self) -> dict[str, forms.Field]:
        choices = [("yes", "In favour"), ("no", "Against")]
        return {"vote": forms.ChoiceField(label="Your firm's vote", choices=choices, widget=forms.RadioSelect)}


class AppealForm(ToolForm):
    def asks(self) -> dict[str, forms.Field]:
        help = "Members see this figure. The shortfall includes your estimates for unsold portfolios."
        label = f"Amount sought ({self.currency})"
        return {"amount": AmountField(self.currency, label=label, initial=self.state.shortfall, help_text=help)}


class OfferForm(ToolForm):
    def asks(self) -> dict[str, forms.Field]:
        return {
            "amount": AmountField(self.currency, label=f"We offer to pay ({self.currency})"),
            "understood": forms.BooleanField(label="We understand that an offer cannot be withdrawn"),
            "key": forms.UUIDField(widget=forms.HiddenInput, initial=uuid.uuid4()),
        }


class DecisionForm(ToolForm):
    def asks(self) -> dict[str, forms.Field]:
        offers = self.state.open_appeal.totals() if self.state.open_appeal else {}
        choices = [(code, f"{name}: {self.recovery_access.money(offers[code])}") for code, name in self.parties(offers)]
        widget = forms.CheckboxSelectMultiple
        return {"declined": forms.MultipleChoiceField(label="Decline", choices=choices, widget=widget, required=False)}


class PollForm(ToolForm):
    def asks(self) -> dict[str, forms.Field]:
        return {"contract": forms.CharField(max_length=120), "deadline": _deadline(1)}


class QuoteForm(ToolForm):
    def asks(self) -> dict[str, forms.Field]:
        return {"price": _price(f"Your mid price for one unit ({self.currency})", required=True)}


def _whole(label: str, help: str = "", required: bool = True) -> forms.Field:
    return forms.IntegerField(label=label, help_text=help, required=required, min_value=-MOST_LOTS, max_value=MOST_LOTS)


def optional_id(label: str, choices: Iterable[tuple[int, str]], none: str) -> forms.Field:
    return forms.TypedChoiceField(
        label=label, choices=[("", none), *choices], coerce=int, empty_value=None, required=False
    )


def position_fields(recovery: RecoveryState) -> dict[str, forms.Field]:
    """Return the fields of a torn-up position, apart from who takes it, which a form or a file says."""
    currency, targets = recovery.default.currency, list(Auctions.provider().tear_up_targets(recovery.default))
    buckets = [("", "All, in proportion"), *((bucket, bucket) for each in targets for bucket in each.buckets)]
    return {
        "contract": forms.CharField(max_length=120, help_text="The listed contract, or the OTC trade's own id."),
        "lots": _whole("The position to tear up", "The defaulter's lots, or notional. Below zero is short."),
        "out_of": _whole(
            "Out of a position of",
            "Only if the defaulter keeps some of it. For a listed contract, the holders' positions tell.",
            required=False,
        ),
        "lot_size": PositiveNumberField(label="Units in a lot", initial=Decimal(1)),
        "last_price": _price("Last settlement price", f"In {currency}, for one unit.", required=True),
        "own_price": _price("The clearing house's own price", "Leave empty if it has none."),
        "poll": optional_id(
            "Or else members' quotes", recovery.posted_in.polls.values_list("pk", "contract"), "This contract's, if any"
        ),
        "judged_price": _price("Or else its judgement"),
        "margin_before": AmountField(
            currency, label="The defaulter's margin before", initial=sum(each.margin for each in targets) or None
        ),
        "margin_after": AmountField(
            currency, label="Its margin after", help_text="The unsold portfolio's margin falls by the difference."
        ),
        "bucket": forms.ChoiceField(label="The bucket whose margin falls", choices=buckets, required=False),
        "portfolio": optional_id("It is the last of", [(each.pk, each.name) for each in targets], "No portfolio"),
        "reason": _reason("Reason", required=False),
    }


class PositionForm(ToolForm):
    """The form for tearing up a position. Its cleaned data, less `reason`, make a `tear_ups.Position`."""

    def __init__(self, recovery_access: RecoveryAccess, corrects: TearUp | None = None, **kwargs: Any) -> None:
        self.corrects = corrects
        super().__init__(recovery_access, **kwargs)
        self.order_fields(["contract", "listed", "lots", "out_of", "lot_size", "holders", "counterparty"])

    def asks(self) -> dict[str, forms.Field]:
        members = sorted(members_for(self.state, self.corrects))
        fields = position_fields(self.state) | {
            "listed": forms.TypedChoiceField(
                label="It is", choices=[("1", "A listed position"), ("0", "An OTC trade")], coerce=lambda x: x == "1"
            ),
            "holders": RowsField(
                {"party": self.party_field(members), "amount": _whole("Position, or margin")},
                label="The other holders",
                help_text="Listed: each one's position in lots. A netted OTC trade: each one's net initial margin.",
                required=False,
            ),
            "counterparty": self.party_field(members, "Original counterparty of an OTC trade", required=False),
        }
        if self.corrects:
            del fields["portfolio"], fields["bucket"]
            fields["reason"] = _reason("Why it is corrected")
        return fields

    def clean_holders(self) -> dict[str, int]:
        return self.by_party("holders")


class ClosureForm(ToolForm):
    def asks(self) -> dict[str, forms.Field]:
        rows = {
            "party": self.party_field(self.state.survivors),
            "direction": forms.ChoiceField(label="Direction", choices=[("", ""), ("1", "is owed"), ("-1", "owes")]),
            "amount": AmountField(self.currency, label=f"Amount ({self.currency})"),
        }
        help = "A row for each contract or other item. A member's rows add up."
        return {
            "values": RowsField(rows, label="Close-out values", help_text=help),
            "reason": _reason("Why the service must close"),
        }

    def clean_values(self) -> list[tuple[str, int]]:
        return [(row["party"], int(row["direction"]) * row["amount"]) for row in self.cleaned_data["values"]]


class InstalmentForm(ToolForm):
    def asks(self) -> dict[str, forms.Field]:
        settlement = self.recovery_access.settlement
        cash = sum(closure.in_hand(settlement).values()) if settlement else None
        return {"amount": AmountField(self.currency, label=f"Amount to pay out ({self.currency})", initial=cash)}


class ReplenishmentForm(ToolForm):
    def asks(self) -> dict[str, forms.Field]:
        terms = self.state.kit.replenishment
        if terms is None or terms.method != "to_requirement":
            return {}
        help = f"Below 100 lowers it for this replenishment. The most is {terms.max_requirement * 100}."
        last = holdings.notified_percent(self.state)
        return {"percent": PositiveNumberField(label="New requirement (% of the old)", initial=last, help_text=help)}


class WithdrawalForm(ToolForm):
    def asks(self) -> dict[str, forms.Field]:
        return {"reason": _reason("What was wrong with it")}
