from django.urls import path

from dmpsite.web.exports import api, views

urlpatterns = [
    path("exports/", views.exports, name="exports"),
    path("exports/<uuid:pk>/", views.detail, name="export"),
    path("exports/<uuid:pk>/file/", views.file, name="export_file"),
    path("exports/<uuid:pk>/again/", views.again, name="export_again"),
    path("exports/<uuid:pk>/delete/", views.delete, name="export_delete"),
]
api_patterns = [
    path("exports/", api.Exports.as_view(), name="api_exports"),
    path("exports/<uuid:pk>/", api.ExportDetail.as_view(), name="api_export"),
    path("exports/<uuid:pk>/file/", api.ExportFile.as_view(), name="api_export_file"),
]
