"""The console, sizing and interest."""

from datetime import timedelta
from decimal import Decimal

from funds.console.services import balance_changes, members, settings
from funds.console.services.balance_changes import Paid
from funds.console.services.changes import Timing
from funds.console.services.member_figures import Entry
from funds.sizing.services import days, determinations, interest, payments
from tests.funds.cash.model.actions.registry import action, any_completed, any_open
from tests.funds.cash.model.records import HOUSE

NEWCOMER = "N"


def _is_running(model):
    return not model.closure


def _change(desk, dice, propose, what, figures, *, dated=False, paid=None):
    """Make a change in the console. `figures` takes the model, and gives the figures that the change then sets."""
    timing = Timing("", desk.tick() + timedelta(days=dice.choice([1, 3])) if dated else None)
    paid = dice.chance(50) if paid is None else paid

    def tell(model, _):
        for place, amount in (entered := figures(model)).items():
            model.set_figure(place, amount, determined=False)
        return entered if paid else ()

    reference = Paid(f"CON{desk.model.step}") if paid else None
    desk.do(propose, desk.service, what, timing, reference, by=desk.administrator, tell=tell)


def _change_a_figure(desk, dice, amount=None, **how):
    member, amount = dice.pick(desk.model.members), amount or dice.money(30, 200) * dice.chance(85)
    if amount != desk.model.balances[member, "funded"].contribution:
        entries = [Entry(member, {"funded": amount})]
        _change(desk, dice, members.propose_members, entries, lambda _: {(member, "funded"): amount}, **how)


@action(_is_running)
def change_capital(desk, dice):
    layer, amount = dice.pick(desk.rules.capital_fields), dice.money(0, 40)
    if amount != desk.model.balances[HOUSE, layer].contribution:
        given = {f"capital_{layer}": amount}
        _change(desk, dice, settings.propose_settings, given, lambda _: {(HOUSE, layer): amount})


@action(_is_running)
def change_figure(desk, dice):
    _change_a_figure(desk, dice, paid=False)


@action(_is_running)
def change_figure_and_pay(desk, dice, amount=None):
    _change_a_figure(desk, dice, amount, paid=True)


@action(_is_running)
def change_figure_from_a_date(desk, dice):
    _change_a_figure(desk, dice, dated=True)


@action(lambda model: _is_running(model) and any_completed(model) and model.restorable(), weight=2)
def restore(desk, dice, party=None):
    party = party or dice.pick(party for party, _ in desk.model.restorable())

    def figures(model):
        return {place: model.balances[place].contribution for place in model.restorable() if place[0] == party}

    _change(desk, dice, balance_changes.propose_restoration, [party], figures)


@action(lambda model: _is_running(model) and NEWCOMER not in model.members_ever)
def admit_member(desk, dice):
    entry = Entry(NEWCOMER, {"funded": dice.money(20, 120)}, name="Firm N", is_new=True)

    def tell(model, _):
        model.open_balance((NEWCOMER, "funded"), entry.figures["funded"])
        desk.take_on(NEWCOMER)

    desk.do(members.propose_members, desk.service, [entry], by=desk.administrator, tell=tell)


@action(
    lambda model: _is_running(model) and model.family != "otc" and (model.family != "lch" or not any_open(model)), 2
)
def determine(desk, dice):
    today, service = desk.model.today, desk.service
    losses = [(today, "fall", member, dice.money(20, 300)) for member in desk.model.members]
    margins = [(today - timedelta(31), member, dice.money(20, 300), None, None, None) for member in desk.model.members]
    figures = {"stress": losses, "deliverable_stress": losses[:1], "margins": margins}
    for series in desk.rules.sizing.series:
        if found := figures.get(series.name):
            desk.attempt(days.store_rows, desk.administrator, service, series.name, found, replace=True)
    draft = desk.attempt(determinations.prepare, desk.administrator, service)

    def tell(model, _):
        model.determined = draft.fund
        for party, resource, amount in draft.requirements.values_list("party", "resource", "amount"):
            if amount or (party, resource) in model.balances:
                desk.note(party, resource, amount)
                model.set_figure((party, resource), amount, determined=True)

    desk.do(determinations.propose, draft, by=desk.administrator, tell=tell)


def _keeping_an_excess(model):
    return [place for place, balance in model.balances.items() if balance.kept and place[0] in model.members]


@action(_keeping_an_excess, weight=2)
def ask_for_release(desk, dice):
    desk.note(place := dice.pick(_keeping_an_excess(desk.model)))
    desk.attempt(payments.ask_release, desk.world.bidders[place[0]], desk.service, place[0])
    desk.model.release(place)
    desk.approved["ask_for_release"] += 1


@action()
def set_interest_rate(desk, dice):
    model = desk.model
    start = model.opened + timedelta(dice.randint(0, (model.today - model.opened).days) if model.interest.rates else 0)
    percent = Decimal(dice.randint(-500, 9000)) / 100  # high, so that one night's interest is some minor units

    def tell(model, _):
        model.interest.rates[start] = percent

    desk.do(interest.propose_rate, desk.service, start, percent, by=desk.administrator, tell=tell)


def _unposted(model):
    """Return the first nights for which no interest stands, as the day before them and the day after."""
    periods = model.interest.periods
    start = min({end for end, _ in periods.values()} - periods.keys(), default=model.opened)
    return start, min((each for each in periods if each > start), default=model.today)


@action(lambda model: model.interest.rates and _unposted(model)[0] < model.today, weight=2)
def post_interest(desk, dice):
    (start, end), days_in_year = _unposted(desk.model), dice.choice([360, 365])

    def tell(model, _):
        model.interest.periods[start] = end, days_in_year

    arguments = desk.service, start, end, days_in_year
    desk.do(interest.propose_posting, *arguments, paid=dice.chance(50), by=desk.administrator, tell=tell)


@action(lambda model: model.interest.periods)
def withdraw_interest(desk, dice):
    start, how = dice.pick(desk.model.interest.periods), {"reverse_payments": dice.chance(30)}

    def tell(model, _):
        del model.interest.periods[start]

    desk.do(interest.propose_withdrawal, desk.service, start, "In error", **how, by=desk.administrator, tell=tell)
