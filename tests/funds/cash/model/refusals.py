"""The payments that docs/cash.md says are refused, and those that nothing in it refuses. Between them lie pro rata
limits and the day on which money was asked for, which the model leaves to the product's plain tests.
"""

from tests.funds.cash.model.records import CALLS, MAY_BE_OVERPAID, WAIT_FOR_CALLS


def _is_repeat(model, payment):
    facts = payment.party, payment.amount, payment.day, payment.reference
    return payment.reference and any((x.party, x.amount, x.day, x.reference) == facts for x in model.payments.values())


def _relied_on(model, place):
    """Return how much of what was paid in must stay, because an open default opened with it."""
    waiting = [each for each in model.defaults.values() if each.is_open]
    return max((model.opened_with(each, place) for each in waiting), default=0)


def _in_hand(model, outstanding, default):
    """Return what a default owes on the purposes that wait for its calls, less the money that has not arrived."""
    waterfall, own = model.waterfall(default), {a: x for a, x in outstanding.items() if a.default == default}
    owed = -sum(x for account, x in own.items() if account.purpose in WAIT_FOR_CALLS and x < 0)
    if waterfall is None or model.is_open(default):
        return owed
    return max(owed - sum(x for account, x in own.items() if account.purpose in (*CALLS, "net_sum") and x > 0), 0)


def why_refused(model, payment):
    """Return why a payment must be refused, or None."""
    if _is_repeat(model, payment):
        return "it is a repeat"
    if payment.day > model.today:
        return "it is dated after today"
    outstanding = model.outstanding()
    for account, amount in payment.parts.items():
        if account.default and payment.day < model.defaults[model.together(account.default)[0]].day:
            return "it is dated before its default"
        if amount > 0 or account.purpose in MAY_BE_OVERPAID:
            continue
        if amount < outstanding.get(account := model.pooled(account), 0):
            return "it pays out more than is owed"
        own_cash = max(model.paid()[account], 0)
        if account.purpose in WAIT_FOR_CALLS and -amount > _in_hand(model, outstanding, account.default) + own_cash:
            return "its money has not arrived"
        if account.purpose == "contribution" and payment.day == model.today:
            balance = model.balances[place := (account.party, account.item)]
            if -amount > balance.outside + max(balance.paid_in - _relied_on(model, place), 0):
                return "an open default relies on it"
    return None


def must_pass(model, payment):
    if why_refused(model, payment) or payment.day != model.today or payment.party in model.estates():
        return False
    ((account, amount),) = payment.parts.items()
    owed = model.last_outstanding.get(model.pooled(account), 0)
    if amount > 0 or account.purpose in MAY_BE_OVERPAID:
        return amount * owed > 0
    if account.purpose == "contribution":
        return not model.closure and not any(d.is_open or model.family == "otc" for d in model.defaults.values())
    # Nothing is awaited anywhere, so all the money has arrived.
    uncalled = any(w.uncovered or w.charged("unfunded") - model.owed_on_calls(w) for w in model.waterfalls)
    return not uncalled and all(x < 0 for x in model.last_outstanding.values())
