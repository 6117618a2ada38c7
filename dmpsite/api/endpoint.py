from typing import Any

from rest_framework.generics import GenericAPIView
from rest_framework.permissions import SAFE_METHODS
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.serializers import BaseSerializer

from dmpsite.accounts.models import User
from dmpsite.api import idempotency
from dmpsite.errors import Invalid
from dmpsite.web.pages import user_of


class Endpoint(GenericAPIView):
    """An API route. Like a view it only parses: `access` decides what is read, and a service what is written."""

    # The token scope that a write needs. Reads need "read".
    write_scope = "manage"

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        if "%00" in request.get_full_path():
            raise Invalid("The address holds a NUL character.")
        method = str(request.method).lower()
        if request.method not in SAFE_METHODS and idempotency.HEADER in request.headers and hasattr(self, method):
            setattr(
                self, method, idempotency.run_once_per_idempotency_key(getattr(self, method), self.handle_exception)
            )

    @property
    def user(self) -> User:
        return user_of(self.request)

    def valid(self, serializer: type[BaseSerializer]) -> dict[str, Any]:
        body = serializer(data=self.request.data)
        body.is_valid(raise_exception=True)
        return dict(body.validated_data)

    def paged(self, items: Any, serializer: type[BaseSerializer], **context: Any) -> Response:
        return self.get_paginated_response(serializer(self.paginate_queryset(items), many=True, context=context).data)
