"""Short ways to write the inputs of a determination. The firms are invented."""

from datetime import date, timedelta

from funds.engine.sizing.margins import summarise_margins
from funds.engine.sizing.stress import summarise_stress

M = 100_000_000  # a million, in minor units
DAY = date(2027, 3, 1)


def stress(*scenarios, day=0):
    when = DAY + timedelta(day)
    return summarise_stress((when, str(n), *loss) for n, losses in enumerate(scenarios) for loss in losses.items())


def margins(day=DAY, **members):
    return summarise_margins((day, name, *(*figures, None, None, None)[:4]) for name, figures in members.items())


def amounts(determination):
    return {member: contribution.amount for member, contribution in determination.contributions.items()}
