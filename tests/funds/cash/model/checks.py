"""What must hold after every step."""

from collections import Counter

from django.db.models import F, Q, Sum

from funds.cash.services import settling
from funds.core import access
from funds.core.domain import ledger, openings, reconciliation
from funds.core.models import Account, Event
from funds.engine import allocate, parse_scenario
from funds.recovery.access import RecoveryAccess
from tests.funds.cash.model import records, resources
from tests.funds.cash.model.desk import account_of, by_place, rows_in_every_table


def _compare(what, product, model):
    differing = {key: (product.get(key, 0), model.get(key, 0)) for key in {*product, *model}}
    lines = sorted(f"{key}: the product has {x}, the model {y}" for key, (x, y) in differing.items() if x != y)
    assert not lines, "\n".join([f"{what} differs.", *lines])


def check_outstanding(desk):
    """The book agrees with the model, and settling again posts nothing."""
    before, book, found = rows_in_every_table(), settling.settle(desk.service), Counter()
    assert rows_in_every_table() == before, "settling again posted something"
    for each in book.find():
        found[desk.model.pooled(account_of(each.obligation))] += each.outstanding
    expected = Counter(desk.model.last_outstanding)
    # An estate meets its defaulter's debts in the order in which the book opened them, so only their total is known.
    for party, estate in desk.model.estates().items():
        for side, set_off in ((found, 0), (expected, estate)):
            debts = [side.pop(account) for account in list(side) if account.party == party and side[account] > 0]
            side[records.Account(None, "all its debts", party)] = max(sum(debts) - set_off, 0)
    _compare("What is outstanding", found, expected)


def check_openings(desk):
    """Each default opens with what had been paid in by then, whenever that was recorded."""
    model = desk.model
    standing = [pk for pk, each in model.defaults.items() if not each.is_void]
    for pk, body in Event.objects.in_effect().filter(default__in=standing, position=0).values_list("default", "body"):
        default, opened = model.defaults[pk], openings.amounts(body, desk.service.currency)
        opened[default.defaulter, "funded"] = opened[openings.DEFAULTERS_CONTRIBUTION]
        held = {place: model.opened_with(default, place) for place in model.balances if place in opened}
        _compare(f"The opening of default {pk}", {place: opened[place] for place in held}, held)


def check_cash(desk):
    """The ledger's cash is the payments and the opening entries."""
    sides = {side: Sum("amount", filter=Q((side, Account.CASH)), default=0) for side in ("debit", "credit")}
    held = desk.service.transfers.aggregate(cash=sides["debit"] - sides["credit"])["cash"]
    assert held == desk.model.opening_cash + sum(payment.amount for payment in desk.model.payments.values())


def check_limits(desk):
    """Nobody is charged or called past its commitment, or past what it has promised."""
    model = desk.model
    for waterfall in model.waterfalls:
        for member, owed in model.owed_on_calls(waterfall).items():
            commitment = max(model.defaults[each].commitments.get(member, 0) for each in waterfall.defaults)
            assert 0 <= max(owed, waterfall.borne[member, "unfunded"]) <= commitment, f"{member} is past its limit"
        assert min(waterfall.left.values()) >= 0
        for purpose in ("voluntary_payment", "cash_call", "haircut", "loss_distribution"):
            assert waterfall.charged(purpose) <= model.promised(waterfall.defaults, purpose)


def _figures(date, resources, uncovered, paid):
    found = {"resources": resources, "uncovered": uncovered} | {f"paid to {name}": x for name, x in paid.items()}
    return {(str(date), name): x for name, x in found.items()}


def check_haircuts(desk):
    """Each day's figures, and what each member has borne so far, are the model's."""
    model = desk.model
    for waterfall in model.waterfalls if any(each.days for each in model.defaults.values()) else ():
        default = desk.service.defaults.get(pk=waterfall.defaults[-1])
        reader, found, expected = RecoveryAccess(access.access_to_default(desk.manager, default)), {}, {}
        for day in reader.state.haircut_days:
            found |= _figures(day.date, day.resources, day.uncovered, {a: x.paid for a, x in day.accounts.items()})
        for day in model.days(waterfall.defaults):
            expected |= _figures(day.date, day.resources, day.uncovered, day.paid)
        _compare("A day of haircuts", found, expected)
        borne = Counter({row["party"]: row["borne"].minor for row in reader.burdens()})
        _check_collected_once(model, waterfall, borne)
        _compare("What is borne so far", borne, model.owed_on_promises(waterfall, model.day_purpose))


def _check_collected_once(model, waterfall, borne):
    """What members bear and have paid in is no more than the worst loss, by any day's flows or by the records."""
    if model.charges_members:  # a debtor and those who cover it both owe the charge, so only cash counts
        borne = borne & resources.received(model, waterfall, model.day_purpose, model.today)
    losses = [waterfall.lost - resources.prefunded(model, waterfall)]
    if model.is_open(waterfall.defaults[0]):
        days = model.days(waterfall.defaults)
        losses += [max(day.dues.total() + day.costs, day.recorded) - day.prefunded for day in days]
    collected = borne.total() + resources.paid_in(model, waterfall, model.today)
    assert not borne.total() or collected <= max(losses), f"A loss of {max(losses)} is collected twice: {collected}."


def check_allocations(desk):
    """Once the worker has run, the ledger holds the losses that were entered, and the model's balances."""
    model, defaults = desk.model, {each.pk: each for each in desk.service.defaults.all()}
    assert not desk.service.defaults.filter(version__gt=F("allocated_version")).exists()
    for waterfall in model.waterfalls:
        default = defaults[waterfall.defaults[0]]
        allocation, transfers = default.allocations.first(), default.transfers.all()
        assert reconciliation.closes(reconciliation.reconcile(allocation))
        if allocation.provisional:
            return
        entered = sum(x for (pk, _), x in desk.memory.results.items() if pk in waterfall.defaults)
        entered += sum(price for account, price in model.fills.values() if account.default in waterfall.defaults)
        posted = ledger.balances(transfers, Account.CHARGED)
        assert posted.total() + ledger.balances(transfers, Account.UNCOVERED).total() == -entered
        assert posted == by_place(allocate(parse_scenario(allocation.version.scenario)).borne)
    held = {place: max(each.paid_in - model.used(place).total(), 0) for place, each in model.balances.items()}
    available = ledger.available(desk.service)
    held |= {(party, "funded"): available[party, "funded"] for party in model.estates()}  # a set-off may add to it
    _compare("A balance in the fund", available, held)  # none of the model's is below zero


AFTER_EVERY_CHANGE = (check_haircuts, check_outstanding, check_openings, check_cash, check_limits)
