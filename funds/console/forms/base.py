from collections.abc import Mapping
from typing import Any, NamedTuple

from django import forms

from dmpsite.canonical import digest
from dmpsite.web.fields import MomentField
from funds.console.services.changes import Timing


class Section(NamedTuple):
    title: str
    lead: str
    fields: list[forms.BoundField]


def choice(label: str, options: Any, *, blank: str | None = None, **kwargs: Any) -> forms.ChoiceField:
    """Return a choice field. `options` are pairs, or values that are their own labels."""
    pairs = [(each, each) if isinstance(each, str) else each for each in options]
    return forms.ChoiceField(label=label, choices=pairs if blank is None else [("", blank), *pairs], **kwargs)


class TimingForm(forms.Form):
    """A form for a proposal's reason and the time at which it takes effect."""

    effective_at = MomentField(label="Takes effect", required=False, help_text="Leave empty for “on approval”.")
    reason = forms.CharField(max_length=500, required=False, help_text="For the approver, and the record.")

    @property
    def timing(self) -> Timing:
        return Timing(self.cleaned_data["reason"], self.cleaned_data["effective_at"])


class ConsoleForm(TimingForm):
    """A form in titled sections. It refuses to save over a change made since it was opened."""

    version = forms.CharField(widget=forms.HiddenInput, required=False)

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._sections: list[tuple[str, str, list[str]]] = []

    def section(self, title: str, fields: Mapping[str, forms.Field], lead: str = "") -> None:
        self.fields.update(fields)
        if fields:
            self._sections.append((title, lead, list(fields)))

    def approval(self, lead: str = "Nothing changes until a second administrator approves.") -> None:
        self._sections.append(("Approval", lead, ["effective_at", "reason"]))

    def starts_from(self, values: Mapping[str, Any]) -> None:
        self.initial = {**values, "version": digest(repr(sorted(values.items())))}

    def clean(self) -> None:
        if self.cleaned_data.get("version") not in (None, "", self.initial.get("version")):
            raise forms.ValidationError("This has changed since you opened it. Reload the page, and change it again.")

    @property
    def sections(self) -> list[Section]:
        return [Section(title, lead, [self[name] for name in names]) for title, lead, names in self._sections]

    def typed(self, *but: str) -> dict[str, Any]:
        """Return the cleaned values of the form's own editable fields, except those named in `but`."""
        skipped = {*ConsoleForm.base_fields, *but}
        return {k: x for k, x in self.cleaned_data.items() if k not in skipped and not self.fields[k].disabled}


class ConfirmForm(ConsoleForm):
    def __init__(self, *, needs_approval: bool, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if needs_approval:
            self.approval()
