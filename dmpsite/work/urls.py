from django.urls import path

from dmpsite.metrics import metrics
from dmpsite.work import views

urlpatterns = [path("healthz", views.healthz, name="healthz"), path("metrics", metrics, name="metrics")]
