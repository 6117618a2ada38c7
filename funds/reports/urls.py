from django.urls import path

from funds.reports import api, views

urlpatterns = [
    path("defaults/<int:pk>/report/", views.report, name="default_report"),
    path("defaults/<int:pk>/report.xlsx", views.workbook, name="default_report_workbook"),
]

api_patterns = [
    path("defaults/<int:pk>/report/", api.ReportDetail.as_view(), name="api_default_report"),
    path("defaults/<int:pk>/report/workbook/", api.ReportWorkbook.as_view(), name="api_default_report_workbook"),
]
