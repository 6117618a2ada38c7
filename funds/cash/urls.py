from django.urls import path

from funds.cash import views

urlpatterns = [
    path("defaults/<int:pk>/cash/", views.cash, name="default_cash"),
    path("services/<int:pk>/cash/", views.cash, name="service_cash"),
]
