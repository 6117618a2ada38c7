from dataclasses import fields
from typing import Any

from django import forms

from dmpsite.web.fields import AmountField, PositiveNumberField
from funds.core.models import Service
from funds.engine.simulation import MAX_RUNS, Auctions
from funds.engine.simulation.losses import DISTRIBUTIONS, MOST_SCALE_PERCENT, Distribution
from funds.engine.simulation.model import MAX_AUCTIONS
from funds.engine.simulation.running import MAX_SEED
from funds.simulation.services.simulations import MOST_STRESS_DAYS, StressTerms, refusing_bad_models

STRESS = "stress"
SOURCES = {
    STRESS: "Stress losses",
    "uniform": "Uniform loss",
    "lognormal": "Lognormal loss",
    "exponential": "Exponential loss",
    "pareto": "Pareto loss",
}
_PARAMETERS = {
    "low": ("Lowest loss", "Each defaulter's loss over its margin."),
    "high": ("Highest loss", ""),
    "mean": ("Mean loss", "Each defaulter's loss over its margin."),
    "median": ("Median loss", "Each defaulter's loss over its margin."),
    "sigma": ("Sigma", "Of the logarithm, from 0.1 to 5. At 1, one loss in a hundred is over ten times the median."),
    "least": ("Least loss", "Each defaulter's loss over its margin."),
    "alpha": ("Alpha", "From 0.1 to 100; smaller is heavier. At 2 or less, intervals for the uncovered loss mislead."),
}
_BIDDING = {
    "share_percent": ("Share of the loss that the auctions realise, %", 100, ""),
    "bid_percent": ("Chance that a member bids, %", 100, "bids"),
    "spread_percent": ("Most by which a bid falls short, % of the auction's loss", 1000, "bids"),
    "threshold_percent": ("Threshold of a poor bid, % of the auction's loss", 1000, "threshold"),
}


def whole(label: str, initial: int, low: int, high: int, help_text: str = "") -> forms.IntegerField:
    limit = f"Enter a whole number from {low:,} to {high:,}."
    messages = dict.fromkeys(("invalid", "min_value", "max_value"), limit)
    return forms.IntegerField(
        label=label, initial=initial, min_value=low, max_value=high, help_text=help_text, error_messages=messages
    )


class SimulationForm(forms.Form):
    def __init__(self, service: Service, source: str, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.source, rules = source, service.rules
        if source == STRESS:
            self.fields["days"] = whole("Latest days of stress losses", StressTerms.days, 1, MOST_STRESS_DAYS)
            self.fields["scale_percent"] = whole(
                "Scale, %", 100, 1, MOST_SCALE_PERCENT, "A fund is sized to meet 100%, so try more as well."
            )
            self.fields["largest"] = forms.BooleanField(
                label="The day's largest members default, rather than any", required=False
            )
        for field in fields(DISTRIBUTIONS[source]) if source != STRESS else ():
            words: dict[str, Any] = dict(zip(("label", "help_text"), _PARAMETERS[field.name], strict=True))
            is_amount = field.type is int
            self.fields[field.name] = (
                AmountField(service.currency, **words) if is_amount else PositiveNumberField(**words)
            )
        self.fields["two_member_percent"] = whole("Runs in which two members default, %", 20, 0, 100)
        self.fields["count"] = whole(
            "Auctions in each default", Auctions.count, 0, MAX_AUCTIONS, "With none, the loss is shared without bids."
        )
        has = {"bids": "bids" in rules.event_fields(rules.auction_event), "threshold": rules.threshold_field}
        for name, (label, most, needs) in _BIDDING.items():
            if not needs or has[needs]:
                self.fields[name] = whole(label, getattr(Auctions, name), 0, most)
        self.fields["runs"] = whole("Runs", 10_000, 1, MAX_RUNS, f"At most {MAX_RUNS:,}.")
        self.fields["seed"] = whole("Seed", 1, 0, MAX_SEED, "The same seed and balances give the same figures.")
        self.fields["name"] = forms.CharField(max_length=200, required=False, help_text="Members read it if you share.")

    def arguments(self) -> dict[str, Any]:
        """Return the form's data as the arguments of `simulations.start`."""
        data = self.cleaned_data
        loss: Distribution | StressTerms
        with refusing_bad_models():
            if self.source == STRESS:
                loss = StressTerms(data["days"], data["largest"], data["scale_percent"])
            else:
                kind = DISTRIBUTIONS[self.source]
                loss = kind(*(data[f.name] if f.type is int else float(data[f.name]) for f in fields(kind)))  # type: ignore[arg-type]
            terms = {name: data[name] for name in _BIDDING if name in data}
            auctions = Auctions(data["count"], **terms) if data["count"] else None
        plain = {name: data[name] for name in ("runs", "seed", "two_member_percent", "name")}
        return {"loss": loss, "auctions": auctions, **plain}


class RunForm(forms.Form):
    def __init__(self, runs: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.fields["number"] = whole("Run", 1, 1, runs, f"From 1 to {runs:,}.")
