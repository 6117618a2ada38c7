from django.urls import path

from funds.periods import api, views

urlpatterns = [
    path("defaults/<int:pk>/period/", views.period, name="period"),
    path("defaults/<int:pk>/other-services/", views.other_services, name="other_services"),
    path("defaults/<int:pk>/other-services/share/", views.share, name="share_resources"),
    path("defaults/<int:pk>/other-services/take-back/", views.take_back, name="take_back_shares"),
    path("defaults/<int:pk>/other-services/recovery/", views.recovery, name="share_recovery"),
]

api_patterns = [
    path("defaults/<int:pk>/period/", api.PeriodDetail.as_view(), name="api_period"),
    path("defaults/<int:pk>/period/openings/", api.Openings.as_view(), name="api_period_openings"),
    path("defaults/<int:pk>/other-services/", api.OtherServices.as_view(), name="api_other_services"),
    path("defaults/<int:pk>/other-services/taking-back/", api.TakingBack.as_view(), name="api_take_back_shares"),
    path("defaults/<int:pk>/other-services/recoveries/", api.SharedRecoveries.as_view(), name="api_share_recovery"),
]
