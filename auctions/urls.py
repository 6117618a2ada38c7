from django.urls import path

from auctions.api import portfolios as portfolios_api
from auctions.api import rounds as rounds_api
from auctions.views import awards, bids, portfolios, rounds

urlpatterns = [
    path("defaults/<int:pk>/portfolios/new/", portfolios.create, name="new_portfolio"),
    path("defaults/<int:pk>/award/", awards.award_together, name="award_together"),
    path("portfolios/<int:pk>/", portfolios.detail, name="portfolio"),
    path("portfolios/<int:pk>/change/", portfolios.edit, name="edit_portfolio"),
    path("portfolios/<int:pk>/retire/", portfolios.retire, name="retire_portfolio"),
    path("portfolios/<int:pk>/open/", portfolios.open_round, name="open_round"),
    path("portfolios/<int:pk>/dispose/", portfolios.dispose, name="dispose"),
    path("rounds/<int:pk>/", rounds.detail, name="round"),
    path("rounds/<int:pk>/bid/", bids.place, name="bid"),
    path("rounds/<int:pk>/withdraw/", bids.withdraw, name="withdraw"),
    path("rounds/<int:pk>/receipts/<uuid:client_id>/", bids.receipt, name="receipt"),
    path("rounds/<int:pk>/receipts/<uuid:client_id>.json", bids.receipt_file, name="receipt_file"),
    path("rounds/<int:pk>/verdict/", awards.verdict, name="verdict"),
    path("rounds/<int:pk>/no-sale/", awards.no_sale, name="no_sale"),
    path("rounds/<int:pk>/award/", awards.award, name="award"),
]

api_patterns = [
    path("defaults/<int:pk>/portfolios/", portfolios_api.Portfolios.as_view(), name="api_portfolios"),
    path("defaults/<int:pk>/awards/", rounds_api.Awards.as_view(), name="api_awards"),
    path("defaults/<int:pk>/awards/preview/", rounds_api.AwardPreview.as_view(), name="api_award_preview"),
    path("portfolios/<int:pk>/", portfolios_api.PortfolioDetail.as_view(), name="api_portfolio"),
    path("portfolios/<int:pk>/rounds/", portfolios_api.OpenRound.as_view(), name="api_open_round"),
    path("portfolios/<int:pk>/disposal/", portfolios_api.Dispose.as_view(), name="api_dispose"),
    path("rounds/", rounds_api.Rounds.as_view(), name="api_rounds"),
    path("rounds/<int:pk>/", rounds_api.RoundStatus.as_view(), name="api_round"),
    path("rounds/<int:pk>/bids/", rounds_api.Bids.as_view(), name="api_bids"),
    path("rounds/<int:pk>/bids/<uuid:client_id>/", rounds_api.Receipt.as_view(), name="api_receipt"),
    path("rounds/<int:pk>/withdrawals/", rounds_api.Withdrawals.as_view(), name="api_withdraw"),
    path("rounds/<int:pk>/participants/", rounds_api.Participants.as_view(), name="api_participants"),
    path("rounds/<int:pk>/ranking/", rounds_api.Ranking.as_view(), name="api_ranking"),
    path("rounds/<int:pk>/verdicts/", rounds_api.Verdicts.as_view(), name="api_verdict"),
    path("rounds/<int:pk>/no-sale/", rounds_api.NoSale.as_view(), name="api_no_sale"),
]
