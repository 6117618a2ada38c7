from django.urls import path

from funds.console import views
from funds.console.admin.site import site

urlpatterns = [
    path("admin/import/<slug:target>/", site.admin_view(views.choose_for_import), name="console_import"),
    path("admin/", site.urls),
]
