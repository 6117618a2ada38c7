from django.http import HttpRequest
from django.urls import reverse

from dmpsite.accounts.roles_interface import Roles
from dmpsite.accounts.sessions import SessionStore
from dmpsite.extension_points import Ordered, SiteExtension
from dmpsite.web.elements import Entry
from dmpsite.web.pages import user_of
from dmpsite.work.jobs import BULK, HOUR, Handler


class Extension(SiteExtension):
    requires = [Roles]
    job_handlers = {
        "accounts.clear_sessions": Handler(SessionStore.clear_expired, "Forget expired sessions", BULK, every=HOUR)
    }

    def account_menu(self, request: HttpRequest) -> Ordered[Entry]:
        if user_of(request).has_usable_password():
            yield 20, Entry("Change password", reverse("account_change_password"))
            yield 20, Entry("Two-factor sign-in", reverse("mfa_index"))
        yield 20, Entry("API tokens", reverse("tokens"))
