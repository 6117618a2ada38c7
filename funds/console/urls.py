from django.urls import path

from funds.console.admin.site import site
from funds.console.api import members, people, services
from funds.console.api import team as team_api
from funds.console.views import imports as import_views
from funds.console.views import team as team_views

urlpatterns = [
    path("admin/import/<slug:target>/", site.admin_view(import_views.choose_for_import), name="console_import"),
    path("admin/", site.urls),
    path("team/", team_views.team, name="team"),
    path("team/new/", team_views.add, name="team_add"),
    path("team/<int:pk>/", team_views.rights, name="team_user"),
    path("team/<int:pk>/invite/", team_views.invite, name="team_invite"),
    path("team/<int:pk>/remove/", team_views.remove, name="team_remove"),
]

api_patterns = [
    path("setup/checklist/", services.Checklists.as_view(), name="api_setup_checklist"),
    path("setup/history/", services.History.as_view(), name="api_setup_history"),
    path("setup/services/", services.Services.as_view(), name="api_setup_services"),
    path("setup/services/<int:pk>/settings/", services.Settings.as_view(), name="api_setup_settings"),
    path("setup/services/<int:pk>/restorations/", services.Restorations.as_view(), name="api_setup_restorations"),
    path("setup/services/<int:pk>/rates/", services.Rates.as_view(), name="api_setup_rates"),
    path("setup/services/<int:pk>/members/", members.Members.as_view(), name="api_setup_members"),
    path("setup/services/<int:pk>/members/removals/", members.Removals.as_view(), name="api_setup_removals"),
    path("setup/services/<int:pk>/roles/", people.Roles.as_view(), name="api_setup_roles"),
    path("setup/roles/<int:pk>/", people.RoleDetail.as_view(), name="api_setup_role"),
    path("setup/firms/", people.Firms.as_view(), name="api_setup_firms"),
    path("setup/firms/<int:pk>/", people.FirmDetail.as_view(), name="api_setup_firm"),
    path("setup/users/", people.Users.as_view(), name="api_setup_users"),
    path("setup/users/<int:pk>/", people.UserDetail.as_view(), name="api_setup_user"),
    path("setup/users/<int:pk>/invitation/", people.Invitations.as_view(), name="api_setup_invitation"),
    path("firm/users/", team_api.Colleagues.as_view(), name="api_team"),
    path("firm/users/<int:pk>/", team_api.Colleague.as_view(), name="api_team_user"),
    path("firm/users/<int:pk>/invitation/", team_api.Reinvitation.as_view(), name="api_team_invite"),
]
