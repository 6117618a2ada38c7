"""The model of what stands before haircuts, after "The resources" in docs/haircuts.md.

It imports nothing of the product. Each function takes the model of cash, and the waterfall of the defaults in question.
"""

from collections import Counter

from tests.funds.cash.model.records import HOUSE, HOUSE_MARGIN, IN_THE_FUND, Account


def _is_estate(party):
    return party.startswith("defaulter")


def prefunded(model, waterfall):
    """Return the money that was there beforehand, as far as it can meet this loss, and what recoveries have added."""
    found = waterfall.recoveries - waterfall.recovered[HOUSE, "retained"]
    for party, resource in {*waterfall.borne, *waterfall.left}:
        if _is_estate(party) and resource.startswith("margin:"):
            in_full = resource == HOUSE_MARGIN and len(waterfall.defaults) == 1
        elif _is_estate(party) or resource in IN_THE_FUND:
            in_full = party not in model.defaulters
        else:
            continue
        found += waterfall.borne[party, resource] + waterfall.left[party, resource] * in_full
    return found


def _parts(model, waterfall, purpose):
    for payment in model.payments.values():
        for account, amount in payment.parts.items():
            if model.pooled(account) == Account(waterfall.defaults[0], purpose, payment.party):
                yield payment, amount


def received(model, waterfall, purpose, day):
    """Return what each party has paid for a purpose by a value date, less what it has been paid back."""
    found = Counter()
    for payment, amount in _parts(model, waterfall, purpose):
        found[payment.party] += amount * (payment.day <= day)
    return found


def paid_out(model, waterfall, purpose):
    return sum((Counter({payment.party: -x}) for payment, x in _parts(model, waterfall, purpose) if x < 0), Counter())


def offers(model, waterfall, day):
    """Return the voluntary payments that count on a day."""
    owed = model.owed_on_promises(waterfall, "voluntary_payment")
    return owed if model.family == "otc" else owed & received(model, waterfall, "voluntary_payment", day)


def paid_in(model, waterfall, day):
    """Return the calls and voluntary payments that count on a day."""
    calls = model.owed_on_calls(waterfall)
    if not model.charges_members:
        calls &= received(model, waterfall, "unfunded", day)
    return calls.total() + offers(model, waterfall, day).total()


def costs(model, waterfall, day=None):
    """Return the cost of the auctions that stand, or of those that had been recorded by a day."""
    return -sum(
        price
        for (award, _), (account, price) in model.fills.items()
        if account.default in waterfall.defaults and (day is None or model.sold_on[award] <= day)
    )


def estimate_beyond(model, waterfall, resources):
    """Return how far staff's estimates reach beyond the defaulters' money that can meet them, and these resources."""
    beyond = 0
    for pk in waterfall.defaults:
        default, expected = model.defaults[pk], Counter()
        estate = waterfall.estate(pk, default.defaulter)
        for account, amount in default.estimates.values():
            expected[f"margin:{account}"] += amount
        for_the_house = expected.pop(HOUSE_MARGIN, 0)
        for_the_house += sum(max(x - waterfall.left[estate, margin], 0) for margin, x in expected.items())
        beyond += max(for_the_house - waterfall.left[estate, HOUSE_MARGIN], 0)
    for (party, resource), left in waterfall.left.items():
        if _is_estate(party):
            beyond -= left * (not resource.startswith("margin:"))
        elif resource in resources and party not in model.defaulters:
            beyond -= left
    return max(beyond, 0)
