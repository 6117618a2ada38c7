from django.urls import path

from dmpsite.push import views

urlpatterns = [path("events/", views.events, name="events")]
