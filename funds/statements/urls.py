from django.urls import path

from funds.statements.api import audit_log as audit_api
from funds.statements.api import statements as statement_api
from funds.statements.views import audit_log as audit_views
from funds.statements.views import statements as statement_views

urlpatterns = [
    path("defaults/<int:pk>/statements/", statement_views.statement_list, name="statements"),
    path("defaults/<int:pk>/queries/<int:version>/<int:number>/", statement_views.new_query, name="new_line_query"),
    path("statements/<int:pk>/", statement_views.statement, name="statement"),
    path("statements/<int:pk>.json", statement_views.statement_json, name="statement_json"),
    path("statements/<int:pk>.xlsx", statement_views.statement_xlsx, name="statement_xlsx"),
    path("queries/<int:pk>/", statement_views.query, name="line_query"),
    path("audit/", audit_views.whole_log, name="audit_log"),
    path("audit/heads/", audit_views.head_list, name="audit_heads"),
    path("audit/heads/<int:number>.json", audit_views.head_file, name="audit_head_file"),
    path("defaults/<int:pk>/audit/", audit_views.default_log, name="default_audit_log"),
    path("keys/", audit_views.public_keys, name="public_keys"),
    path("keys.json", audit_views.public_key_file, name="public_key_file"),
]

api_patterns = [
    path("defaults/<int:pk>/statements/", statement_api.Statements.as_view(), name="api_statements"),
    path("defaults/<int:pk>/queries/", statement_api.Queries.as_view(), name="api_line_queries"),
    path("statements/<int:pk>/", statement_api.SignedStatement.as_view(), name="api_statement"),
    path("queries/<int:pk>/answer/", statement_api.QueryAnswer.as_view(), name="api_answer_query"),
    path("audit/", audit_api.AuditLog.as_view(), name="api_audit_log"),
    path("audit/heads/", audit_api.Heads.as_view(), name="api_audit_heads"),
]
