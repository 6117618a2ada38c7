"""The OpenAPI schema's additions to every operation: its scope, the idempotency key and the shape of an error."""

from typing import Any

from drf_spectacular.openapi import AutoSchema
from drf_spectacular.plumbing import ResolvedComponent
from drf_spectacular.utils import OpenApiParameter
from rest_framework.permissions import SAFE_METHODS

from dmpsite.api import idempotency
from dmpsite.api.scopes import needed_scope

_ERROR = {
    "type": "object",
    "properties": {
        "code": {"type": "string", "example": "late"},
        "detail": {"type": "string"},
        "fields": {"description": "The inputs at fault, each with its messages."},
    },
    "required": ["code", "detail"],
}
_KEY = OpenApiParameter(
    idempotency.HEADER,
    {"type": "string", "pattern": idempotency.PATTERN},
    OpenApiParameter.HEADER,
    description="For 24 hours, the same request with the same key gets its first reply and changes nothing.",
)


class Schema(AutoSchema):
    def get_override_parameters(self) -> list[Any]:
        return [*super().get_override_parameters(), *([] if self.method in SAFE_METHODS else [_KEY])]

    def get_operation(self, *args: Any, **kwargs: Any) -> Any:
        if (operation := super().get_operation(*args, **kwargs)) is None:
            return None
        error = ResolvedComponent("Error", ResolvedComponent.SCHEMA, _ERROR, "Error")
        self.registry.register_on_missing(error)
        operation["responses"]["4XX"] = {
            "description": "Refused",
            "content": {"application/json": {"schema": error.ref}},
        }
        scope = f"Token scope: `{needed_scope(self.method, self.view)}`."
        own_words = operation.get("description", "")
        is_inherited = own_words.startswith("An API route.")  # Endpoint's docstring is for programmers
        operation["description"] = scope if is_inherited else f"{own_words}\n\n{scope}".strip()
        return operation
