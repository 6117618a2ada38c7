"""Access rules for uploads. Only its uploader sees one, and only while they may still make one like it."""

from typing import Any

from django.db.models import QuerySet
from django.http import Http404
from django.shortcuts import get_object_or_404

from dmpsite.accounts.models import User
from dmpsite.errors import NotAllowed
from funds.core import access
from funds.core.models import Default, Service
from funds.uploads.models import Upload
from funds.uploads.targets import Target, targets


def require(user: User, target: Target[Any], scope: Service | Default) -> None:
    if not (user.is_active and target.may_upload(user, scope)):
        raise NotAllowed(f"Your role does not allow this upload to {scope}.")


def target_and_scope(user: User, name: str, pk: int) -> tuple[Target[Any], Service | Default]:
    if (target := targets().get(name)) is None:
        raise Http404
    visible: QuerySet[Any] = access.defaults(user) if target.scope_model is Default else access.services(user)
    scope = get_object_or_404(visible, pk=pk)
    require(user, target, scope)
    return target, scope


def uploads(user: User) -> QuerySet[Upload]:
    own = Upload.objects.filter(user=user, service__in=access.services(user), target_name__in=list(targets()))
    return own.select_related("user", "service", "default")


def upload(user: User, pk: int) -> Upload:
    found = get_object_or_404(uploads(user), pk=pk)
    if not found.target.may_upload(user, found.scope):
        raise Http404
    return found
