from django.urls import include, path

from dmpsite.accounts import views

urlpatterns = [
    path("accounts/tokens/", views.token_list, name="tokens"),
    path("accounts/tokens/<int:pk>/revoke/", views.revoke_token, name="revoke_token"),
    path("accounts/invitation/<str:key>/", views.accept_invitation, name="accept_invitation"),
    path("accounts/", include("allauth.urls")),
]
