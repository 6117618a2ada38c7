from django.urls import path

from dmpsite.web import charts, views
from dmpsite.web.push.views import events

urlpatterns = [
    path("", views.home_page, name="home"),
    path("plotly.min.js", charts.plotly_script, name="plotly_script"),
    path("events/", events, name="events"),
]
