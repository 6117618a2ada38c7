"""Short ways to give a service dated figures, in millions, and to read a determination in them."""

from decimal import Decimal

from funds.core.domain.calendars import business_calendar, local_day
from tests.funds.sizing.helpers import FIRMS, MILLION, configure, margins, set_member, stress, upload


def millions(amount):
    return Decimal(amount) / MILLION


def required(determination, resource="funded"):
    return {each.party: millions(each.amount) for each in determination.requirements.filter(resource=resource)}


def exactly(**amounts):
    return {party: Decimal(str(amount)) for party, amount in amounts.items()}


def days_ago(world, count):
    return business_calendar(world.service).add(local_day(world.service), -count)


def losses_on(world, days, series="stress"):
    """`days` holds one scenario's losses by date."""
    rows = [(day, "one", member, f"{x}m") for day, losses in days.items() for member, x in losses.items()]
    upload(world, "stress", "date,scenario,member,loss", rows, series=series)


def margins_on(world, days, columns="margin"):
    """`days` holds each member's figure, or a tuple of those in `columns`, by date."""
    rows = [
        (day, member, *(f"{x}m" for x in (own if isinstance(own, tuple) else (own,))))
        for day, figures in days.items()
        for member, own in figures.items()
    ]
    upload(world, "margins", f"date,member,{columns}", rows)


def rates_world(make_world, kinds, **settings):
    """A Rates service whose members are of these kinds, with no SwapClear minimum unless one is given."""
    world = make_world("lch-rates", firms={code: f"Firm {code}" for code in kinds}, funded=0)
    configure(world, **{f"sizing_{name}": text for name, text in ({"swapclear_minimum": "0"} | settings).items()})
    for code, kind in kinds.items():
        if kind != "swapclear":
            set_member(world, code, kind=kind)
    return world


def nasdaq_world(make_world, name, *, times=1, risk_capital="50000000", like=None, **fields):
    """A Nasdaq service with the manual's stress losses, so a Cover 2 of 160m, which sizes both capitals."""
    world = make_world("nasdaq", name=name, firms=FIRMS, like=like, **fields)
    configure(world, sizing_regulatory_capital="0", sizing_risk_capital=risk_capital)
    stress(world, times=times)
    margins(world, {"A": 2, "B": 1, "C": 1})
    return world
