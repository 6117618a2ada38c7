from django.urls import path

from funds.outbox import api, views

urlpatterns = [
    path("operations/mail/decide/", views.decide_all, name="decide_letters"),
    path("operations/mail/<uuid:key>/", views.letter, name="letter"),
    path("operations/mail/<uuid:key>/decide/", views.decide, name="decide_letter"),
]
api_patterns = [
    path("outbox/", api.Letters.as_view(), name="api_letters"),
    path("outbox/resend/", api.ResendAll.as_view(), name="api_resend_letters"),
    path("outbox/<uuid:key>/resend/", api.Resend.as_view(), name="api_resend_letter"),
    path("outbox/<uuid:key>/drop/", api.Drop.as_view(), name="api_drop_letter"),
]
