from django.urls import path

from funds.statements import api, views

urlpatterns = [
    path("defaults/<int:pk>/statements/", views.statement_list, name="statements"),
    path("defaults/<int:pk>/queries/<int:version>/<int:number>/", views.new_query, name="new_line_query"),
    path("statements/<int:pk>/", views.statement, name="statement"),
    path("statements/<int:pk>.json", views.statement_json, name="statement_json"),
    path("statements/<int:pk>.xlsx", views.statement_xlsx, name="statement_xlsx"),
    path("queries/<int:pk>/", views.query, name="line_query"),
]
api_patterns = [
    path("defaults/<int:pk>/statements/", api.Statements.as_view(), name="api_statements"),
    path("defaults/<int:pk>/queries/", api.Queries.as_view(), name="api_line_queries"),
    path("statements/<int:pk>/", api.SignedStatement.as_view(), name="api_statement"),
    path("queries/<int:pk>/answer/", api.QueryAnswer.as_view(), name="api_answer_query"),
]
