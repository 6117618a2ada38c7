from django.urls import path

from dmpsite.metrics import metrics

urlpatterns = [path("metrics", metrics, name="metrics")]
