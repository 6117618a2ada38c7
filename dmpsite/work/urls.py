from django.urls import path

from dmpsite.work.metrics import metrics

urlpatterns = [path("metrics", metrics, name="metrics")]
