from django.urls import path

from auctions.midprice import api, views

urlpatterns = [
    path("services/<int:pk>/mid-price/", views.listing, name="midprice_list"),
    path("services/<int:pk>/mid-price/new/", views.create, name="midprice_new"),
    path("mid-price/<int:pk>/", views.detail, name="midprice"),
    path("mid-price/<int:pk>/send/<slug:stage>/", views.send, name="midprice_send"),
    path("mid-price/<int:pk>/withdraw/<slug:stage>/", views.withdraw, name="midprice_withdraw"),
    path("mid-price/<int:pk>/receipts/<uuid:client_id>/", views.receipt, name="midprice_receipt"),
    path("mid-price/<int:pk>/receipts/<uuid:client_id>.json", views.receipt_file, name="midprice_receipt_file"),
    path("mid-price/<int:pk>/extend/", views.extend, name="midprice_extend"),
    path("mid-price/<int:pk>/cancel/", views.cancel, name="midprice_cancel"),
    path("mid-price/<int:pk>/close-early/", views.close_early, name="midprice_close_early"),
    path("mid-price/<int:pk>/challenge/", views.challenge, name="midprice_challenge"),
    path("mid-price/<int:pk>/reject/", views.reject, name="midprice_reject"),
    path("mid-price/<int:pk>/settle/", views.settle, name="midprice_settle"),
]

api_patterns = [
    path("services/<int:pk>/mid-price/", api.Auctions.as_view(), name="api_midprice_list"),
    path("mid-price/<int:pk>/", api.Status.as_view(), name="api_midprice"),
    path("mid-price/<int:pk>/accounts/", api.Accounts.as_view(), name="api_midprice_accounts"),
    path("mid-price/<int:pk>/participants/", api.Participants.as_view(), name="api_midprice_participants"),
    path("mid-price/<int:pk>/receipts/", api.Receipts.as_view(), name="api_midprice_receipts"),
    path("mid-price/<int:pk>/quotes/", api.Quotes.as_view(), name="api_midprice_quotes"),
    path("mid-price/<int:pk>/bids/", api.Bids.as_view(), name="api_midprice_bids"),
    path("mid-price/<int:pk>/withdrawals/", api.Withdrawals.as_view(), name="api_midprice_withdraw"),
    path("mid-price/<int:pk>/extension/", api.Extend.as_view(), name="api_midprice_extend"),
    path("mid-price/<int:pk>/cancellation/", api.Cancel.as_view(), name="api_midprice_cancel"),
    path("mid-price/<int:pk>/challenges/", api.Challenge.as_view(), name="api_midprice_challenge"),
    path("mid-price/<int:pk>/rejections/", api.Reject.as_view(), name="api_midprice_reject"),
    path("mid-price/<int:pk>/settlement/", api.Settle.as_view(), name="api_midprice_settle"),
]
