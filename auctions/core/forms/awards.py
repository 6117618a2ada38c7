from collections.abc import Sequence
from typing import Any

from django import forms

from auctions.core.access.results import RankingRow
from auctions.core.domain import receipts, remainder, words
from auctions.core.forms.bids import hundredths
from auctions.core.models import Round
from auctions.core.services import portfolios
from auctions.core.services.sales import Decision
from auctions.engine.formats import ALL
from dmpsite.web.fields import AmountField, DirectedAmountField, PositiveNumberField
from funds.core.domain.exchange_rates import current_rate
from funds.core.forms.defaults import reason_field


class DecisionForm(forms.Form):
    """The form for one round's part of an award."""

    def __init__(
        self, round: Round, ranking: Sequence[RankingRow], start: Decision, *, in_batch: bool = False, **kwargs: Any
    ) -> None:
        super().__init__(prefix=f"r{round.pk}", **kwargs)
        self.round, portfolio, default, fields = round, round.portfolio, round.default, self.fields
        format = round.auction_format
        self.lots = format.lots_for_sale(remainder.terms_left(round)) if format.picks_winners else []
        for index, lot in enumerate(self.lots):
            choices = [
                (row.alias, " · ".join(filter(None, (str(portfolio.money(row.quote.price)), row.alias, row.firm))))
                for row in ranking
                if row.accepted and row.quote.lot == lot
            ]
            several = len(self.lots) > 1
            fields[f"winner{index}"] = forms.ChoiceField(
                label=f"Winner of {words.lot_in_words(lot, round.format)}",
                choices=[("", "Not sold this way"), *choices] if several else choices,
                required=not several,
                initial=start.winners.get(lot),
            )
        if not self.lots:
            fields["share"] = PositiveNumberField(label="Most to sell, %", initial=receipts.percent(start.share))
        fields["npv_change"] = DirectedAmountField(
            portfolio.currency,
            minus="Fell by",
            plus="Rose by",
            label="Value since the last recorded result",
            required=False,
        )
        if "costs" in portfolios.auction_event_fields(default):
            fields["costs"] = AmountField(portfolio.currency, label="Costs of the sale", required=False)
        if portfolio.currency != default.currency:
            rate = current_rate(default.service, portfolio.currency)
            fields["rate"] = PositiveNumberField(label=f"{default.currency} for one {portfolio.currency}", initial=rate)
        if in_batch:
            fields["place"] = forms.IntegerField(
                label="Place in the order",
                min_value=1,
                required=False,
                help_text="Leave it empty to leave this round out.",
            )

    def clean_share(self) -> int:
        return hundredths(self.cleaned_data["share"])

    def decision(self) -> Decision:
        data = self.cleaned_data
        return Decision(
            round=self.round.pk,
            winners={lot: data[f"winner{index}"] for index, lot in enumerate(self.lots) if data[f"winner{index}"]},
            share=data.get("share", ALL),
            npv_change=data["npv_change"] or 0,
            costs=data.get("costs") or 0,
            rate=f"{data['rate']:f}" if "rate" in data else "",
        )


class ProposeForm(forms.Form):
    reason = reason_field("Needed if you pass over the best bid. The DMG may read it, so name no firm.", required=False)
