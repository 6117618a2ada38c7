from django.urls import path

from dmpsite.notices import api, views

urlpatterns = [
    path("inbox/", views.inbox, name="inbox"),
    path("inbox/<int:number>/", views.notice, name="notice"),
    path("inbox/read/", views.read_all, name="inbox_read_all"),
]
api_patterns = [
    path("notices/", api.Notices.as_view(), name="api_notices"),
    path("notices/read/", api.ReadAll.as_view(), name="api_notices_read_all"),
]
