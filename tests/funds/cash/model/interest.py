"""The model of interest on what no default has used. It imports nothing of the product."""

from dataclasses import dataclass, field
from datetime import timedelta
from fractions import Fraction


@dataclass
class Interest:
    rates: dict = field(default_factory=dict)  # a yearly percentage, by its first day
    periods: dict = field(default_factory=dict)  # the end and the days in a year, by the start

    def earned(self, balance_on):
        """Return what a balance has earned, night by night. Each period is rounded once, half to even."""
        total = 0
        for start, (end, days_in_year) in self.periods.items():
            nights = [start + timedelta(number) for number in range((end - start).days)]
            total += round(sum(balance_on(night) * self._percent_on(night) for night in nights) / (100 * days_in_year))
        return total

    def _percent_on(self, night):
        return Fraction(self.rates[max(day for day in self.rates if day <= night)])
