from django import forms

from dmpsite.accounts.tokens import MOST_DAYS, SCOPES


class TokenForm(forms.Form):
    name = forms.CharField(max_length=100, help_text="What will use it, such as “Pricing script”.")
    scopes = forms.MultipleChoiceField(
        label="It may",
        choices=[(scope, f"{words} ({scope})") for scope, words in SCOPES.items()],
        initial=["read"],
        widget=forms.CheckboxSelectMultiple,
    )
    days = forms.IntegerField(label="Days until it expires", min_value=1, max_value=MOST_DAYS, initial=30)
