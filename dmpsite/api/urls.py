from django.urls import path

from dmpsite.api import views

urlpatterns = [
    path("api/docs/", views.docs, name="api_docs"),
    path("api/schema.json", views.schema, name="api_schema"),
]
