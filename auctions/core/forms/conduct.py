"""The small forms with which staff run a round and settle it."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any

from django import forms
from django.utils import timezone

from auctions.core.domain import words
from auctions.core.models import Award, Fill
from auctions.core.services import mandates, messages, undoing
from dmpsite.accounts.models import Firm
from dmpsite.web.fields import MomentField
from funds.core.access import ServiceAccess
from funds.core.forms.defaults import reason_field
from funds.core.models import Membership


def moment_field(label: str, initial: datetime | None = None, **kwargs: Any) -> MomentField:
    start = initial and initial.replace(second=0, microsecond=0)
    return MomentField(label=f"{label} ({timezone.get_current_timezone_name()})", initial=start, **kwargs)


def _text(label: str, help_text: str = "") -> forms.CharField:
    widget = forms.Textarea(attrs={"rows": 3})
    return forms.CharField(label=label, help_text=help_text, max_length=messages.LONGEST_TEXT, widget=widget)


class DeadlineForm(forms.Form):
    def __init__(self, suggested: datetime, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.fields["deadline"] = moment_field("New deadline", suggested)
        self.fields["reason"] = reason_field("Members read it, so name no firm.")


class PublicReasonForm(forms.Form):
    reason = reason_field("Members read it, so name no firm.")


class BroadcastForm(forms.Form):
    text = _text("Message")


class QuestionForm(forms.Form):
    text = _text("Question", "It is not sealed, so put no price in it.")


class AnswerForm(forms.Form):
    question = _text("The question, as everyone will read it", "Take out anything that could tell who asked.")
    text = _text("Answer")


class MandateForm(forms.Form):
    def __init__(self, reader: ServiceAccess, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if reader.is_manager:
            members = reader.service.memberships.filter(status=Membership.Status.ACTIVE).select_related("firm")
            self.fields["membership"] = forms.ModelChoiceField(members, label="Member")
        self.fields["agent"] = forms.ModelChoiceField(
            Firm.objects.filter(is_agent=True), help_text="A fund administrator approves a firm as an agent."
        )
        if reader.is_manager:
            self.fields["waiver"] = reason_field(
                f"Only if the agent already acts for {mandates.MOST_MEMBERS} members: why it may act for more.",
                required=False,
            )


def _fills_field(award: Award, fills: Iterable[Fill], **kwargs: Any) -> forms.TypedMultipleChoiceField:
    def label(fill: Fill) -> str:
        price = words.price_in_words(award.portfolio.money(fill.cash), fill.membership.firm.name)
        return f"{price} for {words.part_in_words(fill.lot, fill.share, award.round.format if award.round else '')}"

    choices = [(fill.pk, label(fill)) for fill in fills]
    initial = [pk for pk, _ in choices] if kwargs.get("required", True) else []
    widget = forms.CheckboxSelectMultiple
    return forms.TypedMultipleChoiceField(choices=choices, coerce=int, initial=initial, widget=widget, **kwargs)


class RegistrationForm(forms.Form):
    def __init__(self, award: Award, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        due = award.fills.standing().filter(registered_at=None).select_related("membership__firm")
        self.fields["fills"] = _fills_field(award, due, label="Winners")


class UndoForm(forms.Form):
    def __init__(self, award: Award, *, named: bool, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.fields["reason"] = reason_field("The DMG and members may read it, so name no firm.")
        if named and (owing := undoing.owing(award)):
            self.fields["unpaid"] = _fills_field(award, owing, label="Failed to pay", required=False)
        standing = list(award.fills.standing().select_related("membership__firm")) if named else []
        if standing and undoing.leaves_other_sales(award, [standing[0].pk]):
            help = "Only the shares that you tick are undone, and the others stand. Tick none to undo the whole award."
            label = "Undo for another reason" if "unpaid" in self.fields else "Shares to undo"
            self.fields["fills"] = _fills_field(award, standing, label=label, required=False, help_text=help)
            if "unpaid" in self.fields:
                self.fields["whole"] = forms.BooleanField(
                    label="Undo the whole award, even if only some winners failed to pay", required=False
                )
        if undoing.may_decide_again(award):
            self.fields["decide_again"] = forms.BooleanField(
                label="Consider the same bids again",
                required=False,
                help_text="Otherwise the portfolio goes to a new round. A winner that failed to pay is rejected.",
            )
