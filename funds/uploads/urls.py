from django.urls import path

from funds.uploads import api, views

urlpatterns = [
    path("upload/<slug:name>/<int:pk>/", views.upload, name="upload"),
    path("uploads/", views.uploads, name="uploads"),
    path("uploads/discard/", views.discard_waiting, name="uploads_discard"),
    path("uploads/<int:pk>/", views.detail, name="upload_detail"),
    path("uploads/<int:pk>/confirm/", views.confirm, name="upload_confirm"),
    path("uploads/<int:pk>/discard/", views.discard, name="upload_discard"),
]
api_patterns = [
    path("upload/", api.Targets.as_view(), name="api_upload_targets"),
    path("upload/<slug:name>/<int:pk>/", api.Start.as_view(), name="api_upload"),
    path("upload/<slug:name>/<int:pk>/template/", api.Template.as_view(), name="api_upload_template"),
    path("uploads/", api.Uploads.as_view(), name="api_uploads"),
    path("uploads/quota/", api.Quota.as_view(), name="api_upload_quota"),
    path("uploads/discard/", api.DiscardWaiting.as_view(), name="api_uploads_discard"),
    path("uploads/<int:pk>/", api.UploadDetail.as_view(), name="api_upload_detail"),
    path("uploads/<int:pk>/answers/", api.Answers.as_view(), name="api_upload_answers"),
    path("uploads/<int:pk>/confirm/", api.Confirm.as_view(), name="api_upload_confirm"),
    path("uploads/<int:pk>/discard/", api.Discard.as_view(), name="api_upload_discard"),
]
