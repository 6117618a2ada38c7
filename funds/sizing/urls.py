from django.urls import path

from funds.sizing.api import days as api_days
from funds.sizing.api import routes
from funds.sizing.views import days, determinations, fund, own

urlpatterns = [
    path("services/<int:pk>/fund/", fund.fund, name="fund"),
    path("services/<int:pk>/interest/", fund.interest_page, name="interest"),
    path("services/<int:pk>/interest/rate/", fund.set_rate, name="set_interest_rate"),
    path("services/<int:pk>/interest/post/", fund.post_interest, name="post_interest"),
    path("services/<int:pk>/interest/withdraw/", fund.withdraw_interest, name="withdraw_interest"),
    path("services/<int:pk>/sizing/", determinations.sizing, name="sizing"),
    path("services/<int:pk>/sizing/prepare/", determinations.prepare, name="prepare_determination"),
    path("services/<int:pk>/sizing/release/", determinations.release, name="release_excess"),
    path("services/<int:pk>/sizing/remove/", days.remove_days, name="remove_days"),
    path("services/<int:pk>/sizing/dates/", days.stored_days, name="stored_days"),
    path("services/<int:pk>/sizing/dates/<int:number>/", days.stored_day, name="stored_day"),
    path("determinations/<int:pk>/", determinations.determination, name="determination"),
    path("determinations/<int:pk>/propose/", determinations.propose, name="propose_determination"),
    path("determinations/<int:pk>/discard/", determinations.discard, name="discard_determination"),
    path("determinations/<int:pk>/working/<int:number>/", determinations.requirement, name="requirement"),
    path("services/<int:pk>/own/", own.own_fund, name="own_fund"),
    path("services/<int:pk>/own/working/<int:number>/", own.own_working, name="own_working"),
    path("services/<int:pk>/own/release/", own.ask_release, name="ask_release"),
]

api_patterns = [
    path("services/<int:pk>/balances/", routes.Balances.as_view(), name="api_balances"),
    path("services/<int:pk>/ledger/", routes.Ledger.as_view(), name="api_ledger"),
    path("services/<int:pk>/own/", routes.OwnFund.as_view(), name="api_own_fund"),
    path("services/<int:pk>/sizing/", routes.Preview.as_view(), name="api_sizing"),
    path("services/<int:pk>/sizing/removals/", routes.Removals.as_view(), name="api_remove_days"),
    path("services/<int:pk>/sizing/dates/", api_days.StoredDays.as_view(), name="api_stored_days"),
    path("services/<int:pk>/sizing/dates/<int:number>/", api_days.StoredDay.as_view(), name="api_stored_day"),
    path("services/<int:pk>/sizing/payments/", routes.Payments.as_view(), name="api_fund_payments"),
    path("services/<int:pk>/sizing/releases/", routes.Release.as_view(), name="api_release_excess"),
    path("services/<int:pk>/determinations/", routes.Determinations.as_view(), name="api_determinations"),
    path("services/<int:pk>/interest/", routes.Interest.as_view(), name="api_interest"),
    path("services/<int:pk>/interest/rates/", routes.InterestRates.as_view(), name="api_interest_rates"),
    path("services/<int:pk>/interest/withdrawals/", routes.InterestWithdrawals.as_view(), name="api_withdraw_interest"),
    path("determinations/<int:pk>/", routes.DeterminationDetail.as_view(), name="api_determination"),
    path("determinations/<int:pk>/dates/", api_days.DaysUsed.as_view(), name="api_days_used"),
    path("determinations/<int:pk>/propose/", routes.Propose.as_view(), name="api_propose_determination"),
    path("determinations/<int:pk>/discard/", routes.Discard.as_view(), name="api_discard_determination"),
]
