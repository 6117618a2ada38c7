"""Days of haircuts, and the payments that change what those days withheld."""

from dmpsite.errors import Invalid
from funds.cash.services import payments
from funds.core.domain.calendars import business_calendar
from funds.recovery.domain.state import RecoveryState
from funds.recovery.services import haircuts
from tests.funds.cash.model import haircuts as model_of_haircuts
from tests.funds.cash.model import resources
from tests.funds.cash.model.actions.defaults import add_days
from tests.funds.cash.model.actions.payments import obligation_of, part_of, record
from tests.funds.cash.model.actions.registry import action, any_open_that
from tests.funds.cash.model.records import CALLS, CLIENT

WITH_A_CLIENT = "C"  # whose haircuts are spread over two accounts


def days_of(model, waterfall):
    return model.days(waterfall.defaults)


def _may_haircut(model, waterfall):
    reached = waterfall.uncovered or waterfall.charged("unfunded") or days_of(model, waterfall)
    return model.family != "nasdaq" and reached


def _later_sales_may_use_own_margin(model, waterfall, day):
    """The model has only the waterfall's totals, so it cannot tell how much of such margin an earlier day counts."""
    has_own_margin = len(waterfall.defaults) > 1 or waterfall.borne["defaulter", f"margin:{CLIENT}"]
    return has_own_margin and any(sold > day for sold in model.sold_on.values())


def _flows(dice, accounts, total):
    """Return flows that add up to a total, and in which some accounts lose."""
    flows = {account: total // len(accounts) + dice.money(-120, 120) for account in accounts}
    flows[dice.pick(accounts)] += total - sum(flows.values())
    return flows


@action(any_open_that(_may_haircut), weight=4)
def enter_haircuts(desk, dice, days=None, beyond=None):
    """Enter a file. After each of its days, the dues and costs stand `beyond` the recorded losses."""
    model = desk.model
    default = desk.default(dice, is_open=True, where=lambda waterfall: _may_haircut(model, waterfall))
    waterfall, calendar = model.waterfall(default.pk), business_calendar(default)
    first = RecoveryState(default).next_day or calendar.roll(model.today)
    days = 1 if _later_sales_may_use_own_margin(model, waterfall, first) else days or dice.choice([1, 1, 1, 2, 3])
    dates = [calendar.add(first, n) if n else first for n in range(days)]
    if dates[-1] > model.today:
        add_days(desk, dice, (dates[-1] - model.today).days)
    members = [member for member in model.members if member in model.defaults[waterfall.defaults[0]].contributions]
    accounts = [f"{member}-house" for member in members] + [f"{WITH_A_CLIENT}-client"] * (WITH_A_CLIENT in members)
    so_far, flows = sum(day.dues.total() for day in days_of(model, waterfall)[-1:]), {}
    for day in dates if accounts else dice.pick([]):
        gap = dice.choice([0, 0, dice.money(-250, 0), dice.money(0, 250)]) if beyond is None else beyond
        total = waterfall.lost - resources.costs(model, waterfall) + gap
        flows[day], so_far = _flows(dice, accounts, total - so_far), total

    def tell(model, _):
        model_of_haircuts.enter(model, default.pk, flows)

    rows = [(day, each, model_of_haircuts.member_of(each), x) for day in flows for each, x in flows[day].items()]
    try:
        desk.do(haircuts.propose_days, default, rows, tell=tell)
    except Invalid as refusal:
        assert refusal.field == "flows", f"the day's own event was refused: {refusal}"
        raise


@action(any_open_that(days_of), weight=2)
def withdraw_haircuts(desk, dice):
    default = desk.default(dice, where=lambda waterfall: days_of(desk.model, waterfall))
    desk.do(haircuts.propose_withdrawal, default, "Wrong file", tell=lambda model, _: model.withdraw_day(default.pk))


def _is_haircutting(model, account):
    return account.default and model.is_open(account.default) and model.days(model.together(account.default))


def _outstanding(purposes, sign):
    def find(model):
        found = [each for each, x in model.last_outstanding.items() if each.purpose in purposes and sign * x > 0]
        return sorted((each for each in found if _is_haircutting(model, each)), key=str)

    return find


_late, _owed_back = _outstanding(CALLS, 1), _outstanding(("haircut", "loss_distribution"), -1)


def _pay(desk, dice, accounts, in_full):
    account = dice.pick(accounts)
    owed = desk.model.last_outstanding[account]
    in_full = dice.chance(50) if in_full is None else in_full
    record(desk, [obligation_of(desk, dice, account)], [owed if in_full else part_of(dice, owed)])


@action(_late, weight=3)
def pay_late(desk, dice, purpose=None, in_full=None):
    _pay(desk, dice, [each for each in _late(desk.model) if purpose in (None, each.purpose)], in_full)


@action(_owed_back, weight=2)
def pay_haircuts_back(desk, dice):
    _pay(desk, dice, _owed_back(desk.model), None)


def _counted_on(model):
    return [
        id
        for id, payment in model.payments.items()
        if payment.amount > 0 and any(each.purpose in CALLS and _is_haircutting(model, each) for each in payment.parts)
    ]


@action(_counted_on, weight=2)
def reverse_a_call(desk, dice, latest=False):
    found = _counted_on(desk.model)
    id = found[-1] if latest or dice.chance(50) else dice.pick(found)
    desk.do(payments.propose_reversal, desk.service, [id], "In error")
