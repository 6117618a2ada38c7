from django.urls import path

from funds.simulation import api, views

urlpatterns = [
    path("services/<int:pk>/simulations/", views.simulations, name="simulations"),
    path("services/<int:pk>/simulations/new/", views.new, name="new_simulation"),
    path("simulations/<int:pk>/", views.detail, name="simulation"),
    path("simulations/<int:pk>/figures.xlsx", views.workbook, name="simulation_workbook"),
    path("simulations/<int:pk>/cancel/", views.cancel, name="cancel_simulation"),
    path("simulations/<int:pk>/share/", views.share, name="share_simulation"),
    path("simulations/<int:pk>/delete/", views.delete, name="delete_simulation"),
    path("simulations/<int:pk>/run/", views.run, name="simulation_run"),
]

api_patterns = [
    path("services/<int:pk>/simulations/", api.Simulations.as_view(), name="api_simulations"),
    path("simulations/<int:pk>/", api.SimulationDetail.as_view(), name="api_simulation"),
    path("simulations/<int:pk>/cancel/", api.Cancel.as_view(), name="api_cancel_simulation"),
    path("simulations/<int:pk>/sharing/", api.Sharing.as_view(), name="api_share_simulation"),
    path("simulations/<int:pk>/runs/<int:number>/", api.Run.as_view(), name="api_simulation_run"),
    path("simulations/<int:pk>/runs/<int:number>/sandboxes/", api.RunSandboxes.as_view(), name="api_run_sandboxes"),
]
