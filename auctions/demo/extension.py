from django.http import HttpRequest

from auctions.core.access import RoundAccess
from auctions.core.extension_points import AuctionsExtension
from auctions.demo import cast
from dmpsite.db.demo_database import is_demo
from dmpsite.extension_points import Ordered
from dmpsite.web.elements import Panel


class Extension(AuctionsExtension):
    def sign_in_panels(self, request: HttpRequest) -> Ordered[Panel]:
        if is_demo():
            yield 50, Panel("auctions/demo/sign_in.html", {"parts": cast.available_demo_roles()})

    def banners(self, request: HttpRequest) -> Ordered[Panel]:
        if is_demo():
            yield 0, Panel("auctions/demo/banner.html", {"parts": cast.available_demo_roles()})

    def round_notes(self, round_access: RoundAccess) -> Ordered[Panel]:
        if round_access.round.is_open and not round_access.round.default.is_drill and is_demo():
            yield 50, Panel("auctions/demo/close_early.html", {"round": round_access.round})
