from django.urls import path

from funds.clients import api, views

_STEPS = {
    "enter": "enter_clients",
    "port": "port_clients",
    "pool": "pool_clients",
    "merge": "merge_accounts",
    "certify": "certify_net_sums",
    "undo": "undo_client_step",
}

urlpatterns = [
    path("defaults/<int:pk>/clients/", views.clients, name="clients"),
    *(path(f"defaults/<int:pk>/clients/{word}/", views.step, {"route": name}, name) for word, name in _STEPS.items()),
]

api_patterns = [
    path("defaults/<int:pk>/clients/", api.Clients.as_view(), name="api_clients"),
    path("defaults/<int:pk>/clients/ports/", api.Ports.as_view(), name="api_port_clients"),
    path("defaults/<int:pk>/clients/ported/", api.Ported.as_view(), name="api_ported_clients"),
    path("defaults/<int:pk>/clients/management-accounts/", api.ManagementAccounts.as_view(), name="api_pool_clients"),
    path("defaults/<int:pk>/clients/mergers/", api.Mergers.as_view(), name="api_merge_accounts"),
    path("defaults/<int:pk>/clients/undoings/", api.Undoings.as_view(), name="api_undo_client_step"),
    path("defaults/<int:pk>/clients/attribution/", api.Attributions.as_view(), name="api_client_attribution"),
    path("defaults/<int:pk>/clients/net-sums/", api.NetSums.as_view(), name="api_client_net_sums"),
]
