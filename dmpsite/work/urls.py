from django.urls import path

from dmpsite.work import views

urlpatterns = [path("healthz", views.healthz, name="healthz")]
