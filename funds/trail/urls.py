from django.urls import path

from funds.trail import api, views

urlpatterns = [
    path("audit/", views.whole_log, name="audit_log"),
    path("audit/heads/", views.head_list, name="audit_heads"),
    path("audit/heads/<int:number>.json", views.head_file, name="audit_head_file"),
    path("defaults/<int:pk>/audit/", views.default_log, name="default_audit_log"),
    path("keys/", views.public_keys, name="public_keys"),
    path("keys.json", views.public_key_file, name="public_key_file"),
]
api_patterns = [
    path("audit/", api.AuditLog.as_view(), name="api_audit_log"),
    path("audit/heads/", api.Heads.as_view(), name="api_audit_heads"),
]
