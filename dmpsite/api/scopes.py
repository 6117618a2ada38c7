from typing import Any

from rest_framework.exceptions import PermissionDenied
from rest_framework.permissions import SAFE_METHODS, BasePermission
from rest_framework.request import Request

from dmpsite.accounts.models import ApiToken


def needed_scope(method: str | None, view: Any) -> str:
    return "read" if method in SAFE_METHODS else getattr(view, "write_scope", "manage")


class HasScope(BasePermission):
    def has_permission(self, request: Request, view: Any) -> bool:
        if not isinstance(request.auth, ApiToken):
            return False
        is_offered = hasattr(view, str(request.method).lower())  # otherwise the answer is 405
        if is_offered and (scope := needed_scope(request.method, view)) not in request.auth.scopes:
            raise PermissionDenied(f"This token lacks the scope “{scope}”. Make one that has it.")
        return True
