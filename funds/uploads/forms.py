from typing import Any

from django import forms

from funds.uploads.models import Upload
from funds.uploads.targets import LEAVE_OUT, LONGEST_ASSIGNMENT, OptionsForm

MOST_ROWS_ASKED = 200  # at a time


class FileForm(OptionsForm):
    file = forms.FileField(max_length=200)


def _question(label: str, choices: list[tuple[str, str]], initial: str | None) -> forms.ChoiceField:
    return forms.ChoiceField(label=label, choices=choices, initial=initial, widget=forms.RadioSelect)


class AnswersForm(forms.Form):
    """A form that asks what the reader could not tell from the file. Earlier answers stay, so they can be changed."""

    STYLES = {
        "dates": ("What is 03/04/2027 in this file?", [("dmy", "3 April: day first"), ("mdy", "4 March: month first")]),
        "decimal": (
            "What is 45.000 in this file?",
            [("point", "Forty-five: decimal point"), ("comma", "Forty-five thousand: decimal comma")],
        ),
        "debit": (
            "What is a debit in this file?",
            [
                ("paid", "Money that the clearing house paid, as on its bank statement"),
                ("received", "Money that the clearing house received, as in its cash book"),
            ],
        ),
    }

    def __init__(self, *, upload: Upload, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        report, answers, kind = upload.report, upload.answers, upload.target.file_kind
        for name, (label, choices) in self.STYLES.items():
            if name in report.get("questions", []) or answers.get(name):
                self.fields[name] = _question(label, choices, answers.get(name))
        if sheets := report.get("sheets"):
            self.fields["sheet"] = _question("Which sheet?", [(name, name) for name in sheets], answers.get("sheet"))
        mapping = answers.get("mapping", {})
        self.headers = list(dict.fromkeys([*mapping, *report.get("unknown_columns", [])]))
        missing = report.get("missing_columns", [])
        names = [each.name for each in upload.target.columns(upload.scope)]
        columns = [(name, f"{name} (missing)" if name in missing else name) for name in names]
        unmapped = [("", "Keep it as one of the trade's terms")] if kind.holds_trades else []
        for index, header in enumerate(self.headers):
            self.fields[f"column_{index}"] = forms.ChoiceField(
                label=f"Read “{header}” as",
                choices=[*unmapped, (LEAVE_OUT, "Nothing: leave it out"), *columns],
                required=False,
                initial=mapping[header] or LEAVE_OUT if header in mapping else None,
            )

    def answers(self) -> dict[str, Any]:
        chosen = {header: self.cleaned_data[f"column_{index}"] for index, header in enumerate(self.headers)}
        mapping = {header: "" if name == LEAVE_OUT else name for header, name in chosen.items() if name}
        asked = {name: self.cleaned_data[name] for name in (*self.STYLES, "sheet") if name in self.fields}
        return asked | {"mapping": mapping}


class AssignForm(forms.Form):
    """A form that asks what each row is for that its target could not place. Earlier answers can be changed."""

    def __init__(self, *, upload: Upload, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        given = upload.answers.get("assign", {})
        asked = {str(each["row"]): each for each in upload.report.get("unassigned", [])[:MOST_ROWS_ASKED]}
        self.rows = list(dict.fromkeys([*asked, *(row for row, word in given.items() if word != LEAVE_OUT)]))
        self.left_out = [row for row, word in given.items() if word == LEAVE_OUT]
        for row in self.rows:
            self.fields[f"row_{row}"] = forms.CharField(
                label=f"Row {row}: {asked[row]['label']}" if row in asked else f"Row {row}",
                help_text=asked[row]["cause"] if row in asked else "",
                required=False,
                max_length=LONGEST_ASSIGNMENT,
                initial=given.get(row),
                widget=forms.TextInput(attrs={"list": "suggestions", "autocomplete": "off"}),
            )
        self.fields["leave_out"] = forms.RegexField(
            r"^[0-9]{1,9}([ ,]+[0-9]{1,9})*,?$",
            strip=True,
            label="Rows to leave out",
            help_text="Their numbers, such as 3, 7. A row that was matched can be left out too.",
            error_messages={"invalid": "Give row numbers, with commas between them."},
            required=False,
            initial=", ".join(self.left_out),
        )

    def answers(self) -> dict[str, Any]:
        words = dict.fromkeys(self.left_out, "") | {row: self.cleaned_data[f"row_{row}"] for row in self.rows}
        left_out = self.cleaned_data["leave_out"].replace(",", " ").split()
        return {"assign": words | {str(int(row)): LEAVE_OUT for row in left_out}}
