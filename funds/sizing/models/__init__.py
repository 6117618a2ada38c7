from funds.sizing.models import superseded
from funds.sizing.models.determinations import Determination, Profile, Requirement, SeriesDay
from funds.sizing.models.interest import InterestPeriod, InterestRate, InterestWithdrawal

__all__ = [
    "Determination",
    "InterestPeriod",
    "InterestRate",
    "InterestWithdrawal",
    "Profile",
    "Requirement",
    "SeriesDay",
    "superseded",
]
