"""The forms of the Cash pages."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from django import forms

from dmpsite.money import Money
from dmpsite.web.fields import AmountField
from funds.cash import tables
from funds.cash.access import CashAccess, Row
from funds.cash.models import Purpose
from funds.cash.services.payments import LONGEST_REFERENCE, Entered


class FilterForm(forms.Form):
    party = forms.CharField(label="Party or reference", required=False, max_length=200)
    purpose = forms.ChoiceField(label="For", required=False)

    def __init__(self, cash: CashAccess, query: Mapping[str, Any]) -> None:
        super().__init__(query, auto_id="filter_%s")
        used = {row.obligation.purpose for row in cash.rows}
        choices = [("", "Everything"), *(each for each in Purpose.choices if each[0] in used)]
        self.fields["purpose"] = forms.ChoiceField(label="For", required=False, choices=choices)

    def matching(self, rows: Sequence[Row]) -> list[Row]:
        if not self.is_valid():
            return []
        text, purpose = self.cleaned_data["party"].casefold(), self.cleaned_data["purpose"]
        rows = [row for row in rows if purpose in ("", row.obligation.purpose)]
        exact = [row for row in rows if text in (row.obligation.party.casefold(), row.obligation.reference.casefold())]
        return exact or [row for row in rows if text in row.name.casefold()]


@dataclass
class Line:
    """One obligation on the form. Its inputs carry its direction and amount, so that what is proposed was on show."""

    row: Row
    title: str
    key: str  # the name of its tick, and the stem of its other inputs' names
    whole: Money  # what a tick records
    note: str
    ticked: bool = False
    amount: str = ""
    reference: str = ""
    error: str = ""

    @property
    def is_receipt(self) -> bool:
        return self.key.startswith("in-")

    @property
    def outstanding(self) -> Money:
        return self.row.money(abs(self.row.outstanding))


class PaymentsForm(forms.Form):
    """A form with a line for each obligation. They are not fields, which would be slow to draw by the thousand."""

    value_date = forms.DateField(widget=forms.DateInput(attrs={"type": "date"}, format="%Y-%m-%d"))
    reference = forms.CharField(required=False, max_length=LONGEST_REFERENCE)
    bank_reference = forms.CharField(required=False, max_length=LONGEST_REFERENCE)

    def __init__(
        self,
        *,
        cash: CashAccess,
        rows: Iterable[Row],
        payouts: Mapping[str, tables.Payout],
        waiting: Collection[int],
        **kwargs: Any,
    ) -> None:
        """Offer `rows`, and keep any other that was filled in. `waiting` are obligations in pending proposals."""
        super().__init__(initial={"value_date": cash.book.today}, **kwargs)
        offered, self.lines = {row.obligation.pk for row in rows}, []
        for row in cash.rows:
            own, payout = row.obligation, payouts.get(row.obligation.reference)
            usual = "out" if (row.outstanding or row.figures.called) < 0 else "in"
            filled = [way for way in ("in", "out") if self._is_filled(f"{way}-{own.reference}")]
            for way in filled or [usual] * (own.pk in offered):
                whole = own.money(payout.amount if payout else abs(row.outstanding))
                note = "A payment waits for approval." if own.pk in waiting else payout.cause if payout else ""
                key = f"{way}-{own.reference}"
                typed = self.data.get(f"{key}-amount", ""), self.data.get(f"{key}-reference", "")
                self.lines.append(Line(row, tables.title_in(cash, row), key, whole, note, key in self.data, *typed))

    def _is_filled(self, key: str) -> bool:
        return key in self.data or any(self.data.get(f"{key}-{name}", "").strip() for name in ("amount", "reference"))

    def _read(self, line: Line) -> tuple[int, str]:
        text = line.amount.strip() or self.data.get(line.key)
        if not text:
            raise forms.ValidationError("Tick it or enter an amount, or clear its reference.")
        if not (amount := AmountField(line.whole.currency).clean(text)):
            raise forms.ValidationError("Enter an amount above zero.")
        return amount if line.is_receipt else -amount, self.fields["reference"].clean(line.reference)

    def clean(self) -> dict[str, Any]:
        # One party's lines under one reference are one transfer. As two they would be taken for a repeat.
        transfers: dict[tuple[object, ...], list[tuple[str, int]]] = defaultdict(list)
        day, shared, bank = (self.cleaned_data.get(name, "") for name in ("value_date", "reference", "bank_reference"))
        for line in (line for line in self.lines if self._is_filled(line.key)):
            try:
                amount, reference = self._read(line)
            except forms.ValidationError as error:
                line.error = " ".join(error.messages)
                continue
            own, reference = line.row.obligation, reference or shared
            apart = "" if reference or bank else own.reference
            transfers[reference, own.party, own.currency, amount > 0, apart].append((own.reference, amount))
        if wrong := [line for line in self.lines if line.error]:
            more = f" {len(wrong) - 1:,} more below also need correcting." * (len(wrong) > 1)
            raise forms.ValidationError(f"{wrong[0].row.name}, {wrong[0].title}: {wrong[0].error}{more}")
        if not transfers:
            raise forms.ValidationError("Tick at least one line, or enter an amount.")
        self.cleaned_data["payments"] = [
            Entered(list(split), sum(split.values()), day, str(key[0]), bank, split=list(split.values()))
            for key, split in ((key, dict(parts)) for key, parts in transfers.items())
        ]
        return self.cleaned_data
