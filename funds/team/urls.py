from django.urls import path

from funds.team import api, views

urlpatterns = [
    path("team/", views.team, name="team"),
    path("team/new/", views.add, name="team_add"),
    path("team/<int:pk>/", views.rights, name="team_user"),
    path("team/<int:pk>/invite/", views.invite, name="team_invite"),
    path("team/<int:pk>/remove/", views.remove, name="team_remove"),
]
api_patterns = [
    path("firm/users/", api.Colleagues.as_view(), name="api_team"),
    path("firm/users/<int:pk>/", api.Colleague.as_view(), name="api_team_user"),
    path("firm/users/<int:pk>/invitation/", api.Reinvitation.as_view(), name="api_team_invite"),
]
