from django.urls import path

from funds.recovery.api import routes
from funds.recovery.views import pages, steps, tear_ups

_ROOT = "defaults/<int:pk>/recovery/"

urlpatterns = [
    path(_ROOT + route, view, name=name)
    for route, view, name in (
        ("", pages.overview, "recovery"),
        ("cash/", pages.cash, "recovery_cash"),
        ("cash/call/", steps.call, "recovery_call"),
        ("cash/bar/", steps.bar, "recovery_bar"),
        ("cash/advise/", steps.advise, "recovery_advise"),
        ("cash/remind/", steps.remind, "recovery_remind"),
        ("cash/refund/", steps.refund, "recovery_refund"),
        ("voluntary/", pages.voluntary, "recovery_voluntary"),
        ("voluntary/invite/", steps.appeal, "recovery_appeal"),
        ("voluntary/offer/", steps.offer, "recovery_offer"),
        ("voluntary/decide/", steps.decide, "recovery_decide"),
        ("haircuts/", pages.haircuts, "recovery_haircuts"),
        ("haircuts/withdraw/", steps.withdraw, "recovery_withdraw"),
        ("ballots/", pages.ballots, "recovery_ballots"),
        ("ballots/new/", steps.ballot, "recovery_ballot"),
        ("ballots/<int:ballot>/vote/", steps.vote, "recovery_vote"),
        ("tear-ups/", pages.tear_ups, "recovery_tear_ups"),
        ("tear-ups/new/", steps.tear_up, "recovery_tear_up"),
        ("tear-ups/<int:tear_up>/", tear_ups.detail, "recovery_tear_up_detail"),
        ("tear-ups/<int:tear_up>/correct/", tear_ups.correct, "recovery_correct_tear_up"),
        ("polls/new/", steps.poll, "recovery_poll"),
        ("polls/<int:poll>/quote/", steps.quote, "recovery_quote"),
        ("closure/", pages.closure, "recovery_closure"),
        ("closure/close/", steps.close, "recovery_close"),
        ("closure/instalment/", steps.instalment, "recovery_instalment"),
        ("replenishment/", pages.replenishment, "recovery_replenishment"),
        ("replenishment/call/", steps.replenish, "recovery_replenish"),
    )
]

api_patterns = [
    path(_ROOT + route, view.as_view(), name=f"api_recovery{name}")
    for route, view, name in (
        ("", routes.State, ""),
        ("balances/", routes.Balances, "_balances"),
        ("limits/", routes.Limits, "_limits"),
        ("calls/", routes.Calls, "_calls"),
        ("barring/", routes.Barring, "_barring"),
        ("payments/", routes.Payments, "_payments"),
        ("advices/", routes.Advices, "_advices"),
        ("reminders/", routes.Reminders, "_reminders"),
        ("refunds/", routes.Refunds, "_refunds"),
        ("appeals/", routes.Appeals, "_appeals"),
        ("offers/", routes.Offers, "_offers"),
        ("offers/decision/", routes.Decision, "_decision"),
        ("haircuts/", routes.Days, "_haircuts"),
        ("haircuts/accounts/", routes.Accounts, "_accounts"),
        ("haircuts/currencies/", routes.Currencies, "_currencies"),
        ("haircuts/members/", routes.Burdens, "_burdens"),
        ("haircuts/withdrawal/", routes.Withdrawal, "_withdrawal"),
        ("ballots/", routes.Ballots, "_ballots"),
        ("ballots/<int:ballot>/vote/", routes.Voting, "_vote"),
        ("votes/", routes.Votes, "_votes"),
        ("polls/", routes.Polls, "_polls"),
        ("polls/<int:poll>/quote/", routes.Quoting, "_quote"),
        ("quotes/", routes.Quotes, "_quotes"),
        ("tear-ups/", routes.TearUps, "_tear_ups"),
        ("tear-ups/undone/", routes.UndoneTearUps, "_undone_tear_ups"),
        ("terminations/", routes.Terminations, "_terminations"),
        ("closure/", routes.Closure, "_closure"),
        ("instalments/", routes.Instalments, "_instalments"),
        ("replenishment/", routes.Replenishment, "_replenishment"),
    )
]
