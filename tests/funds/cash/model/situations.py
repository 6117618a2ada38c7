"""The cases of haircutting that a run must reach, for its agreement with the model to mean anything."""

from tests.funds.cash.model import haircuts, resources
from tests.funds.cash.model.records import CLIENT, HOUSE


def _clients_margin(model, waterfall, *, ported):
    return any(
        (pk in model.ports) == ported
        and waterfall.borne[waterfall.estate(pk, model.defaults[pk].defaulter), f"margin:{CLIENT}"]
        for pk in waterfall.defaults
    )


def _has_fallen(figures):
    return len(figures) > 1 and figures[-1] < figures[-2]


# Each takes the model, a waterfall and its days, of which one at least has withheld something.
SITUATIONS = {
    "a client's margin counts": lambda model, waterfall, days: _clients_margin(model, waterfall, ported=False),
    "a ported client's margin counts": lambda model, waterfall, days: _clients_margin(model, waterfall, ported=True),
    "an auction is a cost": lambda model, waterfall, days: days[-1].costs,
    "late money is owed back": lambda model, waterfall, days: days[-1].returned - days[-1].cover_returned,
    "a further loss keeps haircuts that have stopped": lambda model, waterfall, days: (
        days[-1].returned and waterfall.lost > days[-1].recorded and haircuts.has_stopped(model, waterfall)
    ),
    "a day follows a return": lambda model, waterfall, days: any(day.returned for day in days[:-1]),
    "a day follows a reversal": lambda model, waterfall, days: _has_fallen([day.paid_in for day in days]),
    "a day follows a correction": lambda model, waterfall, days: len({day.prefunded for day in days}) > 1,
    "voluntary payments count": lambda model, waterfall, days: resources.received(
        model, waterfall, "voluntary_payment", days[-1].date
    ).total(),
    "two defaulters are allocated together": lambda model, waterfall, days: len(waterfall.defaults) > 1,
    "a member with haircuts defaults": lambda model, waterfall, days: any(
        day.step > model.defaults[pk].step and any(x.startswith(model.defaults[pk].defaulter) for x in day.held)
        for pk in model.defaults
        for day in days
    ),
    "arrears are shared again": lambda model, waterfall, days: days[-1].cover,
    "cover goes back": lambda model, waterfall, days: days[-1].cover_returned,
    "a file has several days": lambda model, waterfall, days: len({day.step for day in days}) < len(days),
    "a recovery refunds haircuts": lambda model, waterfall, days: any(
        x for (party, resource), x in waterfall.recovered.items() if party != HOUSE and resource == model.day_purpose
    ),
}


def reached(model):
    for waterfall in model.waterfalls:
        days = model.days(waterfall.defaults)
        if any(day.held for day in days):
            yield from (name for name, holds in SITUATIONS.items() if holds(model, waterfall, days))
