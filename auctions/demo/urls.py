from django.urls import path

from auctions.demo import views

urlpatterns = [
    path("demo/", views.guide, name="demo_guide"),
    path("demo/sign-in/", views.sign_in, name="demo_sign_in"),
    path("demo/rounds/new/", views.fresh_round, name="demo_fresh_round"),
    path("demo/rounds/<int:pk>/close/", views.close_early, name="demo_close_early"),
]
