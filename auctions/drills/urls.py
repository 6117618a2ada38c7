from django.urls import path

from auctions.drills import api, views

urlpatterns = [
    path("drills/", views.listing, name="drills"),
    path("drills/new/", views.choose_service, name="choose_drill_service"),
    path("drills/practice/", views.practise, name="practise"),
    path("drills/<int:pk>/", views.detail, name="drill"),
    path("drills/<int:pk>/trouble/", views.inject, name="inject_trouble"),
    path("drills/<int:pk>/rounds/<int:round_id>/close/", views.hurry, name="hurry_drill"),
    path("drills/<int:pk>/end/", views.stop, name="stop_drill"),
    path("services/<int:pk>/drills/", views.record, name="drill_record"),
    path("services/<int:pk>/drills/new/", views.start, name="start_drill"),
]

api_patterns = [
    path("drills/", api.Drills.as_view(), name="api_drills"),
    path("drills/practice/", api.Practise.as_view(), name="api_practise"),
    path("drills/<int:pk>/", api.Report.as_view(), name="api_drill"),
    path("drills/<int:pk>/trouble/", api.Inject.as_view(), name="api_inject_trouble"),
    path("drills/<int:pk>/rounds/<int:round_id>/close/", api.Hurry.as_view(), name="api_hurry_drill"),
    path("drills/<int:pk>/end/", api.Stop.as_view(), name="api_stop_drill"),
    path("services/<int:pk>/drills/", api.StartDrill.as_view(), name="api_start_drill"),
    path("services/<int:pk>/drill-record/", api.DrillRecord.as_view(), name="api_drill_record"),
]
