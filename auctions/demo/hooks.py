from collections.abc import Iterator

from django.http import HttpRequest

from auctions.core import slots
from auctions.core.access import RoundAccess
from auctions.demo import cast
from dmpsite.db.demo_database import is_demo
from dmpsite.slots import BANNERS, SIGN_IN_PANELS, Panel


@SIGN_IN_PANELS.add()
def one_click_roles(request: HttpRequest) -> Iterator[Panel]:
    if is_demo():
        yield Panel("auctions/demo/sign_in.html", {"parts": cast.available_demo_roles()})


@BANNERS.add(order=0)
def role_switch(request: HttpRequest) -> Iterator[Panel]:
    if is_demo():
        yield Panel("auctions/demo/banner.html", {"parts": cast.available_demo_roles()})


@slots.ROUND_NOTES.add()
def close_early(request: HttpRequest, round_access: RoundAccess) -> Iterator[Panel]:
    if round_access.round.is_open and not round_access.round.default.is_drill and is_demo():
        yield Panel("auctions/demo/close_early.html", {"round": round_access.round})
