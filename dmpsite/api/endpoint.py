from typing import Any

from rest_framework.generics import GenericAPIView
from rest_framework.response import Response
from rest_framework.serializers import BaseSerializer

from dmpsite.accounts.models import User
from dmpsite.pages import user_of


class Endpoint(GenericAPIView):
    """An API route. Like a view it only parses: `access` decides what is read, and a service what is written."""

    # The token scope that a write needs. Reads need "read".
    write_scope = "manage"

    @property
    def user(self) -> User:
        return user_of(self.request)

    def valid(self, serializer: type[BaseSerializer]) -> dict[str, Any]:
        body = serializer(data=self.request.data)
        body.is_valid(raise_exception=True)
        return dict(body.validated_data)

    def paged(self, items: Any, serializer: type[BaseSerializer], **context: Any) -> Response:
        return self.get_paginated_response(serializer(self.paginate_queryset(items), many=True, context=context).data)
