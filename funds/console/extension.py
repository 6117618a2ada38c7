from django.http import HttpRequest
from django.urls import reverse

from dmpsite.extension_points import Ordered
from dmpsite.web.elements import Entry, Panel
from dmpsite.web.pages import user_of
from funds.console import checklist
from funds.console.access import team as team_access
from funds.console.services import balance_changes, firms, members, people, settings
from funds.console.uploads.members import Members, Positions
from funds.console.uploads.users import Users
from funds.core.access import ServiceAccess
from funds.core.extension_points import FundsExtension
from funds.uploads.targets import UploadsExtension


class Extension(FundsExtension, UploadsExtension):
    proposal_kinds = [
        balance_changes.Restoration,
        firms.FirmRights,
        members.MembersChange,
        members.MemberRemoval,
        people.StaffRoles,
        people.UserChange,
        settings.SettingsChange,
        settings.RateChange,
    ]
    upload_targets = [Members, Positions, Users]

    def navigation(self, request: HttpRequest) -> Ordered[Entry]:
        if user_of(request).is_staff:
            yield 15, Entry("Console", reverse("admin:index"))
        if team_access.is_firm_user_manager(user_of(request)):
            yield 80, Entry("Users", reverse("team"))

    def home_panels(self, request: HttpRequest) -> Ordered[Panel]:
        if user_of(request).is_staff:
            yield 30, Panel("funds/console/home.html", {"checklists": checklist.everything()})

    def service_actions(self, reader: ServiceAccess) -> Ordered[Entry]:
        if reader.user.is_staff:
            yield 50, Entry("Settings", reverse("admin:funds_service_change", args=[reader.service.pk]))
            yield 50, Entry("Members", f"{reverse('admin:funds_membership_changelist')}?service={reader.service.pk}")

    def service_panels(self, reader: ServiceAccess) -> Ordered[Panel]:
        if reader.user.is_staff:
            context = {"checklist": checklist.of_service(reader.service), "open": True}
            yield 10, Panel("funds/console/checklist.html", context)
