"""Access rules for exports. Each is for the person who asked, and only while they could still ask for it."""

from urllib.parse import unquote, urlsplit
from uuid import UUID

from django.conf import settings
from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, QueryDict
from django.shortcuts import get_object_or_404
from django.urls import resolve

from dmpsite.accounts import access as accounts
from dmpsite.accounts.models import User
from dmpsite.canonical import digest
from dmpsite.db import clock
from dmpsite.errors import NotAllowed
from dmpsite.tables import downloads
from dmpsite.web.exports.models import KEPT_FOR, Export
from dmpsite.web.push.subjects import grants_of


def exports(user: User) -> QuerySet[Export]:
    return user.exports.filter(asked_at__gt=clock.now() - KEPT_FOR).select_related("user")


def export(user: User, pk: UUID) -> Export:
    return get_object_or_404(exports(user), pk=pk)


def fingerprint_of_rights(user: User) -> str:
    """Return a hash of the user's grants. Any change counts, since a new seat hides names just as a lost role does."""
    return digest(sorted(repr(grant) for _, grant in grants_of([user.pk])))


def require_same_standing(export: Export) -> None:
    user = export.user
    if not user.is_active or accounts.why_user_is_barred(user) or fingerprint_of_rights(user) != export.standing:
        raise NotAllowed("Your access has changed since you asked for this export. Have it built again.")


def ask_page_again(export: Export) -> downloads.Download:
    """Return the download by asking the page's view as the user did, so that it authorises, masks and audits as usual.

    The view sets its service's time zone, and leaves it set.
    """
    user, address = export.user, urlsplit(export.unseal()[0])
    request = HttpRequest()
    request.method, request.user, request.GET = "GET", user, QueryDict(address.query)
    request.path = request.path_info = unquote(address.path)
    request.META = {"QUERY_STRING": address.query, "HTTP_HOST": urlsplit(settings.SITE_URL).netloc}
    try:
        request.resolver_match = route = resolve(request.path_info)
        download = downloads.asked_for(request, route.func(request, *route.args, **route.kwargs))
    except (Http404, PermissionDenied):
        download = None
    if download is None:
        raise NotAllowed("The table that this export is made from has gone, or is no longer yours to see.")
    return download
